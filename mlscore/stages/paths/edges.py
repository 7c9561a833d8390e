"""The most promising edges from each node of a batch of graphs: what the beam search follows."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, largest
from mlscore.chem.alphabet import FIRST, INNER, LAST
from mlscore.jit import inlined, kernel, signed, unsigned
from mlscore.stages.paths.gaps import GapTable, first_gap
from mlscore.stages.paths.spectrum_graph import (
    DRIFT,
    MISSING_NODE,
    GraphNodes,
    error_penalty,
)

NO_EDGE = -1  # a sentinel
_MIN_BIN = 0.05  # Da: bounds the size of `_best_near`'s table; a round figure, not tuned
_LEAST_MARGIN = 0.5  # log-odds; a round figure, not tuned
_SAME_MASS = 1e-6  # Da: above the rounding error of a sum, below any two compositions' difference
# `error_penalty` by the error in spreads, as a logarithm would take a fifth of the time.
_STEPS_PER_SPREAD = 1024
_PENALTIES = error_penalty(np.arange(DRIFT * _STEPS_PER_SPREAD + 3), _STEPS_PER_SPREAD)


class Edges(NamedTuple):
    """Each column is (nodes, edges from each), with the most promising edge first."""

    target: Array  # or NO_EDGE
    gap: Array  # row of the `GapTable`
    score: Array
    outlook: Array  # the score, plus the best from the target on if no peak were met twice


class _Link(NamedTuple):
    """Two nodes that edges may join."""

    node: int
    target: int
    place: int  # in the peptide
    step: float  # in Da, as is the tolerance of that
    spread: float
    ahead: float  # the target's score and its best outlook


def connect(
    nodes: GraphNodes, gaps: GapTable, max_edges: int, margin: float, weak_node_share: float = 0.0
) -> Edges:
    """Find the edges from each node whose outlook trails the best one's by at most `margin`.

    The margin shrinks by that share of the node's score below 0, as a path that has paid for a weak
    node can afford little more.
    """
    margins = margin + weak_node_share * np.minimum(nodes.score, 0)
    shape = (len(nodes.mass), max_edges)
    edges = Edges(
        np.full(shape, NO_EDGE, np.int32),
        np.zeros(shape, np.int32),
        np.zeros(shape),
        np.full(shape, -np.inf),
    )
    _add_edges(nodes, gaps, np.maximum(margins, min(_LEAST_MARGIN, margin)), edges)
    return edges


@kernel
def _add_edges(nodes: GraphNodes, gaps: GapTable, margins: Array, edges: Edges) -> None:
    """Add edges from the heavy end down, so that each one's outlook is known when it is weighed."""
    mass, drag, width = nodes.mass, nodes.drag, nodes.width
    gap_score = gaps.log_prior + MISSING_NODE * (gaps.length - 1)
    widest = DRIFT * np.sqrt(width**2 + drag[nodes.start[1:] - 1] ** 2)
    bin_width = max(largest(widest), _MIN_BIN)
    best_near, furthest = _best_near(gaps, gap_score, bin_width), largest(gaps.mass) + bin_width
    ahead, bounds, spreads = np.empty(len(mass)), np.empty(len(mass)), np.empty(len(mass))
    for graph in range(len(width)):
        source, sink = nodes.start[graph], nodes.start[graph + 1] - 1
        ahead[sink], last = 0.0, sink  # a node's score and its best outlook
        for node in range(sink - 1, source - 1, -1):
            while mass[last] - mass[node] > furthest:
                last -= 1
            end, here = min(last + 1, sink + (node != source)), mass[node]
            inside = FIRST if node == source else INNER
            for target in range(unsigned(node + 1), unsigned(end)):
                place = unsigned(LAST if target == sink else inside)
                gap_bin = unsigned(int(max(mass[target] - here, 0.0) / bin_width))
                bounds[target] = best_near[place, gap_bin] + ahead[target]
                # The parent mass's error cancels between two nodes that it has moved alike.
                spreads[target] = np.sqrt(width[graph] ** 2 + (drag[target] - drag[node]) ** 2)
            floor = -np.inf  # the outlook that an edge must beat
            for target in range(unsigned(node + 1), unsigned(end)):
                if bounds[target] > floor:
                    part, step = LAST if target == sink else inside, mass[target] - here
                    link = _Link(node, signed(target), part, step, spreads[target], ahead[target])
                    floor = _add_gaps(gaps, gap_score, edges, link, floor, margins[node])
            ahead[node] = nodes.score[node] + edges.outlook[node, 0]


@inlined
def _add_gaps(
    gaps: GapTable, gap_score: Array, edges: Edges, link: _Link, floor: float, margin: float
) -> float:
    """Add the edges of that link whose outlook beats the `floor`, and return the new floor."""
    targets, gap_rows, scores, outlooks = edges
    _, target, place, step, spread, ahead = link
    node = unsigned(link.node)
    reach = DRIFT * spread
    per_spread = 1 / spread
    end = gaps.start[place + 1]
    first, one = first_gap(gaps.first_above, gaps.mass, place, end, step - reach), unsigned(1)
    for gap in range(unsigned(first), unsigned(end)):
        if gaps.mass[gap] > step + reach:
            break
        score = gap_score[gap] - _penalty((gaps.mass[gap] - step) * per_spread)
        outlook = score + ahead
        if outlook <= floor:
            continue
        if gaps.length[gap] > 1 and _skips_a_node(gaps, edges, node, target, gap, outlook):
            continue
        at = unsigned(targets.shape[1] - 1)
        while at and outlooks[node, at - one] < outlook:
            targets[node, at], gap_rows[node, at] = (
                targets[node, at - one],
                gap_rows[node, at - one],
            )
            scores[node, at], outlooks[node, at] = scores[node, at - one], outlooks[node, at - one]
            at -= one
        targets[node, at], gap_rows[node, at] = target, gap
        scores[node, at], outlooks[node, at] = score, outlook
        floor = max(outlooks[node, -1], outlooks[node, 0] - margin)
    return floor


@inlined
def _penalty(spreads: float) -> float:
    steps = abs(spreads) * _STEPS_PER_SPREAD
    below = unsigned(int(steps))
    low, high = _PENALTIES[below], _PENALTIES[below + unsigned(1)]
    return float(low + (steps - int(steps)) * (high - low))


@kernel
def _best_near(gaps: GapTable, score: Array, bin_width: float) -> Array:
    """Return, as (places, bins of `bin_width` Da), the best gap `score` in or beside each bin."""
    best = np.full((len(gaps.start) - 1, int(largest(gaps.mass) / bin_width) + 3), -np.inf)
    for place in range(len(best)):
        for gap in range(gaps.start[place], gaps.start[place + 1]):
            gap_bin = int(gaps.mass[gap] / bin_width)
            for near in range(max(gap_bin - 1, 0), gap_bin + 2):
                best[place, near] = max(best[place, near], score[gap])
    return best


@inlined
def _skips_a_node(
    gaps: GapTable, edges: Edges, node: int, target: int, gap: int, outlook: float
) -> bool:
    """Return whether two better edges already spell the gap, which would only crowd the beam."""
    (targets, gap_rows, _, outlooks), gap_mass, gap_length = edges, gaps.mass, gaps.length
    for one in range(targets.shape[1]):
        if outlooks[node, one] <= outlook:
            break
        middle, head = unsigned(targets[node, one]), unsigned(gap_rows[node, one])
        if targets[node, one] >= target or gap_length[head] >= gap_length[gap]:
            continue
        for two in range(targets.shape[1]):
            if outlooks[node, one] - outlooks[middle, 0] + outlooks[middle, two] <= outlook:
                break
            tail = unsigned(gap_rows[middle, two])
            if (
                targets[middle, two] == target
                and gap_length[head] + gap_length[tail] == gap_length[gap]
                and abs(gap_mass[head] + gap_mass[tail] - gap_mass[gap]) < _SAME_MASS
            ):
                return True
    return False
