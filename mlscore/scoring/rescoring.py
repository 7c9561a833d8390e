"""Residue-level rescoring: a peptide's score is a sum over its residues in their context."""

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_max, join_rows, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.features.batch import Batch
from mlscore.features.candidates import (
    Candidates,
    empty_candidates,
    first_occurrences,
    number_peptides,
)
from mlscore.features.precursors import Precursors
from mlscore.features.reading import Reading
from mlscore.features.residue_rows import RowNumbers, sequence_prior
from mlscore.features.residues import residue_features
from mlscore.scoring.trees import Trees

# The trees are taught to win by a margin, so they are too sure. On held-out peptides this share of
# their score is the best log-odds.
_SOFTENING = 0.7


def prior_scores(precursors: Precursors, candidates: Candidates, alphabet: Alphabet) -> Array:
    """What is known of a candidate before any residue is looked at."""
    return sequence_prior(candidates, alphabet) + precursors.log_probability[candidates.precursor]


class CandidatePool:
    """The distinct peptides tried for a batch, with their scores. It only grows."""

    def __init__(
        self,
        trees: Trees,
        batch: Batch,
        precursors: Precursors,
        alphabet: Alphabet,
        reading: Reading,
    ) -> None:
        self.batch, self.precursors, self.alphabet = batch, precursors, alphabet
        self.candidates = empty_candidates(0)
        self.scores = np.zeros(0)
        self._trees, self._reading = trees, reading
        self._numbers, self._row_scores = RowNumbers(batch, alphabet), np.zeros(0)
        self._residue_scores = np.zeros(0)  # of every candidate, one after another

    @property
    def spectrum(self) -> Array:
        return np.asarray(self.precursors.spectrum[self.candidates.precursor])

    def add(self, candidates: Candidates) -> None:
        """Of a peptide that fits two precursors, the first to be added is kept."""
        joined = join_rows(self.candidates, candidates)
        distinct = first_occurrences(joined, self.precursors.spectrum[joined.precursor])
        if len(distinct) == len(self.scores):
            return
        new = take_rows(joined, distinct[len(self.scores) :])
        start, row_of, rows = self._numbers.lay_out(new)
        features = residue_features(self.batch, self.precursors, rows, self.alphabet, self._reading)
        self._row_scores = np.concatenate((self._row_scores, self._trees.predict(features)))
        own, prior = self._row_scores[row_of], prior_scores(self.precursors, new, self.alphabet)
        self.candidates = join_rows(self.candidates, new)
        self._residue_scores = np.concatenate((self._residue_scores, own))
        self.scores = np.append(
            self.scores, _SOFTENING * (prior + np.add.reduceat(own, start[:-1]))
        )

    def include(self, candidates: Candidates) -> Array:
        """Add them, and give their rows."""
        self.add(candidates)
        joined = join_rows(self.candidates, candidates)
        numbers, _ = number_peptides(joined, self.precursors.spectrum[joined.precursor])
        return numbers[len(self.scores) :]

    def best(self, n: int, margin: float = np.inf) -> Array:
        """The rows of each spectrum's `n` best within `margin`, by spectrum and then best first."""
        rows = best_of_groups(self.scores, self.spectrum, n)
        scores = self.scores[rows]
        return rows[group_max(scores, self.spectrum[rows]) - scores <= margin]

    def residue_scores(self, rows: Array) -> Array:
        """The score of each residue of those candidates, one candidate after another."""
        length = self.candidates.length[rows]
        first = np.cumsum(self.candidates.length)[rows] - np.cumsum(length)
        return self._residue_scores[np.repeat(first, length) + np.arange(length.sum())]
