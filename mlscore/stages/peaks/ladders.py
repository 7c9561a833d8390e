"""Masses that lie one residue apart."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, largest
from mlscore.chem.masses import DE_NOVO_LETTERS, RESIDUE_MASSES
from mlscore.jit import kernel, unsigned
from mlscore.spectra.prefilter import (
    cell_of,
    cells_per_da,
    first_from,
    hint_at,
    mark,
    sift,
    unmarked,
)

_CARBAMIDOMETHYL_C, _OXIDISED_M = 160.03065, 147.0354  # monoisotopic residue masses in Da
# The plain residues, alkylated cysteine and oxidised methionine. They do not follow the run's
# modifications, so that a feature means the same in every run.
LADDER_STEPS = np.sort(
    [*(RESIDUE_MASSES[letter] for letter in DE_NOVO_LETTERS), _CARBAMIDOMETHYL_C, _OXIDISED_M]
)
_USUAL_RUNGS = 4  # for each mass: the room that is tried first. It never changes a result
_BLOCK = 128  # masses that are looked up together. Nor does this


class Rungs(NamedTuple):
    low: Array
    high: Array
    step: Array  # by its number

    def best(self, value: Array) -> tuple[Array, Array]:
        """Return, for each mass, the best value one step below it and one step above it, or 0."""
        return _best(self.low, self.high, np.asarray(value, np.float64))


def find_rungs(start: Array, mass: Array, steps: Array, width: Array) -> Rungs:
    """Return the pairs of one group that are a step apart, within the lower one's `width`.

    The masses of each group ascend.
    """
    found = np.empty((3, _USUAL_RUNGS * len(mass) + 1), np.uint32)
    if (n := _rungs(start, mass, steps, width, found)) >= found.shape[1]:
        _rungs(start, mass, steps, width, found := np.empty((3, n + 1), np.uint32))
    return Rungs(*found[:, :n])


@kernel
def _rungs(start: Array, mass: Array, steps: Array, width: Array, found: Array) -> int:
    """Count the rungs, and note those that fit in `found`, which is (`Rungs`' columns, room)."""
    n, room, prefilter = 0, found.shape[1] - 1, unmarked()
    cells, near = np.empty(_BLOCK, np.uint16), np.empty(_BLOCK + 1, np.int64)
    for group in range(len(start) - 1):
        first, end = start[group], start[group + 1]
        per_da = cells_per_da(largest(width[first:end]))
        mark(prefilter, mass, first, end, per_da)
        for begun in range(first, end, _BLOCK):
            size = min(_BLOCK, end - begun)
            for number, step in enumerate(steps):
                for row in range(size):
                    cells[row] = cell_of(mass[unsigned(begun + row)] + step, per_da)
                for each in range(sift(prefilter, cells, size, first, end, near)):
                    low = unsigned(begun + near[each])
                    hint = hint_at(prefilter, cells[near[each]], first)
                    most = mass[low] + step + width[low]
                    high = first_from(mass, first + hint, end, mass[low] + step - width[low])
                    while True:  # the first pass is mostly the last
                        at = unsigned(min(n, room))
                        found[0, at], found[1, at], found[2, at] = low, high, number
                        n += (high < end) & (mass[unsigned(min(high, end - 1))] <= most)
                        high += 1
                        if high >= end or mass[unsigned(high)] > most:
                            break
    return n


@kernel
def _best(low: Array, high: Array, value: Array) -> tuple[Array, Array]:
    below, above = np.zeros(len(value)), np.zeros(len(value))
    for rung in range(len(low)):
        above[low[rung]] = max(above[low[rung]], value[high[rung]])
        below[high[rung]] = max(below[high[rung]], value[low[rung]])
    return below, above
