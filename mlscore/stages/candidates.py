"""Candidate peptides, as rows of residue codes."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import FIRST, INNER, LAST, Alphabet
from mlscore.jit import kernel, unsigned, wrapping_kernel

MAX_LENGTH = 64  # residues: a round figure, and the width of `Candidates.codes`
# Of Knuth's MMIX linear congruential generator.
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407
_FOLD_SHIFT = 29  # about half a word: it brings the well-mixed high bits down


class Candidates(NamedTuple):
    precursor: Array  # row of `Precursors`
    length: Array
    codes: Array  # (candidates, MAX_LENGTH) of `Alphabet` codes; 0 past the length


def empty_candidates(n: int) -> Candidates:
    return Candidates(
        np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros((n, MAX_LENGTH), np.uint8)
    )


class Changes(NamedTuple):
    """These are candidates that each differ from a parent in one stretch."""

    precursor: Array
    length: Array
    codes: Array
    parent: Array  # row of the parents
    gain: Array  # on the parent, by the graph's scores

    @classmethod
    def empty(cls, n: int) -> "Changes":
        return cls(*empty_candidates(n), np.zeros(n, np.int64), np.zeros(n))

    @property
    def candidates(self) -> Candidates:
        return Candidates(self.precursor, self.length, self.codes)


class Numbering:
    """Numbers distinct 64-bit hashes by their first occurrence, as more of them come."""

    def __init__(self) -> None:
        self._keys, self._slots, self._n = np.zeros(0, np.int64), np.zeros(0, np.int32), 0

    def __len__(self) -> int:
        return self._n

    def add(self, keys: Array) -> tuple[Array, Array]:
        """Return each key's number, and the rows of the keys that are new."""
        if (most := self._n + len(keys)) > len(self._keys):
            known, room = self._keys[: self._n], 1 << most.bit_length()
            self._keys, self._slots = np.empty(room, np.int64), np.zeros(2 * room, np.int32)
            _number(known, self._keys, self._slots, 0)
        number, first = _number(keys, self._keys, self._slots, self._n)
        self._n += len(first)
        return number, first


@kernel
def _number(keys: Array, known: Array, slots: Array, n: int) -> tuple[Array, Array]:
    """Number the keys. `slots` hashes the first `n` `known` keys to their numbers plus 1."""
    number, first = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    before, mask = n, len(slots) - 1
    for row, key in enumerate(keys):
        slot = (key ^ (key >> 32)) & mask
        while slots[slot] and known[slots[slot] - 1] != key:
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot], known[n], first[n - before] = n + 1, key, row
            n += 1
        number[row] = slots[slot] - 1
    return number, first[: n - before]


@wrapping_kernel
def mix(key: int, value: int) -> int:
    """Fold a value into a 64-bit hash."""
    key = (key ^ value) * _MULTIPLIER + _INCREMENT
    return key ^ (key >> _FOLD_SHIFT)


@kernel
def peptide_keys(candidates: Candidates, group: Array) -> Array:
    """Hash each candidate's group and residues into one key."""
    keys = np.empty(len(group), np.int64)
    codes = candidates.codes
    for row, length in enumerate(candidates.length):
        key = mix(0, group[row])
        for at in range(length):
            key = mix(key, int(codes[row, at]))
        keys[row] = key
    return keys


def number_peptides(candidates: Candidates, group: Array) -> tuple[Array, Array]:
    return Numbering().add(peptide_keys(candidates, group))


def first_occurrences(candidates: Candidates, group: Array) -> Array:
    """Return the rows whose peptide no earlier row of the same group has."""
    return number_peptides(candidates, group)[1]


def is_residue(candidates: Candidates) -> Array:
    """Return a (candidates, MAX_LENGTH) mask of the places within each candidate's length."""
    return np.asarray(np.arange(candidates.codes.shape[1]) < candidates.length[:, None])


@kernel
def residue_codes(candidates: Candidates) -> Array:
    codes, n = np.empty(candidates.length.sum(), np.uint8), 0
    for row, length in enumerate(candidates.length):
        for at in range(length):
            codes[unsigned(n + at)] = candidates.codes[row, at]
        n += length
    return codes


def residue_masses(candidates: Candidates, alphabet: Alphabet) -> Array:
    """Return the (candidates, MAX_LENGTH) residue masses in Da, with 0 past each length."""
    return np.asarray(alphabet.mass[candidates.codes] * is_residue(candidates))


def prefix_masses(candidates: Candidates, alphabet: Alphabet) -> Array:
    """Return the (candidates, MAX_LENGTH) masses up to and including each residue, in Da."""
    return np.cumsum(residue_masses(candidates, alphabet), axis=1)


def sequence_prior(candidates: Candidates, alphabet: Alphabet) -> Array:
    return _summed_priors(candidates, alphabet.log_prior)


@kernel
def _summed_priors(candidates: Candidates, log_prior: Array) -> Array:
    total, codes = np.zeros(len(candidates.length)), candidates.codes
    for row, length in enumerate(candidates.length):
        for at in range(length):
            place = FIRST if at == 0 else LAST if at == length - 1 else INNER
            total[row] += log_prior[place, codes[row, at]]
    return total
