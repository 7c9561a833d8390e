"""Fitting the parts of a model, in the order in which sequencing uses them.

A stage must learn from the mistakes that the stage before it makes on spectra that it has not
seen. So the parent-mass and residue models are first fitted to one half of the peptides, and the
later stages learn from how they do on the other.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mlscore.arrays import join_rows, take_rows
from mlscore.features.candidates import Candidates, empty_candidates
from mlscore.learn import tables
from mlscore.learn.boosting import Curve, Table, TreeSettings, boost
from mlscore.learn.calibration import calibrate
from mlscore.learn.method_tables import method_tables
from mlscore.learn.spoiling import spoil
from mlscore.learn.training_set import LabelledBatch, Part
from mlscore.parallel import map_in_order
from mlscore.pipeline.effort import TRAINING
from mlscore.pipeline.stages import (
    Finalists,
    Paths,
    Search,
    best_paths,
    choose_finalists,
    find_paths,
    likely_precursors,
    reconsider_precursors,
    rescore,
)
from mlscore.scoring.parent_mass import rank_precursors
from mlscore.scoring.parts import Parts
from mlscore.sequencers.refill import refill

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

TREE_SETTINGS = {
    "charge": TreeSettings(150, 4, 0.15, min_child_weight=1.0),
    "parent_mass": TreeSettings(400, 6, 0.05, colsample_bytree=0.25),
    # Newton steps on the log loss with stumps are LogitBoost.
    "logitboost": TreeSettings(200, 1, 0.5, 0.1, 0.1, colsample_bytree=1.0, max_bin=32),
    "nodes": TreeSettings(120, 7, 0.2),
    "nodes_on_paths": TreeSettings(120, 6, 0.15, colsample_bytree=0.5),
    "parent_mass_by_paths": TreeSettings(200, 3, 0.05),
    "residues": TreeSettings(600, 7, 0.14, 0.5, colsample_bytree=0.14, max_bin=64),
    "ranker": TreeSettings(400, 4, 0.05),
    "residue_confidence": TreeSettings(100, 4, 0.1, min_child_weight=20.0),
}
_LOGITBOOST_BATCHES = 40  # its 1,500 attributes make it the dearest to fit, and it is a baseline
_FIRST_PASS_SHARE = 0.4  # of the rounds of a part that is fitted in two passes
_DRAFT_SHARE = 0.35  # of the residue model's rounds
_RIVALS = 24  # of each label, from the search
_NEIGHBOURS = 12  # and from changing the label itself
_SPOILED_STRIDE = 2  # every second spectrum gets a spoiled copy


class _Searched(NamedTuple):
    search: Search
    paths: Paths


class Fitting:
    """`run` improves `parts` stage by stage, and notes each stage's learning curve in `curves`."""

    def __init__(
        self,
        start: Parts,
        batches: Sequence[LabelledBatch],
        settings: dict[str, TreeSettings],
        seed: int,
        threads: int,
    ) -> None:
        self.parts = self._start = start
        self.curves: dict[str, Curve] = {}
        self._batches, self._settings, self._seed, self._threads = batches, settings, seed, threads

    def run(self) -> Parts:
        unseen_by = self._fit_precursors()
        self._fit_nodes()
        self._fit_nodes_on_paths()
        searched = self._fit_paths(unseen_by)
        self._batches = [batch for batch in self._batches if not batch.is_repeat]
        spoiled = self._spoiled(unseen_by)
        finalists = self._fit_residues(searched, spoiled)
        self._fit_confidence(searched | spoiled, finalists)
        logger.info("Fitting the tables of the published methods")
        taught = self._of(Part.FIRST_HALF, Part.SECOND_HALF)
        return replace(self.parts, tables=method_tables(self.parts, taught))

    def _of(self, *parts: Part) -> list[LabelledBatch]:
        return [batch for batch in self._batches if batch.part in parts]

    def _each(
        self,
        work: Callable[[LabelledBatch], Result],
        batches: Sequence[LabelledBatch] | None = None,
    ) -> dict[LabelledBatch, Result]:
        batches = self._batches if batches is None else batches
        return dict(zip(batches, map_in_order(work, batches, self._threads), strict=True))

    def _boosted(
        self,
        parts: Parts,
        name: str,
        taught: dict[LabelledBatch, Table],
        *halves: Part,
        share: float = 1.0,
    ) -> Parts:
        """`parts` with more trees in one of them, fitted to the given halves or else to both."""
        halves = halves or (Part.FIRST_HALF, Part.SECOND_HALF)
        settings = self._settings[name]
        trees, self.curves[name] = boost(
            parts.trees[name],
            [table for batch, table in taught.items() if batch.part in halves],
            [table for batch, table in taught.items() if batch.part is Part.VALIDATION],
            settings._replace(rounds=round(settings.rounds * share)),
            self._seed,
            self._threads,
        )
        changes: dict[str, Any] = {name: trees}
        return replace(parts, **changes)

    def _fit_precursors(self) -> dict[Part, Parts]:
        """For each part, a parent-mass model that has not seen it."""
        logger.info("Fitting charge and parent mass")
        start = self._start
        taught = self._each(lambda batch: tables.charge_table(start, batch))
        self.parts = self._boosted(self.parts, "charge", taught)
        stride = -(-len(self._batches) // _LOGITBOOST_BATCHES)
        some = [batch for part in Part for batch in self._of(part)[::stride]]
        taught = self._each(lambda batch: tables.logitboost_table(start, batch), some)
        self.parts = self._boosted(self.parts, "logitboost", taught)
        taught = self._each(lambda batch: tables.parent_mass_table(start, batch))
        unseen_by = {
            Part.FIRST_HALF: self._boosted(start, "parent_mass", taught, Part.SECOND_HALF),
            Part.SECOND_HALF: self._boosted(start, "parent_mass", taught, Part.FIRST_HALF),
        }
        self.parts = self._boosted(self.parts, "parent_mass", taught)
        return unseen_by | {Part.VALIDATION: self.parts}

    def _fit_nodes(self) -> None:
        logger.info("Fitting the node scorer")
        streams = np.random.default_rng(self._seed).spawn(len(self._batches))
        rng = dict(zip(self._batches, streams, strict=True))
        taught = self._each(lambda batch: tables.node_table(self.parts, batch, rng[batch]))
        self.parts = self._boosted(self.parts, "nodes", taught)

    def _fit_nodes_on_paths(self) -> None:
        logger.info("Fitting the node scorer to the search's mistakes")
        rivals = dict.fromkeys(self._batches, empty_candidates(0))
        for share in (_FIRST_PASS_SHARE, 1 - _FIRST_PASS_SHARE):
            both = self._each(
                lambda batch: tables.node_path_table(self.parts, batch, rivals[batch])
            )
            rivals.update({batch: found for batch, (_, found) in both.items()})
            taught = {batch: table for batch, (table, _) in both.items()}
            self.parts = self._boosted(self.parts, "nodes_on_paths", taught, share=share)

    def _fit_paths(self, unseen_by: dict[Part, Parts]) -> dict[LabelledBatch, _Searched]:
        logger.info("Searching the training spectra")
        searched = self._each(lambda batch: self._search(batch, unseen_by))
        taught = self._each(lambda batch: tables.path_table(self.parts, batch, *searched[batch]))
        self.parts = self._boosted(self.parts, "parent_mass_by_paths", taught)
        return {batch: self._reconsidered(found) for batch, found in searched.items()}

    def _search(self, labelled: LabelledBatch, unseen_by: dict[Part, Parts]) -> _Searched:
        batch = labelled.batch
        ranked = rank_precursors(unseen_by[labelled.part], batch, labelled.sought, "learned")
        tried = Search(
            batch, take_rows(ranked, likely_precursors(ranked, TRAINING)), labelled.alphabet
        )
        return _Searched(tried, find_paths(self.parts, tried, TRAINING)._replace(edges=None))

    def _reconsidered(self, found: _Searched) -> _Searched:
        return found._replace(search=reconsider_precursors(self.parts, *found))

    def _spoiled(self, unseen_by: dict[Part, Parts]) -> dict[LabelledBatch, _Searched]:
        """Spoiled copies of some of the spectra that the confidence learns from, searched."""
        rng = np.random.default_rng(self._seed)
        copies = [
            replace(batch, examples=examples)
            for batch in self._of(Part.SECOND_HALF, Part.VALIDATION)
            if (examples := spoil(batch.examples[::_SPOILED_STRIDE], batch.instrument, rng))
        ]
        return self._each(lambda batch: self._reconsidered(self._search(batch, unseen_by)), copies)

    def _residue_table(
        self, labelled: LabelledBatch, searched: _Searched, rivals: Candidates
    ) -> Table:
        search, paths = searched
        labels = tables.labels_as_candidates(labelled, search.precursors)
        neighbours = refill(paths.nodes, labels, search.alphabet, _NEIGHBOURS)
        return tables.residue_table(
            self.parts, labelled, search, paths, join_rows(rivals, neighbours)
        )

    def _fit_residues(
        self, searched: dict[LabelledBatch, _Searched], spoiled: dict[LabelledBatch, _Searched]
    ) -> dict[LabelledBatch, Finalists]:
        """Gives the finalists of a draft, which has seen only the first half, for the second."""
        logger.info("Fitting the residue model: a draft")

        def against_paths(batch: LabelledBatch) -> Table:
            rivals, _ = best_paths(*searched[batch], _RIVALS)
            return self._residue_table(batch, searched[batch], rivals)

        taught = self._each(against_paths, self._of(Part.FIRST_HALF, Part.VALIDATION))
        draft = self._boosted(self.parts, "residues", taught, share=_DRAFT_SHARE)
        del taught
        logger.info("Fitting the residue model to the draft's mistakes")

        def against_draft(batch: LabelledBatch) -> tuple[Table, Finalists]:
            pool = rescore(draft, *searched[batch], TRAINING)
            rivals = take_rows(pool.candidates, pool.best(_RIVALS))
            return self._residue_table(batch, searched[batch], rivals), choose_finalists(pool)

        both = self._each(against_draft)
        taught = {batch: table for batch, (table, _) in both.items()}
        self.parts = self._boosted(self.parts, "residues", taught)
        finalists = {batch: both[batch][1] for batch in self._of(Part.SECOND_HALF)}
        return finalists | self._finalists(draft, spoiled, Part.SECOND_HALF)

    def _finalists(
        self, parts: Parts, searched: dict[LabelledBatch, _Searched], part: Part
    ) -> dict[LabelledBatch, Finalists]:
        batches = [batch for batch in searched if batch.part is part and not batch.is_repeat]
        return self._each(
            lambda batch: choose_finalists(rescore(parts, *searched[batch], TRAINING)), batches
        )

    def _fit_confidence(
        self, searched: dict[LabelledBatch, _Searched], finalists: dict[LabelledBatch, Finalists]
    ) -> None:
        logger.info("Fitting the ranker and the confidence")
        finalists = finalists | self._finalists(self.parts, searched, Part.VALIDATION)
        taught = self._each(
            lambda batch: tables.ranker_table(self.parts, batch, finalists[batch]), list(finalists)
        )
        self.parts = self._boosted(self.parts, "ranker", taught)
        taught = self._each(
            lambda batch: tables.residue_confidence_table(
                self.parts, batch, searched[batch].search, finalists[batch]
            ),
            list(finalists),
        )
        self.parts = self._boosted(self.parts, "residue_confidence", taught)
        self.parts = calibrate(
            self.parts, ((b, searched[b].search, finalists[b]) for b in self._of(Part.VALIDATION))
        )
