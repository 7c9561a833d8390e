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
from mlscore.jit import inlined, kernel

# Round figures; recall on held-out training peptides changes little around them.
MAX_NODES = 110
MAX_EDGES = 16  # from each node
EDGE_MARGIN = 10.0  # by which an edge's outlook may trail the best from its node
MISSING_NODE = -5.0  # log-odds of a bond that has no node
_ERROR_SCALE = 0.35  # of the tolerance
_ERROR_WEIGHT = 1.5
_DRIFT = 1.25  # tolerances by which a path's exact mass may stray from its nodes
_PARENT_ERROR = 0.7  # of the precursor's tolerance: what may be left of its error once refined
NO_EDGE = -1


class GraphNodes(NamedTuple):
    """A graph for each precursor. Its first node is mass 0, and its last the whole peptide."""

    start: Array
    mass: Array
    slack: Array  # how far a path's exact mass may lie from `mass`
    score: Array
    peak: Array  # (nodes, primary ions), or a negative number
    drag: Array  # how far the parent mass's error may have moved it, through its suffix ions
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
    total_weight = np.maximum(weight.sum(axis=1), 1e-9)
    share = (earned / total_weight)[:, None] * weight
    width = batch.instrument.fragment_tolerance.width(precursors.mass)

    by_suffix = weight[:, [not ion.is_prefix for ion in batch.instrument.primary_ions]].sum(axis=1)
    parent_error = _PARENT_ERROR * precursors.width
    drag = by_suffix / total_weight * parent_error[owner]
    slack = np.concatenate((np.zeros(n), np.hypot(_DRIFT * width[owner], drag), precursors.width))
    owner = np.concatenate((np.arange(n), owner, np.arange(n)))
    mass = np.concatenate(
        (np.zeros(n), evidence.nodes.prefix_mass[kept], precursors.centre - WATER)
    )
    order = np.lexsort((mass, owner))
    ends = ((n, n), (0, 0))
    nodes = GraphNodes(
        starts_from_groups(owner, n),
        mass[order],
        slack[order],
        np.pad(scores[kept].astype(np.float64), n)[order],
        np.pad(peak, ends, constant_values=-1)[order],
        np.concatenate((np.zeros(n), drag, parent_error))[order],
        np.pad(share, ends)[order],
    )
    # Nodes were read with the refined mass, so the last edge is measured from it too.
    return connect(nodes, gaps, width, precursors.mass - WATER)


def connect(
    nodes: GraphNodes,
    gaps: GapTable,
    width: Array,
    end_mass: Array,
    max_edges: int = MAX_EDGES,
    margin: float = EDGE_MARGIN,
) -> Graphs:
    shape = (len(nodes.mass), max_edges)
    edges = Edges(
        np.full(shape, NO_EDGE, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape),
        np.full(shape, -np.inf),
    )
    _add_edges(nodes, gaps, width, end_mass, margin, edges)
    return Graphs(nodes, edges, gaps)


@inlined
def first_gap(first_above: Array, masses: Array, place: int, end: int, mass: float) -> int:
    """The first string of a `GapTable` for `place` that weighs at least `mass`, or else `end`."""
    gap = first_above[place, min(max(int(mass / STEP), 0), first_above.shape[1] - 1)]
    while gap < end and masses[gap] < mass:
        gap += 1
    return int(gap)


@kernel
def _add_edges(
    nodes: GraphNodes, gaps: GapTable, width: Array, end_mass: Array, margin: float, edges: Edges
) -> None:
    """From the heavy end down, so that each edge's outlook is known when it is weighed."""
    mass, drag, node_score = nodes.mass, nodes.drag, nodes.score
    gap_start, gap_mass, gap_length = gaps.start, gaps.mass, gaps.length
    first_above = gaps.first_above
    gap_score = gaps.log_prior + MISSING_NODE * (gap_length - 1)
    targets, gap_rows, scores, outlooks = edges
    best_from = np.full(int(gap_mass.max()) + 2, -np.inf)  # of the gaps of that mass or more
    for gap in range(len(gap_mass)):
        best_from[int(gap_mass[gap])] = max(best_from[int(gap_mass[gap])], gap_score[gap])
    for whole in range(len(best_from) - 2, -1, -1):
        best_from[whole] = max(best_from[whole], best_from[whole + 1])
    for graph in range(len(width)):
        source, sink = nodes.start[graph], nodes.start[graph + 1] - 1
        for node in range(sink - 1, source - 1, -1):
            floor = -np.inf  # the outlook that an edge must beat
            for target in range(node + 1, sink + (node != source)):
                place = FIRST if node == source else LAST if target == sink else INNER
                step = (end_mass[graph] if target == sink else mass[target]) - mass[node]
                ahead = 0.0 if target == sink else node_score[target] + outlooks[target, 0]
                # The parent mass's error cancels between two nodes that it has moved alike.
                spread = math.sqrt(width[graph] ** 2 + (drag[target] - drag[node]) ** 2)
                reach = _DRIFT * spread
                lightest = min(max(int(step - reach), 0), len(best_from) - 1)
                if best_from[lightest] + ahead <= floor:
                    continue
                end = gap_start[place + 1]
                for gap in range(first_gap(first_above, gap_mass, place, end, step - reach), end):
                    if gap_mass[gap] > step + reach:
                        break
                    if gap_score[gap] + ahead <= floor:
                        continue
                    error = (gap_mass[gap] - step) / (_ERROR_SCALE * spread)
                    score = gap_score[gap] - _ERROR_WEIGHT * math.log1p(error * error)
                    if score + ahead <= floor:
                        continue
                    if gap_length[gap] > 1 and _skips_a_node(
                        gap_mass,
                        gap_length,
                        targets,
                        gap_rows,
                        outlooks,
                        node,
                        target,
                        gap,
                        score + ahead,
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
                    floor = max(outlooks[node, -1], outlooks[node, 0] - margin)


@inlined
def _skips_a_node(
    gap_mass: Array,
    gap_length: Array,
    targets: Array,
    gap_rows: Array,
    outlooks: Array,
    node: int,
    target: int,
    gap: int,
    outlook: float,
) -> bool:
    """Whether two better edges already spell the gap's residues. It would only crowd the beam."""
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
