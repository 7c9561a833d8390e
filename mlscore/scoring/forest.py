"""Boosted trees, laid out to score many rows at once.

Values are replaced by one-byte bins, and a tree's leaves are numbered from the left. A row starts
at leaf 0. Each split in turn, parents first, moves the rows that stand at its first leaf and belong
on its right to the first leaf of that side. No step branches, so the processor takes 32 rows in one
instruction, which more than pays for visiting every split.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from xgboost import Booster

from mlscore.arrays import Array, starts_from_sizes
from mlscore.jit import inlined, kernel

MAX_LEAVES = 256
_EDGES = 255  # of a column's bins; a feature with more thresholds takes several columns
_BLOCK = 512  # rows, whose bins stay in the cache
_FUSED = 4  # splits in one pass over the rows


class Forest(NamedTuple):
    feature: Array  # by column of bins: its row of the matrix
    edges: Array  # (columns, _EDGES + 1), ascending, filled up with NaN
    split_start: Array  # (trees + 1,); each tree has a multiple of _FUSED
    column: Array  # by split
    split: Array  # (splits, 3): the last bin that goes left, its first leaf, and its right side's
    leaf_start: Array
    leaf: Array


def _walk(tree: dict[str, Any], leaves: list[float]) -> list[list[int]]:
    """Each split's node, first leaf and first leaf on the right. Fills `leaves`."""
    left, right, splits = tree["left_children"], tree["right_children"], []
    stack: list[tuple[int, list[int]]] = [(0, [])]
    while stack:
        node, parent = stack.pop()
        parent.append(len(leaves))
        if left[node] < 0:
            leaves.append(tree["split_conditions"][node])
        else:
            splits.append(split := [node, len(leaves)])
            stack += [(right[node], split), (left[node], [])]
    return splits


def _trees(booster: Booster) -> Any:
    return json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]


def plant(boosters: Sequence[Booster], names: Sequence[str]) -> Forest:
    """The sum of `boosters`, for a matrix with a row for each of `names`."""
    rows: list[tuple[int, float, int, int]] = []
    n_splits, leaves = [], []
    for booster in boosters:
        place = [names.index(name) for name in booster.feature_names or ()]
        for tree in _trees(booster):
            leaves.append(own := list[float]())
            splits = _walk(tree, own)
            if len(own) > MAX_LEAVES:
                raise ValueError(f"a tree has more than {MAX_LEAVES} leaves")
            feature, threshold = tree["split_indices"], tree["split_conditions"]
            rows += [(place[feature[at]], threshold[at], first, to) for at, first, to in splits]
            rows += [(0, 0.0, 0, 0)] * (spare := -len(splits) % _FUSED)  # these move nothing
            n_splits.append(len(splits) + spare)
    table = np.array(rows, np.float32).reshape(-1, 4)
    features, edges = [], list[Array]()
    column, last_bin = np.zeros((2, len(table)), np.int64)
    for feature in np.unique(table[:, 0]):
        own_splits = table[:, 0] == feature
        thresholds, rank = np.unique(table[own_splits, 1], return_inverse=True)
        column[own_splits], last_bin[own_splits] = len(edges) + rank // _EDGES, rank % _EDGES
        for first in range(0, len(thresholds), _EDGES):
            features.append(feature)
            edges.append(np.full(_EDGES + 1, np.nan, np.float32))
            edges[-1][: len(thresholds[first:][:_EDGES])] = thresholds[first:][:_EDGES]
    return Forest(
        np.array(features, np.int64),
        np.array(edges, np.float32).reshape(-1, _EDGES + 1),
        starts_from_sizes(n_splits),
        column,
        np.column_stack((last_bin, table[:, 2:])).astype(np.uint8),
        starts_from_sizes([len(own) for own in leaves]),
        np.array([value for own in leaves for value in own], np.float32),
    )


@inlined
def _bin(values: Array, edges: Array, bins: Array) -> None:
    """The number of edges at or below each value. NaN lies below them all."""
    for row in range(len(values)):
        at = np.uint64(0)
        for step in (128, 64, 32, 16, 8, 4, 2, 1):
            at += np.uint64(step) * np.uint64(values[row] >= edges[at + np.uint64(step - 1)])
        bins[row] = at


@kernel
def evaluate(forest: Forest, matrix: Array) -> Array:
    """`matrix` is (features, rows), in float32."""
    feature, edges, split_start, column, split, leaf_start, leaf = forest
    total = np.zeros(matrix.shape[1], np.float32)
    bins, at = np.zeros((len(feature), _BLOCK), np.uint8), np.zeros(_BLOCK, np.uint8)
    for first in range(0, len(total), _BLOCK):
        block = total[first : first + _BLOCK]
        n = (len(block) + 127) // 128 * 128  # whole vectors; the rows past the end do no harm
        for each in range(len(feature)):
            _bin(matrix[feature[each], first : first + _BLOCK], edges[each], bins[each])
        for tree in range(len(split_start) - 1):
            at[:] = 0
            for s in range(split_start[tree], split_start[tree + 1], _FUSED):
                a, b, c, d = column[s], column[s + 1], column[s + 2], column[s + 3]
                a_last, a_from, a_to = split[s, 0], split[s, 1], split[s, 2]
                b_last, b_from, b_to = split[s + 1, 0], split[s + 1, 1], split[s + 1, 2]
                c_last, c_from, c_to = split[s + 2, 0], split[s + 2, 1], split[s + 2, 2]
                d_last, d_from, d_to = split[s + 3, 0], split[s + 3, 1], split[s + 3, 2]
                for row in range(n):
                    here = at[row]
                    here = a_to if (here == a_from) & (bins[a, row] > a_last) else here
                    here = b_to if (here == b_from) & (bins[b, row] > b_last) else here
                    here = c_to if (here == c_from) & (bins[c, row] > c_last) else here
                    at[row] = d_to if (here == d_from) & (bins[d, row] > d_last) else here
            own = np.uint64(leaf_start[tree])
            for row in range(len(block)):
                block[row] += leaf[own + np.uint64(at[row])]
    return total
