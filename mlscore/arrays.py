"""Ragged arrays: the rows of many groups in one array, with `start[g]:start[g + 1]` for group g."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = TypeVar("Rows", bound=tuple[Any, ...])


def starts_from_sizes(sizes: Array | Sequence[int]) -> Array:
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int64)


def starts_from_groups(group: Array, n_groups: int) -> Array:
    """`start` for rows that are sorted by `group`."""
    return starts_from_sizes(np.bincount(group, minlength=n_groups))


def groups_from_starts(start: Array) -> Array:
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def group_max(values: Array, group: Array) -> Array:
    """For each row, the largest value in its group."""
    best = np.full(group.max(initial=-1) + 1, -np.inf)
    np.maximum.at(best, group, values.astype(np.float64))
    return best[group]


def group_sum(values: Array, group: Array) -> Array:
    """For each row, the sum over its group."""
    return np.bincount(group, values)[group]


def group_rank(values: Array, group: Array) -> Array:
    """For each row, its place in its group from 0, largest first; ties go to the earlier row."""
    order = np.lexsort((-values, group))
    start = starts_from_groups(group, 0)
    rank = np.empty(len(values), np.int64)
    rank[order] = np.arange(len(values)) - start[group[order]]
    return rank


def best_of_groups(values: Array, group: Array, n: int) -> Array:
    """Indices of the `n` largest values of each group, by group and then best first."""
    rank = group_rank(values, group)
    kept = np.flatnonzero(rank < n)
    return kept[np.lexsort((rank[kept], group[kept]))]


def group_log_softmax(scores: Array, group: Array, outside: float = -np.inf) -> Array:
    """Log-probabilities within each group, in which "none of these" has the score `outside`."""
    top = np.maximum(group_max(scores, group), outside)
    total = group_sum(np.exp(scores - top), group) + np.exp(outside - top)
    return scores - top - np.log(total)


def take_rows(table: Rows, rows: Array) -> Rows:
    """Select from a named tuple of equally long arrays."""
    return type(table)(*(column[rows] for column in table))


def join_rows(*tables: Rows) -> Rows:
    """Concatenate named tuples of equally long arrays."""
    return type(tables[0])(*(np.concatenate(columns) for columns in zip(*tables, strict=True)))
