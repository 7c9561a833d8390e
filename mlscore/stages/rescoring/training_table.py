"""The rescoring's training examples: each label against the candidates that compete with it."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_max, group_rank, join_rows, take_rows
from mlscore.stages.candidates import Candidates
from mlscore.stages.effort import TRAINING
from mlscore.stages.labelled_batch import LabelledBatch
from mlscore.stages.paths.best_paths import Paths, best_paths
from mlscore.stages.paths.labelling import SAME_RESIDUE, against_labels, labels_as_candidates
from mlscore.stages.paths.refill import refill
from mlscore.stages.rescoring.comparison import contrast
from mlscore.stages.rescoring.consensus import annotate_consensus
from mlscore.stages.rescoring.local_search import search_locally
from mlscore.stages.rescoring.pool import prior_scores
from mlscore.stages.rescoring.residue_features import residue_features
from mlscore.stages.rescoring.residue_rows import RowNumbers
from mlscore.stages.rescoring.site_table import SiteTable
from mlscore.stages.submodels import SubModels
from mlscore.trees.objective import RankingGroups, ranking_groups
from mlscore.trees.training_table import Table, tabulate
from mlscore.trees.trees import Trees

# Round figures, not tuned.
COMPETITORS = 24  # of each label, from the search
_NEIGHBOURS = 12  # and from changing the label itself
_CONTENDER_MARGIN = 9.0  # log-odds
# Competing candidates get this start on a label, in log-odds, so that spectra which the trees have
# right go on teaching them. On held-out peptides 3 does better than 0, and as well as 6.
# Tuned by experiments/constants.py with --retrain.
_MARGIN = 3.0


class Competition(NamedTuple):
    """A search's best answers for a labelled batch: by spectrum, and then best first."""

    labelled: LabelledBatch
    paths: Paths
    sites: SiteTable
    competitors: Candidates
    scores: Array

    @classmethod
    def of(cls, searcher: SubModels | None, labelled: LabelledBatch, paths: Paths) -> "Competition":
        """Without a `searcher`, the graphs' best paths compete."""
        if not searcher:
            sites = SiteTable(labelled.batch, paths.search.precursors, annotate_consensus(paths))
            return cls(labelled, paths, sites, *best_paths(paths, COMPETITORS))
        pool = search_locally(searcher, paths)
        rows = pool.best(COMPETITORS)
        return cls(labelled, paths, pool.sites, take_rows(pool.candidates, rows), pool.scores[rows])

    def residue_table(self, submodels: SubModels) -> Table:
        """Set each label against its competitors, and against small changes to itself."""
        batch, precursors, alphabet = self.paths.search
        labels = labels_as_candidates(self.labelled, precursors)
        changed = refill(self.paths.task.nodes, labels, alphabet, _NEIGHBOURS).candidates
        competitors = join_rows(self.competitors, changed)
        candidates, _ = against_labels(self.labelled, precursors, competitors)
        start, row_of, rows = RowNumbers(batch, alphabet).lay_out(candidates)
        features = residue_features(self.sites, rows, alphabet)
        groups = self._groups(candidates, start, row_of)
        return tabulate(features, groups, submodels.ensemble("residues"))

    def comparison_table(self, clear_lead: float = np.inf) -> Table:
        """Set each label against the contenders, unless it leads them all by `clear_lead`."""
        _, precursors, alphabet = self.paths.search
        spectrum = precursors.spectrum[self.competitors.precursor]
        behind = group_max(self.scores, spectrum) - self.scores
        wrong = ~self.labelled.is_right(self.competitors, spectrum, SAME_RESIDUE)
        contends = group_rank(self.scores, spectrum) < TRAINING.contenders
        in_doubt = spectrum[contends & wrong & (behind < min(clear_lead, _CONTENDER_MARGIN))]
        contends &= np.isin(spectrum, in_doubt) & (behind < _CONTENDER_MARGIN)
        candidates, spectrum = against_labels(
            self.labelled, precursors, take_rows(self.competitors, contends)
        )
        candidates = take_rows(candidates, np.isin(spectrum, in_doubt))
        start, row_of, features = contrast(self.sites, alphabet, candidates)
        return tabulate(features, self._groups(candidates, start, row_of), Trees())

    def _groups(self, candidates: Candidates, start: Array, row_of: Array) -> RankingGroups:
        _, precursors, alphabet = self.paths.search
        spectrum = precursors.spectrum[candidates.precursor]
        right = self.labelled.is_right(candidates, spectrum, SAME_RESIDUE)
        offset = prior_scores(precursors, candidates, alphabet) + _MARGIN * ~right
        return ranking_groups(spectrum, right, offset, rows=(start, row_of))
