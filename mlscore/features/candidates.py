"""Candidate peptides, as rows of residue codes."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.jit import kernel

MAX_LENGTH = 64


class Candidates(NamedTuple):
    precursor: Array  # row of `Precursors`
    length: Array
    codes: Array  # (candidates, MAX_LENGTH) of `Alphabet` codes; 0 past the length


def empty_candidates(n: int) -> Candidates:
    return Candidates(
        np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros((n, MAX_LENGTH), np.uint8)
    )


@kernel
def number_distinct(keys: Array) -> tuple[Array, Array]:
    """Number the distinct 64-bit keys by first occurrence: each key's number, and those firsts."""
    size = 16
    while size < 2 * len(keys):
        size *= 2
    slots = np.full(size, -1, np.int64)
    number, first = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    n = 0
    for row, key in enumerate(keys):
        slot = (key ^ (key >> 32)) & (size - 1)
        while slots[slot] >= 0 and keys[first[slots[slot]]] != key:
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], first[n] = n, row
            n += 1
        number[row] = slots[slot]
    return number, first[:n]


@kernel
def mix(key: int, value: int) -> int:
    """Fold a value into a 64-bit hash."""
    key = (key ^ value) * 6364136223846793005 + 1442695040888963407  # Knuth's MMIX constants
    return key ^ (key >> 29)


@kernel
def _keys(candidates: Candidates, group: Array) -> Array:
    keys = np.empty(len(group), np.int64)
    codes = candidates.codes
    for row, length in enumerate(candidates.length):
        key = mix(0, group[row])
        for at in range(length):
            key = mix(key, int(codes[row, at]))
        keys[row] = key
    return keys


def number_peptides(candidates: Candidates, group: Array) -> tuple[Array, Array]:
    """`number_distinct` for the peptides of each group."""
    return number_distinct(_keys(candidates, group))


def first_occurrences(candidates: Candidates, group: Array) -> Array:
    """The rows whose peptide no earlier row of the same group has."""
    return number_peptides(candidates, group)[1]
