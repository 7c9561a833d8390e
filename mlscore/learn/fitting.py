"""Fitting the parts of a model, in the order in which sequencing uses them.

A stage must learn from the mistakes that the stage before it makes on spectra that it has not
seen. So the parent-mass and residue models are first fitted to one half of the peptides, and the
later stages learn from how they do on the other.
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from mlscore.features.candidates import empty_candidates
from mlscore.learn import passes, tables
from mlscore.learn.boosting import Curve, Table, TreeSettings, boost
from mlscore.learn.calibration import best_answers, calibrate
from mlscore.learn.method_tables import method_tables
from mlscore.learn.passes import Found
from mlscore.learn.shelf import Shelf, Shelved
from mlscore.learn.spoiling import spoil
from mlscore.learn.training_set import LabelledBatch, Part
from mlscore.parallel import Mapper
from mlscore.pipeline.stages import Finalists
from mlscore.scoring.parts import Parts

logger = logging.getLogger(__name__)
One = TypeVar("One")
Other = TypeVar("Other")
ByBatch = dict[LabelledBatch, Shelved[One]]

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
_SPOILED_STRIDE = 2  # every second spectrum gets a spoiled copy


def _on_a_copy(work: Callable[..., One], given: tuple[Any, ...]) -> One:
    """What a batch works out about itself then goes with the copy."""
    return work(replace(given[0]), *given[1:])


class Fitting:
    """`run` improves `parts` stage by stage, and notes each stage's learning curve in `curves`."""

    def __init__(
        self,
        start: Parts,
        batches: Sequence[LabelledBatch],
        settings: dict[str, TreeSettings],
        seed: int,
        threads: int,
        mapper: Mapper,
    ) -> None:
        """`threads` fit the trees, and `mapper` runs the passes over the batches."""
        self.parts = self._start = start
        self.curves: dict[str, Curve] = {}
        self._batches, self._settings, self._seed = batches, settings, seed
        self._threads, self._map = threads, mapper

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

    def _results(
        self, work: Callable[..., One], batches: Sequence[LabelledBatch], *earlier: ByBatch[Any]
    ) -> Iterator[tuple[LabelledBatch, One]]:
        """`work` is given a batch, and what each of `earlier` holds for it."""
        given = ((batch, *(own[batch].get() for own in earlier)) for batch in batches)
        return zip(batches, self._map(partial(_on_a_copy, work), given), strict=True)

    def _each(
        self, work: Callable[..., One], batches: Sequence[LabelledBatch], *earlier: ByBatch[Any]
    ) -> ByBatch[One]:
        shelf = Shelf()
        return {batch: shelf.put(own) for batch, own in self._results(work, batches, *earlier)}

    def _each_pair(
        self, work: Callable[..., tuple[One, Other]], earlier: ByBatch[Any]
    ) -> tuple[ByBatch[One], ByBatch[Other]]:
        shelf, other_shelf, ones, others = Shelf(), Shelf(), {}, {}
        for batch, (one, other) in self._results(work, self._batches, earlier):
            ones[batch], others[batch] = shelf.put(one), other_shelf.put(other)
        return ones, others

    def _boosted(
        self, parts: Parts, name: str, taught: ByBatch[Table], *halves: Part, share: float = 1.0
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

    def _fit(
        self,
        name: str,
        table: Callable[..., Table],
        batches: Sequence[LabelledBatch],
        *earlier: ByBatch[Any],
    ) -> None:
        taught = self._each(partial(table, self.parts), batches, *earlier)
        self.parts = self._boosted(self.parts, name, taught)

    def _fit_precursors(self) -> dict[Part, Parts]:
        """For each part, a parent-mass model that has not seen it."""
        logger.info("Fitting charge and parent mass")
        start = self._start
        self._fit("charge", tables.charge_table, self._batches)
        stride = -(-len(self._batches) // _LOGITBOOST_BATCHES)
        some = [batch for part in Part for batch in self._of(part)[::stride]]
        self._fit("logitboost", tables.logitboost_table, some)
        taught = self._each(partial(tables.parent_mass_table, start), self._batches)
        unseen_by = {
            Part.FIRST_HALF: self._boosted(start, "parent_mass", taught, Part.SECOND_HALF),
            Part.SECOND_HALF: self._boosted(start, "parent_mass", taught, Part.FIRST_HALF),
        }
        self.parts = self._boosted(self.parts, "parent_mass", taught)
        return unseen_by | {Part.VALIDATION: self.parts}

    def _fit_nodes(self) -> None:
        logger.info("Fitting the node scorer")
        streams = map(Shelf().put, np.random.default_rng(self._seed).spawn(len(self._batches)))
        rng = dict(zip(self._batches, streams, strict=True))
        self._fit("nodes", tables.node_table, self._batches, rng)

    def _fit_nodes_on_paths(self) -> None:
        logger.info("Fitting the node scorer to the search's mistakes")
        rivals = dict.fromkeys(self._batches, Shelf().put(empty_candidates(0)))
        for share in (_FIRST_PASS_SHARE, 1 - _FIRST_PASS_SHARE):
            taught, rivals = self._each_pair(partial(tables.node_path_table, self.parts), rivals)
            self.parts = self._boosted(self.parts, "nodes_on_paths", taught, share=share)

    def _fit_paths(self, unseen_by: Mapping[Part, Parts]) -> ByBatch[Found]:
        logger.info("Searching the training spectra")
        searched = self._each(partial(passes.search, unseen_by, self.parts), self._batches)
        self._fit("parent_mass_by_paths", passes.path_table, self._batches, searched)
        return self._each(partial(passes.reconsider, self.parts), self._batches, searched)

    def _spoiled(self, unseen_by: Mapping[Part, Parts]) -> ByBatch[Found]:
        """Spoiled copies of some of the spectra that the confidence learns from, searched."""
        rng = np.random.default_rng(self._seed)
        copies = [
            replace(batch, examples=examples)
            for batch in self._of(Part.SECOND_HALF, Part.VALIDATION)
            if (examples := spoil(batch.examples[::_SPOILED_STRIDE], batch.instrument, rng))
        ]
        searched = self._each(partial(passes.search, unseen_by, self.parts), copies)
        return self._each(partial(passes.reconsider, self.parts), copies, searched)

    def _fit_residues(
        self, searched: ByBatch[Found], spoiled: ByBatch[Found]
    ) -> ByBatch[Finalists]:
        """Gives the finalists of a draft, which has seen only the first half, for the second."""
        logger.info("Fitting the residue model: a draft")
        some = self._of(Part.FIRST_HALF, Part.VALIDATION)
        taught = self._each(partial(passes.against_paths, self.parts), some, searched)
        draft = self._boosted(self.parts, "residues", taught, share=_DRAFT_SHARE)
        del taught
        logger.info("Fitting the residue model to the draft's mistakes")
        taught, best = self._each_pair(partial(passes.against_draft, draft, self.parts), searched)
        self.parts = self._boosted(self.parts, "residues", taught)
        finalists = {batch: best[batch] for batch in self._of(Part.SECOND_HALF)}
        return finalists | self._finalists(draft, spoiled, Part.SECOND_HALF)

    def _finalists(self, parts: Parts, searched: ByBatch[Found], part: Part) -> ByBatch[Finalists]:
        batches = [batch for batch in searched if batch.part is part and not batch.is_repeat]
        return self._each(partial(passes.finalists, parts), batches, searched)

    def _fit_confidence(self, searched: ByBatch[Found], finalists: ByBatch[Finalists]) -> None:
        logger.info("Fitting the ranker and the confidence")
        finalists = finalists | self._finalists(self.parts, searched, Part.VALIDATION)
        batches = list(finalists)
        self._fit("ranker", tables.ranker_table, batches, finalists)
        self._fit(
            "residue_confidence", passes.residue_confidence_table, batches, searched, finalists
        )
        outcomes = self._results(partial(best_answers, self.parts), self._of(Part.VALIDATION))
        self.parts = calibrate(self.parts, [own for _, own in outcomes])
