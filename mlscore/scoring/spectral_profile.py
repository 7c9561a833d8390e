"""Gapped peptides and tags, from the spectral profile (thesis 2.4.4).

The dictionary is all the peptides that were scored for a spectrum, each with its share of belief.
The profile at a mass is the share of the dictionary that has a bond there.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mlscore.arrays import Array
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.peptide import Peptide
from mlscore.features.candidates import Candidates


class Gapped(NamedTuple):
    text: str  # ProForma, in which a gap is X with its mass
    support: list[float]  # for each residue or gap, the profile at the weaker of its two ends


class Tag(NamedTuple):
    before: float  # the mass of the residues on each side
    residues: Peptide
    after: float
    share: float

    def __str__(self) -> str:
        return f"{_gap(self.before)}{self.residues}{_gap(self.after)}"


def _gap(mass: float) -> str:
    return f"X[+{mass:.3f}]" if mass > 1 else ""


class Dictionary:
    def __init__(
        self, candidates: Candidates, scores: Array, alphabet: Alphabet, tolerance: float
    ) -> None:
        """`scores` are log-odds. Masses within `tolerance` daltons are the same."""
        order = np.argsort(-scores, kind="stable")
        self._codes, self._length = candidates.codes[order], candidates.length[order]
        self._inside = np.arange(self._codes.shape[1]) < self._length[:, None]
        self._prefixes = np.cumsum(alphabet.mass[self._codes] * self._inside, axis=1)
        self._share = np.exp(scores[order] - np.logaddexp.reduce(scores))
        self._alphabet, self._tolerance = alphabet, tolerance

    def profile(self, prefix_masses: Array) -> Array:
        near = np.abs(self._prefixes[:, :, None] - prefix_masses) <= self._tolerance
        return np.asarray(np.minimum(self._share @ near.any(axis=1), 1))

    def gapped(self, peptide: Peptide, least: float) -> Gapped:
        """Only the bonds whose profile is at least `least` are kept."""
        profile = np.concatenate(([1], self.profile(np.array(peptide.prefix_masses)), [1]))
        stretches = list(pairwise(np.flatnonzero(profile >= least - 1e-9)))
        masses = peptide.residue_masses
        return Gapped(
            "".join(
                str(peptide.residues[first]) if end == first + 1 else _gap(sum(masses[first:end]))
                for first, end in stretches
            ),
            [float(min(profile[first], profile[end])) for first, end in stretches],
        )

    def tags(self, n: int, length: int) -> list[Tag]:
        """The `n` stretches of `length` residues that most of the dictionary has, at one place."""
        row, at = np.nonzero(self._inside[:, length - 1 :])
        codes = sliding_window_view(self._codes, length, axis=1)[row, at]
        before = np.where(at > 0, self._prefixes[row, at - 1], 0)
        order = np.lexsort((before, *codes.T))
        is_new = np.diff(before[order], prepend=-np.inf) > self._tolerance
        is_new[1:] |= (codes[order][1:] != codes[order][:-1]).any(axis=1)
        tag = np.empty(len(row), int)
        tag[order] = np.cumsum(is_new) - 1
        share = np.bincount(tag, self._share[row])
        likeliest = np.unique(tag, return_index=True)[1]
        after = self._prefixes[row, -1] - self._prefixes[row, at + length - 1]
        return [
            Tag(before[i], self._alphabet.decode(codes[i]), after[i], min(share[tag[i]], 1.0))
            for i in likeliest[np.argsort(-share, kind="stable")[:n]]
        ]
