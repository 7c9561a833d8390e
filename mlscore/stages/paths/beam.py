"""Beam search for the best paths of a spectrum graph.

Paths carry their exact mass, so errors cannot add up along them. They advance in strides of mass
shorter than any residue, and each stride keeps the paths with the best score so far plus outlook.
"""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, take_rows
from mlscore.chem.alphabet import MIN_RESIDUE_MASS
from mlscore.jit import inlined, kernel, signed, unsigned
from mlscore.stages.candidates import MAX_LENGTH, Candidates, empty_candidates, first_occurrences
from mlscore.stages.paths.edges import NO_EDGE, Edges
from mlscore.stages.paths.gaps import GapTable
from mlscore.stages.paths.spectrum_graph import GraphNodes
from mlscore.stages.paths.task import Found, Task

_STRIDE = MIN_RESIDUE_MASS  # Da: no residue is lighter, so every edge leaves its stride
_NO_PATH = -1  # a sentinel
_SEEN_WORDS = 4  # of 64 bits; a power of two. Peaks that share a bit only cost time


class _Paths(NamedTuple):
    """Partial paths; stride s owns the slots from s * width. The last stride holds whole ones."""

    parent: Array
    node: Array
    gap: Array
    length: Array
    mass: Array
    score: Array
    seen: Array  # (paths, _SEEN_WORDS): a bit for each peak met, by its index, wrapped round


def beam(task: Task, n: int) -> Found:
    return beam_search(task.nodes, task.edges, task.gaps, n, task.effort.beam)


def beam_search(
    nodes: GraphNodes, edges: Edges, gaps: GapTable, n: int, width: int
) -> tuple[Candidates, Array]:
    """Return up to `n` distinct peptides for each graph, best first, and their scores."""
    n_graphs = len(nodes.start) - 1
    width = max(width, n)
    slots = (int(nodes.mass.max() / _STRIDE) + 3) * width
    paths = _Paths(
        parent=np.zeros(slots, np.int64),
        node=np.zeros(slots, np.int64),
        gap=np.zeros(slots, np.int64),
        length=np.zeros(slots, np.int64),
        mass=np.zeros(slots),
        score=np.zeros(slots),
        seen=np.zeros((slots, _SEEN_WORDS), np.int64),
    )
    found, scores = empty_candidates(n_graphs * width), np.zeros(n_graphs * width)
    count = _search(nodes, edges, gaps, width, paths, found, scores)
    found = take_rows(found, np.arange(count))
    distinct = first_occurrences(found, found.precursor)
    owner = found.precursor[distinct]
    kept = distinct[np.arange(len(owner)) - np.searchsorted(owner, owner) < n]
    return take_rows(found, kept), scores[kept]


@kernel
def _search(
    nodes: GraphNodes,
    edges: Edges,
    gaps: GapTable,
    width: int,
    paths: _Paths,
    found: Candidates,
    scores: Array,
) -> int:
    """Fill `found` and `scores` with up to `width` paths of each graph, and count them."""
    start, _, centre, node_mass, slack, node_score, peaks, _, shares, _ = nodes
    targets, gap_rows, edge_scores, outlooks = edges
    gap_mass, gap_length = gaps.mass, gaps.length
    parent, node_of, gap_of, length, mass, score, seen = paths
    last = len(parent) // width - 1
    # Each stride is a heap with its least promising path on top, which is the one to replace.
    merit, slot_at = np.empty((last + 1, width)), np.arange(len(parent)).reshape(last + 1, width)
    stride_of, count = (node_mass / _STRIDE).astype(np.int64), 0
    stride_of[start[1:] - 1] = last
    for graph in range(len(start) - 1):
        sink = unsigned(start[graph + 1] - 1)
        merit[:] = -np.inf
        root = slot_at[0, 0]
        parent[root], node_of[root], length[root] = _NO_PATH, start[graph], 0
        mass[root], score[root], seen[root] = 0.0, 0.0, 0
        _replace_top(merit, slot_at, 0, 0.0)
        for stride in range(last):
            for held in range(width - 1, -1, -1):
                if merit[stride, held] == -np.inf:
                    continue
                path = unsigned(slot_at[stride, held])
                node = unsigned(node_of[path])
                for edge in range(targets.shape[1]):
                    if targets[node, edge] == NO_EDGE:
                        break
                    target, gap = unsigned(targets[node, edge]), unsigned(gap_rows[node, edge])
                    to = unsigned(max(stride + 1, stride_of[target]))
                    promise = score[path] + outlooks[node, edge]
                    if promise <= merit[to, 0] or (to == unsigned(last) and target != sink):
                        continue
                    exact = mass[path] + gap_mass[gap]
                    aim = centre[graph] if target == sink else node_mass[target]
                    if (
                        abs(exact - aim) > slack[target]
                        or length[path] + gap_length[gap] > MAX_LENGTH
                    ):
                        continue
                    twice = 0.0
                    for ion in range(peaks.shape[1]):
                        peak = peaks[target, ion]
                        word = (peak >> 6) & (_SEEN_WORDS - 1)
                        if peak >= 0 and (seen[path, word] >> (peak & 63)) & 1:
                            earned = _earned(parent, node_of, peaks, shares, signed(path), peak)
                            twice += min(earned, shares[target, ion])
                    if promise - twice <= merit[to, 0]:
                        continue
                    new = unsigned(slot_at[to, 0])
                    parent[new], node_of[new], gap_of[new] = path, target, gap
                    length[new], mass[new] = length[path] + gap_length[gap], exact
                    score[new] = score[path] + edge_scores[node, edge] + node_score[target] - twice
                    for word in range(_SEEN_WORDS):
                        seen[new, word] = seen[path, word]
                    for ion in range(peaks.shape[1]):
                        peak = peaks[target, ion]
                        if peak >= 0:
                            seen[new, (peak >> 6) & (_SEEN_WORDS - 1)] |= 1 << (peak & 63)
                    _replace_top(merit, slot_at, to, promise - twice)
        # Best first, by selection: Numba's sort takes a second to compile.
        for _ in range(width):
            best = _highest(merit, last)
            if merit[last, best] == -np.inf:
                break
            path, merit[last, best] = slot_at[last, best], -np.inf
            found.precursor[count] = graph
            found.length[count] = length[path]
            scores[count] = score[path]
            _spell(paths, gaps.codes, path, found.codes[count])
            count += 1
    return count


@inlined
def _highest(merit: Array, heap: int) -> int:
    best = 0
    for at in range(merit.shape[1]):
        best = at if merit[heap, at] > merit[heap, best] else best
    return best


@inlined
def _earned(
    parent: Array, node_of: Array, peaks: Array, shares: Array, path: int, peak: int
) -> float:
    """Return what the peak has earned on the path, at the one node that it helps most."""
    most = 0.0
    while path != _NO_PATH:
        for ion in range(peaks.shape[1]):
            if peaks[node_of[path], ion] == peak:
                most = max(most, shares[node_of[path], ion])
        path = parent[path]
    return most


@inlined
def _replace_top(merit: Array, slot_at: Array, heap: int, value: float) -> None:
    """Give the top slot of a min-heap a new value, and sift it down. Both are (heaps, width)."""
    slot, at, width = slot_at[heap, 0], 0, merit.shape[1]
    while 2 * at + 1 < width:
        left, right = 2 * at + 1, min(2 * at + 2, width - 1)
        child = left + (merit[heap, unsigned(right)] < merit[heap, unsigned(left)])
        if merit[heap, child] >= value:
            break
        merit[heap, at], slot_at[heap, at] = merit[heap, child], slot_at[heap, child]
        at = child
    merit[heap, at], slot_at[heap, at] = value, slot


@kernel
def _spell(paths: _Paths, gap_codes: Array, path: int, codes: Array) -> None:
    """Write the path's residues into `codes`. `gap_codes` is (gaps, MAX_GAP)."""
    while paths.parent[path] != _NO_PATH:
        before = paths.length[paths.parent[path]]
        for at in range(before, paths.length[path]):
            codes[at] = gap_codes[paths.gap[path], at - before]
        path = paths.parent[path]
