"""Residue-level rescoring: a peptide's score is a sum over its residues in their context."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups, group_max, join_rows, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.stages.candidates import (
    Candidates,
    Numbering,
    empty_candidates,
    number_peptides,
    peptide_keys,
    sequence_prior,
)
from mlscore.stages.parent_mass.candidates import Precursors
from mlscore.stages.peaks.batch import Batch
from mlscore.stages.rescoring.consensus import Consensus
from mlscore.stages.rescoring.residue_features import residue_features
from mlscore.stages.rescoring.residue_rows import RowNumbers
from mlscore.stages.rescoring.site_table import SiteTable
from mlscore.stages.submodels import SubModels
from mlscore.trees.features import Features, select_rows

# The model is taught to win by a margin, so it is too sure: this share of its score is the
# log-odds. Tuned by experiments/constants.py, on held-out peptides.
SOFTENING = 0.7


def prior_scores(precursors: Precursors, candidates: Candidates, alphabet: Alphabet) -> Array:
    """Return what is known of a candidate before any residue is looked at."""
    return sequence_prior(candidates, alphabet) + precursors.log_probability[candidates.precursor]


class Finalists(NamedTuple):
    """The candidates that go on to the ranker: by spectrum, and then best first."""

    candidates: Candidates
    spectrum: Array
    scores: Array
    worst_residue: Array  # the lowest score of any of its residues
    rows: Array  # of the pool


class CandidatePool:
    """The pool holds the distinct peptides tried for a batch, with their scores. It only grows."""

    def __init__(
        self,
        submodels: SubModels,
        batch: Batch,
        precursors: Precursors,
        alphabet: Alphabet,
        consensus: Consensus,
    ) -> None:
        self.batch, self.precursors, self.alphabet = batch, precursors, alphabet
        self.candidates = empty_candidates(0)
        self.scores = np.zeros(0)
        self.revision = np.zeros(0)  # what comparing the contenders has added to each score
        self.n_searched = 0  # the first rows; the rest only fill up a long list of answers
        self._model = submodels.ensemble("residues")
        self._peptides, self.sites = Numbering(), SiteTable(batch, precursors, consensus)
        self._numbers, self._row_scores = RowNumbers(batch, alphabet), np.zeros(0)
        self._residue_scores = np.zeros(0)  # of every candidate, one after another

    @property
    def spectrum(self) -> Array:
        return np.asarray(self.precursors.spectrum[self.candidates.precursor])

    def add(self, candidates: Candidates) -> Array:
        """Add candidates and return their rows. A peptide keeps its first precursor."""
        keys = peptide_keys(candidates, self.precursors.spectrum[candidates.precursor])
        rows, first = self._peptides.add(keys)
        if len(first):
            self._score(take_rows(candidates, first))
        return rows

    def _score(self, new: Candidates) -> None:
        start, row_of, rows = self._numbers.lay_out(new)
        features = residue_features(self.sites, rows, self.alphabet)
        self._row_scores = np.concatenate((self._row_scores, self._model.predict(features)))
        by_residue = self._row_scores[row_of]
        prior = prior_scores(self.precursors, new, self.alphabet)
        self.candidates = join_rows(self.candidates, new)
        self._residue_scores = np.concatenate((self._residue_scores, by_residue))
        self.revision = np.append(self.revision, np.zeros(len(prior)))
        self.scores = np.append(
            self.scores, SOFTENING * (prior + np.add.reduceat(by_residue, start[:-1]))
        )

    def revise(self, rows: Array, change: Array) -> None:
        """Add `change` to the scores of those rows, and of their twins."""
        by_row = np.bincount(rows, change, len(self.scores))[self.leader()]
        self.scores, self.revision = self.scores + by_row, self.revision + by_row

    def residue_table(self, candidates: Candidates) -> Features:
        """Return what the model reads: a row for each residue, one candidate after another."""
        _, row_of, rows = RowNumbers(self.batch, self.alphabet).lay_out(candidates)
        sites = SiteTable(self.batch, self.precursors, self.sites.consensus)
        return select_rows(residue_features(sites, rows, self.alphabet), row_of)

    def leader(self) -> Array:
        """Return each row's best twin: those whose residues all weigh the same are one answer."""
        if (twin := self.alphabet.twin) is None:
            return np.arange(len(self.scores))
        as_one = self.candidates._replace(codes=twin[self.candidates.codes])
        number, _ = number_peptides(as_one, self.spectrum)
        return np.asarray(best_of_groups(self.scores, number, 1)[number])

    def best(self, n: int, margin: float = np.inf) -> Array:
        """Return the rows of each spectrum's `n` best within `margin`, in order, best first."""
        distinct = np.flatnonzero(self.leader() == np.arange(len(self.scores)))
        rows = distinct[best_of_groups(self.scores[distinct], self.spectrum[distinct], n)]
        scores = self.scores[rows]
        return rows[group_max(scores, self.spectrum[rows]) - scores <= margin]

    def doubt(self, rows: Array) -> Array:
        """Return how far those candidates' residues score below 0, summed."""
        owner = np.repeat(np.arange(len(rows)), self.candidates.length[rows])
        return np.bincount(owner, np.maximum(-self.by_residue(rows), 0), len(rows))

    def finalists(self, rows: Array) -> Finalists:
        candidates = take_rows(self.candidates, rows)
        first = np.cumsum(candidates.length) - candidates.length
        worst = np.minimum.reduceat(self.by_residue(rows), first)
        return Finalists(candidates, self.spectrum[rows], self.scores[rows], worst, rows)

    def by_residue(self, rows: Array) -> Array:
        """Return the scores of those candidates' residues, one candidate after another."""
        length = self.candidates.length[rows]
        first = np.cumsum(self.candidates.length)[rows] - np.cumsum(length)
        return self._residue_scores[np.repeat(first, length) + np.arange(length.sum())]
