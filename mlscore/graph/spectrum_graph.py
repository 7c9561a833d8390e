"""Spectrum graphs: scored nodes from mass 0 to the peptide's, joined by residue strings.

A path's score is the sum of
- each node's log-odds, less what a peak would earn a second time (see `share`),
- each residue's log prior,
- MISSING_NODE for each peptide bond inside a gap, and
- a penalty for each edge's mass error.
"""

import math
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, starts_from_groups
from mlscore.chem.alphabet import FIRST, INNER, LAST
from mlscore.chem.masses import WATER
from mlscore.features.batch import Batch
from mlscore.features.nodes import Evidence
from mlscore.features.precursors import Precursors
from mlscore.graph.gaps import STEP, GapTable
from mlscore.jit import kernel

# Chosen by recall on held-out training peptides.
MAX_NODES = 120
MAX_EDGES = 32  # from each node
MISSING_NODE = -5.0  # log-odds of a bond that has no node
_ERROR_SCALE = 0.35  # of the tolerance
_ERROR_WEIGHT = 1.5
_DRIFT = 1.25  # tolerances by which a path's exact mass may stray from its nodes
NO_EDGE = -1


class GraphNodes(NamedTuple):
    """A graph for each precursor. Its first node is mass 0, and its last the whole peptide."""

    start: Array
    mass: Array
    slack: Array  # how far a path's exact mass may lie from `mass`
    score: Array
    peak: Array  # (nodes, primary ions), or a negative number
    share: Array  # what each of those peaks adds to the score of a node that is merely missing


class Edges(NamedTuple):
    """(nodes, MAX_EDGES), the most promising first."""

    target: Array  # or NO_EDGE
    gap: Array  # row of the `GapTable`
    score: Array
    outlook: Array  # the score, plus the best from the target on if no peak were met twice


class Graphs(NamedTuple):
    nodes: GraphNodes
    edges: Edges
    gaps: GapTable


def build_graphs(
    batch: Batch, precursors: Precursors, evidence: Evidence, scores: Array, gaps: GapTable
) -> Graphs:
    """Keep each precursor's best nodes, add the two ends, and connect them."""
    n = len(precursors.mass)
    kept = best_of_groups(scores, evidence.nodes.precursor, MAX_NODES)
    owner, peak = evidence.nodes.precursor[kept], evidence.peaks[kept]
    weight = batch.strength[peak].astype(np.float64) ** 2
    earned = np.maximum(scores[kept] - MISSING_NODE, 0)
    share = earned[:, None] * weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-9)
    width = batch.instrument.fragment_tolerance.width(precursors.mass)

    owner = np.concatenate((np.arange(n), owner, np.arange(n)))
    mass = np.concatenate(
        (np.zeros(n), evidence.nodes.prefix_mass[kept], precursors.centre - WATER)
    )
    slack = np.concatenate((np.zeros(n), _DRIFT * width[owner[n:-n]], precursors.width))
    order = np.lexsort((mass, owner))
    ends = ((n, n), (0, 0))
    nodes = GraphNodes(
        starts_from_groups(owner, n),
        mass[order],
        slack[order],
        np.pad(scores[kept].astype(np.float64), n)[order],
        np.pad(peak, ends, constant_values=-1)[order],
        np.pad(share, ends)[order],
    )
    # Nodes were read with the refined mass, so the last edge's error is measured from it too.
    return connect(nodes, gaps, width, precursors.mass - WATER)


def connect(
    nodes: GraphNodes, gaps: GapTable, width: Array, end_mass: Array, max_edges: int = MAX_EDGES
) -> Graphs:
    shape = (len(nodes.mass), max_edges)
    edges = Edges(
        np.full(shape, NO_EDGE, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape),
        np.full(shape, -np.inf),
    )
    _add_edges(nodes, gaps, width, end_mass, edges)
    return Graphs(nodes, edges, gaps)


@kernel
def first_gap(gaps: GapTable, place: int, mass: float) -> int:
    """The first string for `place` that weighs at least `mass`, or the end of that place's."""
    step = min(max(int(mass / STEP), 0), gaps.first_above.shape[1] - 1)
    gap = gaps.first_above[place, step]
    while gap < gaps.start[place + 1] and gaps.mass[gap] < mass:
        gap += 1
    return int(gap)


@kernel
def _add_edges(
    nodes: GraphNodes, gaps: GapTable, width: Array, end_mass: Array, edges: Edges
) -> None:
    """From the heavy end down, so that each edge's outlook is known when it is weighed."""
    mass, slack, node_score = nodes.mass, nodes.slack, nodes.score
    gap_start, gap_mass, gap_length = gaps.start, gaps.mass, gaps.length
    gap_score = gaps.log_prior + MISSING_NODE * (gap_length - 1)
    targets, gap_rows, scores, outlooks = edges
    heaviest = gap_mass.max()
    for graph in range(len(width)):
        source, sink = nodes.start[graph], nodes.start[graph + 1] - 1
        for node in range(sink - 1, source - 1, -1):
            for target in range(node + 1, sink + (node != source)):
                place = FIRST if node == source else LAST if target == sink else INNER
                step = mass[target] - mass[node]
                reach = slack[target] + (slack[node] if target == sink else 0.0)
                ahead = 0.0 if target == sink else node_score[target] + outlooks[target, 0]
                if step - reach > heaviest or ahead == -np.inf:
                    continue
                measured = end_mass[graph] - mass[node] if target == sink else step
                for gap in range(first_gap(gaps, place, step - reach), gap_start[place + 1]):
                    if gap_mass[gap] > step + reach:
                        break
                    if gap_score[gap] + ahead <= outlooks[node, -1]:
                        continue
                    error = (gap_mass[gap] - measured) / (_ERROR_SCALE * width[graph])
                    score = gap_score[gap] - _ERROR_WEIGHT * math.log1p(error * error)
                    if score + ahead <= outlooks[node, -1]:
                        continue
                    if gap_length[gap] > 1 and _skips_a_node(
                        gaps, edges, node, target, gap, score + ahead
                    ):
                        continue
                    at = targets.shape[1] - 1
                    while at > 0 and outlooks[node, at - 1] < score + ahead:
                        targets[node, at], gap_rows[node, at] = (
                            targets[node, at - 1],
                            gap_rows[node, at - 1],
                        )
                        scores[node, at], outlooks[node, at] = (
                            scores[node, at - 1],
                            outlooks[node, at - 1],
                        )
                        at -= 1
                    targets[node, at], gap_rows[node, at] = target, gap
                    scores[node, at], outlooks[node, at] = score, score + ahead


@kernel
def _skips_a_node(
    gaps: GapTable, edges: Edges, node: int, target: int, gap: int, outlook: float
) -> bool:
    """Whether two better edges already spell the gap's residues. It would only crowd the beam."""
    targets, gap_rows, _, outlooks = edges
    gap_mass, gap_length = gaps.mass, gaps.length
    for one in range(targets.shape[1]):
        if outlooks[node, one] <= outlook:
            break
        middle, head = targets[node, one], gap_rows[node, one]
        if middle >= target or gap_length[head] >= gap_length[gap]:
            continue
        for two in range(targets.shape[1]):
            if outlooks[node, one] - outlooks[middle, 0] + outlooks[middle, two] <= outlook:
                break
            tail = gap_rows[middle, two]
            if (
                targets[middle, two] == target
                and gap_length[head] + gap_length[tail] == gap_length[gap]
                and abs(gap_mass[head] + gap_mass[tail] - gap_mass[gap]) < 1e-6
            ):
                return True
    return False
