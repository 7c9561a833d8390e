"""Ragged arrays: the rows of many groups in one array, with `start[g]:start[g + 1]` for group g."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mlscore.jit import inlined, kernel, unsigned

Array = NDArray[Any]
Rows = TypeVar("Rows", bound=tuple[Any, ...])
# `group * GROUP_SPACING + mass` sorts by group and then by mass: it is above any mass, in Da.
GROUP_SPACING = 1e5
TINY = 1e-30  # keeps a divisor or a probability above 0, and is lost beside any real one
# Round figures, which change the speed and never a result.
_FEW = 128  # up to this many, insertion picks the best faster than sorting does
_COUNTED = 1000  # and up to this many, comparing every pair ranks them faster


def starts_from_sizes(sizes: Array | Sequence[int]) -> Array:
    start = np.zeros(len(sizes) + 1, np.int64)
    start[1:] = np.cumsum(sizes)
    return start


def starts_from_groups(group: Array, n_groups: int) -> Array:
    """Return `start` for rows that are sorted by `group`."""
    return starts_from_sizes(np.bincount(group, minlength=n_groups))


def groups_from_starts(start: Array) -> Array:
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def group_max(values: Array, group: Array) -> Array:
    """Return, for each row, the largest value in its group."""
    return _group_max(np.array(values, np.float64), np.array(group, np.int64))


@kernel
def _group_max(values: Array, group: Array) -> Array:
    best = np.full(largest(group) + 1, -np.inf)
    for row, value in enumerate(values):
        best[group[row]] = np.maximum(best[group[row]], value)
    return best[group]


def group_sum(values: Array, group: Array) -> Array:
    """Return, for each row, the sum over its group."""
    return np.bincount(group, values)[group]


def group_median(values: Array, group: Array, n_groups: int) -> Array:
    """Return the median of each group, or 0 for one that has no row."""
    start = starts_from_groups(group, n_groups)
    ordered = np.append(values[np.lexsort((values, group))], 0.0)
    low, high = (start[:-1] + start[1:] - 1) // 2, (start[:-1] + start[1:]) // 2
    return np.where(np.diff(start) > 0, (ordered[low] + ordered[high]) / 2, 0.0)


def group_rank(values: Array, group: Array) -> Array:
    """Return each row's place in its group from 0, largest first; the earlier row wins a tie."""
    if len(values) and np.bincount(group).max() <= _COUNTED and (group[1:] >= group[:-1]).all():
        return _count_better(np.fmax(values, -np.inf, dtype=float), starts_from_groups(group, 0))
    order = np.lexsort((-values, group))
    start = starts_from_groups(group, 0)
    rank = np.empty(len(values), np.int64)
    rank[order] = np.arange(len(values)) - start[group[order]]
    return rank


@kernel
def _count_better(values: Array, start: Array) -> Array:
    """Rank (rows,) `values` without NaN as `group_rank` does, in groups that `start` bounds."""
    rank = np.empty(len(values), np.int64)
    for group in range(len(start) - 1):
        first, end = unsigned(start[group]), unsigned(start[group + 1])
        for row in range(first, end):
            value, better, equal = values[row], 0, 0
            for other in range(first, end):
                better, equal = better + (values[other] > value), equal + (values[other] == value)
            for other in range(first, row if equal > 1 else first):
                better += values[other] == value
            rank[row] = better
    return rank


@inlined
def largest(values: Array) -> Any:
    """Return the largest value, or 0 if none is above that. Numba's own is slow to compile."""
    most = values.dtype.type(0)
    for value in values.flat:
        most = max(most, value)
    return most


def best_of_groups(values: Array, group: Array, n: int) -> Array:
    """Return indices of the `n` largest values of each group, by group and then best first."""
    if 0 < n <= _FEW:
        return _best_few(np.array(values, np.float64), np.array(group, np.int64), n)
    rank = group_rank(values, group)
    kept = np.flatnonzero(rank < n)
    return kept[np.lexsort((rank[kept], group[kept]))]


@kernel
def _best_few(values: Array, group: Array, n: int) -> Array:
    """Do `best_of_groups` by insertion. `values` and `group` are (rows,), in any order."""
    n_groups = 0
    for group_id in group:
        n_groups = max(n_groups, group_id + 1)
    best, rows = np.empty(n_groups * n), np.empty(n_groups * n, np.int64)
    sizes, one = np.zeros(n_groups, np.int64), unsigned(1)
    for row in range(len(values)):
        group_id, value = group[row], -np.inf if np.isnan(values[row]) else values[row]
        if sizes[group_id] == n and value <= best[group_id * n + n - 1]:
            continue
        sizes[group_id] = min(sizes[group_id] + 1, n)
        first, at = unsigned(group_id * n), unsigned(group_id * n + sizes[group_id] - 1)
        while at > first and best[at - one] < value:
            best[at], rows[at] = best[at - one], rows[at - one]
            at -= one
        best[at], rows[at] = value, row
    count = 0
    for group_id in range(n_groups):
        for place in range(sizes[group_id]):
            rows[count] = rows[group_id * n + place]
            count += 1
    return rows[:count]


@kernel
def among_best(values: Array, start: Array, n: int) -> Array:
    """Return the rows of `best_of_groups` in their own order, for groups that `start` bounds."""
    rows, count = np.empty(len(values) + 1, np.int64), 0
    for group in range(len(start) - 1):
        own = np.fmax(values[start[group] : start[group + 1]], -np.inf)
        least = _nth_largest(own.copy(), n) if 0 < n < len(own) else -np.inf
        ties = n - (own > least).sum()
        for at in range(len(own) if n > 0 else 0):
            is_tied = own[at] == least
            rows[count], ties = start[group] + at, ties - is_tied
            count += (own[at] > least) | (is_tied & (ties >= 0))
    return rows[:count]


@kernel
def _nth_largest(values: Array, n: int) -> float:
    """Return the `n`th largest value, from 1, by Hoare's selection. This shuffles `values`."""
    size, lower = len(values), np.empty_like(values)
    while True:
        pivot, n_higher, n_lower = values[size // 2], 0, 0
        for at in range(size):
            value = values[unsigned(n_higher)] = lower[unsigned(n_lower)] = values[at]
            n_higher, n_lower = n_higher + (value > pivot), n_lower + (value < pivot)
        if n <= n_higher:
            size = n_higher
        elif n <= size - n_lower:
            return float(pivot)
        else:
            values, lower, n, size = lower, values, n - (size - n_lower), n_lower


def group_log_softmax(scores: Array, group: Array, outside: float = -np.inf) -> Array:
    """Return log-probabilities within each group, where "none of these" scores `outside`."""
    top = np.maximum(group_max(scores, group), outside)
    total = group_sum(np.exp(scores - top), group) + np.exp(outside - top)
    return scores - top - np.log(total)


def take_rows(table: Rows, rows: Array) -> Rows:
    """Select from a named tuple of equally long arrays."""
    rows = np.flatnonzero(rows) if np.asarray(rows).dtype.kind == "b" else rows
    return type(table)(*(column.take(rows, axis=0) for column in table))


def join_rows(*tables: Rows) -> Rows:
    """Concatenate named tuples of equally long arrays."""
    return type(tables[0])(*(np.concatenate(columns) for columns in zip(*tables, strict=True)))
