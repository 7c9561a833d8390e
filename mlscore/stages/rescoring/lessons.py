"""What the rescoring's networks learn from: searches of labelled spectra, cut into shards."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from mlscore.network.coding import Coding
from mlscore.network.fitting import Shard, as_shards
from mlscore.stages.augmentation import degrade, thinned
from mlscore.stages.effort import Effort
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.rescoring.comparison import comparison_networks
from mlscore.stages.rescoring.training_table import COMPETITORS, Competition
from mlscore.stages.setup import Step, run_stages
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import ByBatch, Trainer
from mlscore.trees.spill_cache import SpillCache, Spilled
from mlscore.trees.training_table import Table

# Simulated spectra are many, so they are searched less widely than real ones.
_EFFORT = Effort(
    precursor_odds=0.05,
    read_peaks=250,
    edges=8,
    edge_margin=8,
    beam=COMPETITORS,
    paths=COMPETITORS,
    path_margin=8,
    rounds=5,
    parent_margin=4,
    detours=12,
    change_margin=7,
)


class Lessons(NamedTuple):
    residues: list[Spilled[Shard]]
    comparison: list[Spilled[Shard]]

    def plus(self, *others: "Lessons") -> "Lessons":
        return Lessons(*(list(chain(*kind)) for kind in zip(self, *others, strict=True)))

    def every(self, n: int) -> tuple["Lessons", "Lessons"]:
        """Return every `n`th shard, and the rest."""
        rest = ([x for number, x in enumerate(shards) if number % n] for shards in self)
        return Lessons(*(shards[::n] for shards in self)), Lessons(*rest)


def _codings(learner: SubModels) -> tuple[Coding, ...]:
    """Return the residue network's coding, and the one that the others share if there are any."""
    others = list(comparison_networks(learner).values())
    return tuple(network.parts[0] for network in (learner.networks["residues"], *others[:1]))


class Mistakes(NamedTuple):
    """These are the tables of a search of the real spectra."""

    residues: ByBatch[Table]
    comparison: ByBatch[Table]

    def lessons(self, learner: SubModels, fold: Fold) -> Lessons:
        cache, lessons = SpillCache(), Lessons([], [])
        for shards, coding, tables in zip(lessons, _codings(learner), self, strict=False):
            for table in (x.get() for batch, x in tables.items() if batch.fold is fold):
                shards.extend(map(cache.put, as_shards(coding, table)))
        return lessons


class _Search(NamedTuple):
    earlier: Sequence[Step]
    trees: SubModels
    searcher: SubModels | None
    codings: Sequence[Coding]
    clear_lead: float


def _shards(search: _Search, labelled: LabelledBatch) -> list[list[Shard]]:
    labelled = replace(labelled)  # what it works out about itself then goes with the copy
    paths = run_stages(search.earlier, labelled.setup(search.trees, _EFFORT), labelled.spectra)
    competition = Competition.of(search.searcher, labelled, paths)
    coding, *others = search.codings
    return [
        list(as_shards(coding, competition.residue_table(search.trees))),
        *(list(as_shards(x, competition.comparison_table(search.clear_lead))) for x in others),
    ]


def searched_for_lessons(
    trainer: Trainer,
    learner: SubModels,
    searcher: SubModels | None,
    batches: Iterable[LabelledBatch],
    clear_lead: float = np.inf,
) -> Lessons:
    """Take batches that the trainer does not keep through the stages so far, and a search."""
    trees, cache, lessons = replace(learner, networks={}), SpillCache(), Lessons([], [])
    search = _Search(tuple(trainer.fitted_stages), trees, searcher, _codings(learner), clear_lead)
    for by_kind in trainer.mapper(partial(_shards, search), batches):
        for shards, new in zip(lessons, by_kind, strict=False):
            shards.extend(map(cache.put, new))
    return lessons


def faint_copies(
    batches: Iterable[LabelledBatch], rng: np.random.Generator
) -> Iterator[LabelledBatch]:
    """Copy the spectra without their weaker peaks: labels that a search found are the easy ones."""
    for batch in batches:
        if examples := degrade(batch.examples, batch.instrument, rng, (thinned,)):
            yield replace(batch, examples=examples)
