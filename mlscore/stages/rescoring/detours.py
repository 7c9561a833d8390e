"""Local search: paths that leave a peptide at one cleavage site and rejoin it at another.

The best paths of a long peptide are mostly combinations of a few doubts. Each detour is one doubt,
so a short list covers every stretch.
"""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, largest, take_rows
from mlscore.chem.alphabet import FIRST, INNER, LAST, Alphabet
from mlscore.jit import kernel
from mlscore.stages.candidates import MAX_LENGTH, Candidates, Changes
from mlscore.stages.effort import MAX_NODES
from mlscore.stages.paths.edges import NO_EDGE, Edges
from mlscore.stages.paths.gaps import MAX_REFILL, GapTable
from mlscore.stages.paths.spectrum_graph import MISSING_NODE, GraphNodes

_NONE = -1  # a sentinel
# Round figures, not tuned.
_KEPT = 4  # unfinished detours at each node
_FAR = 400.0  # Da ahead: a cleavage site that far off will probably stay, and keep its peaks


class _Ways(NamedTuple):
    """Unfinished detours, `_KEPT` for each node of one graph, and then the finished ones."""

    merit: Array  # the score from mass 0; once finished, the gain on the parent
    mass: Array
    previous: Array  # a way, or _NONE
    gap: Array
    left_at: Array  # the parent's cleavage site; 0 is its N-terminus
    length: Array  # residues since then
    joined_at: Array


class _Parent(NamedTuple):
    """A peptide, laid along its graph. Nodes are counted from the graph's first."""

    prefix: Array  # by cleavage site, from the N-terminus at 0: the mass so far, in Da
    score: Array  # likewise
    site_of: Array  # by node, or _NONE
    n_shared: Array  # by node: how many of its peaks one of the parent's sites uses
    shared_with: Array  # (nodes, those): that site
    twice: Array  # and what the peak would earn twice


def detours(
    nodes: GraphNodes,
    edges: Edges,
    gaps: GapTable,
    parents: Candidates,
    alphabet: Alphabet,
    n: int,
    margin: float = np.inf,
) -> Changes:
    """Return each parent's `n` best detours that are too long for `refill`, within `margin`."""
    found = Changes.empty(len(parents.length) * n)
    size = (MAX_NODES + 2) * _KEPT + n
    ways = _Ways(*np.zeros((2, size)), *np.zeros((5, size), np.int64))
    count = n and _detours(
        nodes, edges, gaps, alphabet.mass, alphabet.log_prior, parents, float(margin), ways, found
    )
    return take_rows(found, np.arange(count))


@kernel
def _detours(
    nodes: GraphNodes,
    edges: Edges,
    gaps: GapTable,
    mass: Array,
    prior: Array,
    parents: Candidates,
    margin: float,
    ways: _Ways,
    found: Changes,
) -> int:
    """Fill `found`, and count them. `mass` (Da) is by residue code, and `prior` (places, codes)."""
    count, reader = 0, np.full((largest(nodes.peak) + 2, 2), _NONE)
    for row in range(len(parents.length)):
        graph, codes = parents.precursor[row], parents.codes[row, : parents.length[row]]
        parent = _follow(nodes, graph, codes, mass, prior, reader)
        _explore(
            nodes,
            edges,
            gaps,
            graph,
            parent,
            _least_merits(nodes, edges, graph, parent, margin),
            ways,
        )
        for way in range((MAX_NODES + 2) * _KEPT, len(ways.merit)):
            if ways.merit[way] > -margin:
                found.precursor[count], found.parent[count] = graph, row
                found.gain[count] = ways.merit[way]
                found.length[count] = _spell(ways, gaps, way, codes, found.codes[count])
                count += 1
    return count


@kernel
def _follow(
    nodes: GraphNodes, graph: int, codes: Array, mass: Array, prior: Array, reader: Array
) -> _Parent:
    """Lay a parent along its graph. `reader` is working room by peak, and is left all _NONE."""
    source, sink = nodes.start[graph], nodes.start[graph + 1] - 1
    node_mass, slack, node_score, peaks = nodes.mass, nodes.slack, nodes.score, nodes.peak
    site_of, node_at = np.full(sink - source + 1, _NONE), np.full(len(codes) + 1, _NONE)
    site_of[0], site_of[-1] = 0, len(codes)
    prefix, score, near = np.zeros(len(codes) + 1), np.zeros(len(codes) + 1), source + 1
    widest = largest(slack[source:sink])
    for site in range(1, len(prefix)):
        prefix[site] = prefix[site - 1] + mass[codes[site - 1]]
        site_score = 0.0 if site == len(codes) else MISSING_NODE
        while near < sink and node_mass[near] < prefix[site] - widest:
            near += 1
        for node in range(near, sink * (site < len(codes))):
            if node_mass[node] > prefix[site] + widest:
                break
            if abs(node_mass[node] - prefix[site]) <= slack[node]:
                site_of[node - source] = site
                if node_score[node] > site_score:
                    site_score, node_at[site] = node_score[node], node
        place = FIRST if site == 1 else LAST if site == len(codes) else INNER
        score[site] = score[site - 1] + site_score + prior[place, codes[site - 1]]
        for ion in range(peaks.shape[1] * (node_at[site] != _NONE)):
            if peaks[node_at[site], ion] >= 0:
                reader[peaks[node_at[site], ion], 0] = site
                reader[peaks[node_at[site], ion], 1] = ion
    shape, shares = (len(site_of), peaks.shape[1]), nodes.share
    n_shared = np.zeros_like(site_of)
    shared_with = np.empty(shape, np.int64)
    twice = np.empty(shape)
    for node in range(source + 1, sink):
        at = node - source
        for ion in range(peaks.shape[1]):
            site = reader[max(peaks[node, ion], -1), 0]  # the last row is no peak's
            if site != _NONE:
                share = shares[node_at[site], reader[peaks[node, ion], 1]]
                shared_with[at, n_shared[at]] = site
                twice[at, n_shared[at]] = min(share, shares[node, ion])
                n_shared[at] += 1
    for node in node_at:
        for ion in range(peaks.shape[1] * (node != _NONE)):
            reader[max(peaks[node, ion], -1), 0] = _NONE
    return _Parent(prefix, score, site_of, n_shared, shared_with, twice)


@kernel
def _least_merits(
    nodes: GraphNodes, edges: Edges, graph: int, parent: _Parent, margin: float
) -> Array:
    """Return the merit that a way must beat at each node, to rejoin the parent within `margin`."""
    source, targets, site_of = nodes.start[graph], edges.target, parent.site_of
    least = np.empty(len(site_of))
    for at in range(len(site_of) - 1, -1, -1):
        lowest = np.inf
        for edge in range(targets.shape[1] * (site_of[at] == _NONE)):
            target = targets[source + at, edge]
            if target == NO_EDGE:
                break
            gain = edges.score[source + at, edge] + nodes.score[target]
            lowest = min(lowest, least[target - source] - gain)
        least[at] = lowest if site_of[at] == _NONE else parent.score[site_of[at]] - margin
    return least


@kernel
def _explore(
    nodes: GraphNodes,
    edges: Edges,
    gaps: GapTable,
    graph: int,
    parent: _Parent,
    least: Array,
    ways: _Ways,
) -> None:
    """Fill `ways` for one parent. `least` is from `_least_merits`."""
    prefix, score, site_of, n_shared, shared_with, twice = parent
    merit, mass, previous, gap_of, left_at, length, joined_at = ways
    targets, gap_rows, edge_scores, _ = edges
    node_mass, slack, node_score = nodes.mass, nodes.slack, nodes.score
    gap_mass, gap_length = gaps.mass, gaps.length
    source, sink = nodes.start[graph], nodes.start[graph + 1] - 1
    n_residues, error = len(prefix) - 1, prefix[-1] - nodes.centre[graph]
    merit[:] = -np.inf
    for node in range(source, sink):
        first, site = (node - source) * _KEPT, site_of[node - source]
        if site != _NONE:
            merit[first], mass[first], previous[first] = score[site], prefix[site], _NONE
            left_at[first], length[first] = site, 0
        for way in range(first, first + _KEPT):
            if merit[way] == -np.inf:  # they are filled from the first
                break
            for edge in range(targets.shape[1]):
                target, gap = targets[node, edge], gap_rows[node, edge]
                if target == NO_EDGE:
                    break
                value, end = merit[way] + edge_scores[node, edge], site_of[target - source]
                if value + node_score[target] <= least[target - source]:
                    continue
                exact, size = mass[way] + gap_mass[gap], length[way] + gap_length[gap]
                if end == _NONE:
                    fits = abs(exact - node_mass[target]) <= slack[target]
                    low, high = (target - source) * _KEPT, (target - source + 1) * _KEPT
                    for each in range(n_shared[target - source]):
                        reader = shared_with[target - source, each]
                        if reader <= left_at[way] or prefix[reader] > exact + _FAR:
                            value -= twice[target - source, each]
                else:
                    replaced, shift = end - left_at[way], exact - prefix[end]
                    fits = (
                        replaced > 0
                        and max(size, replaced) > MAX_REFILL
                        and n_residues + size - replaced <= MAX_LENGTH
                        and abs(error + shift) <= slack[sink]
                        and (target == sink or abs(exact - node_mass[target]) <= slack[target])
                    )
                    low, high = (MAX_NODES + 2) * _KEPT, len(merit)
                    value -= score[end]
                if not fits:
                    continue
                value += node_score[target]
                worst = low
                for slot in range(low + 1, high):
                    if merit[slot] < merit[worst]:
                        worst = slot
                if value > merit[worst]:
                    merit[worst], mass[worst], previous[worst] = value, exact, way
                    gap_of[worst], left_at[worst] = gap, left_at[way]
                    length[worst], joined_at[worst] = size, end


@kernel
def _spell(ways: _Ways, gaps: GapTable, way: int, parent: Array, codes: Array) -> int:
    """Write the parent's codes with that detour into `codes`, and return their length."""
    first, tail = ways.left_at[way], parent[ways.joined_at[way] :]
    end = first + ways.length[way]
    for at in range(first):
        codes[at] = parent[at]
    for at, code in enumerate(tail):
        codes[end + at] = code
    while ways.previous[way] != _NONE:
        gap, way = ways.gap[way], ways.previous[way]
        for at in range(gaps.length[gap]):
            codes[first + ways.length[way] + at] = gaps.codes[gap, at]
    return int(end + len(tail))
