"""Fitting the second look at the best answer, and the trees that tell the kinds of spectra.

Both learn from what the finished stages make of real and simulated spectra, as they are and
degraded. The model does better on its own training spectra than on others, so held-out ones say
when to stop, and calibrate.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, best_of_groups
from mlscore.stages.augmentation import DEGRADATIONS, degrade
from mlscore.stages.confidence import spectrum_kinds
from mlscore.stages.confidence.agreement import RESIDUE_TOLERANCE
from mlscore.stages.confidence.calibration import rescored_by
from mlscore.stages.confidence.certainty import certainty_features
from mlscore.stages.confidence.ranker import ranker_features
from mlscore.stages.confidence.spectrum_kinds import KINDS, kind_features
from mlscore.stages.effort import DEFAULT_EFFORT
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.setup import Step
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import HALVES, Trainer
from mlscore.trees.features import Features
from mlscore.trees.objective import binary_groups, ranking_groups
from mlscore.trees.regression import logistic_weights
from mlscore.trees.spill_cache import SpillCache
from mlscore.trees.training_table import Table, tabulate

logger = logging.getLogger(__name__)

# Round figures, not tuned.
_MIN_SPECTRA = 300  # fewer teach nothing, so a base model's trees stay as they are
_MAX_BATCHES = 100  # of real spectra, and of simulated ones
_EFFORTS = (DEFAULT_EFFORT, DEFAULT_EFFORT, "fast")  # in turn: a narrow search is too sure
_DECIMALS = 4
_NEUTRAL = np.array([-1.0, 1.0]), np.array([False, True])  # two outcomes that every fit starts from


class _Job(NamedTuple):
    labelled: LabelledBatch
    kind: int  # in KINDS
    effort: str


class _Outcomes(NamedTuple):
    features: Features
    right: Array
    kind: int


def _jobs(trainer: Trainer) -> Iterator[_Job]:
    """Yield the held-out batches degraded in every way, and the others each in one way."""
    rng, ways = np.random.default_rng(trainer.seed), cycle(DEGRADATIONS)
    real = trainer.of(*HALVES, repeats=False)
    taught = chain(
        real[:: -(-len(real) // _MAX_BATCHES)],
        islice(trainer.for_network() if trainer.for_network else (), _MAX_BATCHES),
    )
    held_out = ((batch, DEGRADATIONS) for batch in trainer.of(Fold.VALIDATION, repeats=False))
    plans = chain(held_out, ((batch, (next(ways),)) for batch in taught))
    for (batch, degradations), effort in zip(plans, cycle(_EFFORTS)):
        yield _Job(replace(batch), 0, effort)
        for way in degradations:
            if examples := degrade(batch.examples, batch.instrument, rng, (way,)):
                yield _Job(replace(batch, examples=examples), KINDS.index(way.__name__), effort)


def _outcomes(
    earlier: Sequence[Step], submodels: SubModels, job: _Job
) -> tuple[Fold, _Outcomes | None]:
    labelled = job.labelled
    paths, pool, finalists, _ = rescored_by(earlier, submodels, labelled, job.effort)
    if not (pool and finalists):
        return labelled.fold, None
    ranked = ranker_features(paths.search, finalists)
    scores = ranked["log_share"] + submodels["ranker"].predict(ranked)
    features = certainty_features(paths.search, pool, finalists, ranked, scores)
    right = labelled.is_right(finalists.candidates, finalists.spectrum, RESIDUE_TOLERANCE)
    best = best_of_groups(scores, finalists.spectrum, 1)
    features = {str(name): column.astype(np.float32) for name, column in features.items()}
    return labelled.fold, _Outcomes(features, right[best], job.kind)


def _calibration_by_kind(submodels: SubModels, outcomes: Sequence[_Outcomes]) -> dict[str, object]:
    """Fit, for each kind of spectrum, the line that turns an answer's score into log-odds."""
    lines: dict[str, object] = {}
    for number, kind in enumerate(KINDS):
        own = [each for each in outcomes if each.kind == number]
        scores = (
            x.features["ranker_log_odds"] + submodels["certainty"].predict(x.features) for x in own
        )
        weights, intercept = logistic_weights(
            np.concatenate([_NEUTRAL[0], *scores])[:, None],
            np.concatenate([_NEUTRAL[1], *(each.right for each in own)]),
        )
        lines[kind] = [round(max(float(weights[0]), 0), _DECIMALS), round(intercept, _DECIMALS)]
    return lines


def fit_certainty(trainer: Trainer) -> None:
    if sum(len(batch.examples) for batch in trainer.of(*HALVES, repeats=False)) < _MIN_SPECTRA:
        return
    logger.info("Fitting the second look at the best answers")
    start, cache = trainer.submodels, SpillCache()
    work = partial(_outcomes, tuple(trainer.fitted_stages), start)
    found = [(fold, each) for fold, each in trainer.mapper(work, _jobs(trainer)) if each]
    by_kind = np.bincount([x.kind for _, x in found], [len(x.right) for _, x in found], len(KINDS))
    log_prior = np.log(by_kind + 1)  # as the offset, so that the trees give likelihoods

    def certainty(each: _Outcomes) -> Table:
        groups = binary_groups(each.right, each.features["ranker_log_odds"])
        return tabulate(each.features, groups, start["certainty"])

    def kinds(each: _Outcomes) -> Table:
        answer, kind = np.divmod(np.arange(len(each.right) * len(KINDS)), len(KINDS))
        groups = ranking_groups(answer, kind == each.kind, log_prior[kind])
        return tabulate(kind_features(each.features), groups, start[spectrum_kinds.SUBMODEL])

    for name, table in (("certainty", certainty), (spectrum_kinds.SUBMODEL, kinds)):
        tables = [(fold, cache.put(table(each))) for fold, each in found]
        trainer.submodels = trainer.boosted_by_fold(trainer.submodels, name, tables)
    lines = _calibration_by_kind(trainer.submodels, [each for _, each in found])
    tables_now = {**trainer.submodels.tables, spectrum_kinds.SUBMODEL: lines}
    trainer.submodels = replace(trainer.submodels, tables=tables_now)
