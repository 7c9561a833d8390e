"""Spectrum graphs: scored nodes from mass 0 to the peptide's, joined by residue strings.

A path's score is the sum of
- each node's log-odds, less what a peak would earn a second time (see `share`),
- each residue's log prior,
- MISSING_NODE for each peptide bond inside a gap, and
- a penalty for each edge's mass error.
"""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, starts_from_groups
from mlscore.chem.masses import WATER
from mlscore.chem.tolerance import Mass
from mlscore.features.nodes import Evidence
from mlscore.features.precursors import Precursors
from mlscore.jit import inlined

# Round figures; recall on held-out training peptides changes little around them.
MAX_NODES = 110
MISSING_NODE = -5.0  # log-odds of a bond that has no node
DRIFT = 1.25  # tolerances by which a path's exact mass may stray from its nodes
_ERROR_SCALE = 0.35  # of the tolerance
_ERROR_WEIGHT = 1.5
_PARENT_ERROR = 0.7  # of the precursor's tolerance: what may be left of its error once refined
END = -1  # the origin of a graph's two ends


class GraphNodes(NamedTuple):
    """A graph for each precursor. Its first node is mass 0, and its last the whole peptide."""

    start: Array
    width: Array  # by graph: the fragment tolerance
    centre: Array  # by graph: the residues must add up to this, within the last node's slack
    mass: Array
    slack: Array  # how far a path's exact mass may lie from `mass`
    score: Array
    peak: Array  # (nodes, primary ions), or a negative number
    drag: Array  # how far the parent mass's error may have moved it, through its suffix ions
    share: Array  # what each of those peaks adds to the score of a node that is merely missing
    origin: Array  # its row of the `Evidence`, or END


class Graph(NamedTuple):
    """One graph of `GraphNodes`."""

    width: float
    centre: float
    mass: Array
    slack: Array
    score: Array
    peak: Array
    drag: Array
    share: Array


def graph_of(nodes: GraphNodes, number: int) -> Graph:
    rows = slice(nodes.start[number], nodes.start[number + 1])
    columns = (getattr(nodes, name)[rows] for name in Graph._fields[2:])
    return Graph(float(nodes.width[number]), float(nodes.centre[number]), *columns)


def subgraph(graph: Graph, rows: Array) -> Graph:
    return Graph(graph.width, graph.centre, *(column[rows] for column in graph[2:]))


def error_penalty(error: Mass, spread: Mass | float) -> Mass:
    """For an edge whose residues miss its step by `error`, where `spread` is the tolerance."""
    return _ERROR_WEIGHT * np.log1p((error / (_ERROR_SCALE * spread)) ** 2)


inlined_error_penalty = inlined(error_penalty)


def build_graphs(precursors: Precursors, evidence: Evidence, scores: Array) -> GraphNodes:
    """Keep each precursor's best nodes, and add the two ends."""
    batch, n = evidence.batch, len(precursors.mass)
    kept = best_of_groups(scores, evidence.nodes.precursor, evidence.room)
    owner, peak = evidence.nodes.precursor[kept], evidence.peaks[kept]
    weight = batch.strength[peak].astype(np.float64) ** 2
    earned = np.maximum(scores[kept] - MISSING_NODE, 0)
    total_weight = np.maximum(weight.sum(axis=1), 1e-9)
    share = (earned / total_weight)[:, None] * weight
    width = batch.instrument.fragment_tolerance.width(precursors.mass)

    by_suffix = weight[:, [not ion.is_prefix for ion in batch.instrument.primary_ions]].sum(axis=1)
    parent_error = _PARENT_ERROR * precursors.width
    drag = by_suffix / total_weight * parent_error[owner]
    slack = np.concatenate((np.zeros(n), np.hypot(DRIFT * width[owner], drag), precursors.width))
    owner = np.concatenate((np.arange(n), owner, np.arange(n)))
    # Nodes were read with the refined mass, so the last edge is measured from it too.
    mass = np.concatenate((np.zeros(n), evidence.nodes.prefix_mass[kept], precursors.mass - WATER))
    order = np.lexsort((mass, owner))
    ends = ((n, n), (0, 0))
    return GraphNodes(
        starts_from_groups(owner, n),
        width,
        precursors.centre - WATER,
        mass[order],
        slack[order],
        np.pad(scores[kept].astype(np.float64), n)[order],
        np.pad(peak, ends, constant_values=-1)[order],
        np.concatenate((np.zeros(n), drag, parent_error))[order],
        np.pad(share, ends)[order],
        np.pad(kept, n, constant_values=END)[order],
    )
