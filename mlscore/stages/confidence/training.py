"""Fitting the ranker and the confidence.

They learn from the draft residue model's finalists for the half of the peptides that it has not
seen, and from degraded copies of those spectra.
"""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from mlscore.arrays import best_of_groups
from mlscore.stages.augmentation import degrade
from mlscore.stages.confidence.agreement import RESIDUE_TOLERANCE, agreement_features
from mlscore.stages.confidence.calibration import best_answers, calibrate, residues_are_right
from mlscore.stages.confidence.certainty_training import fit_certainty
from mlscore.stages.confidence.probabilities import agreement_log_odds
from mlscore.stages.confidence.ranker import ranker_features, ranker_scores
from mlscore.stages.effort import SCREEN, TRAINING
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.parent_mass.candidates import Search
from mlscore.stages.paths.training import KeptPaths, search_batch
from mlscore.stages.rescoring.local_search import searched_and_compared
from mlscore.stages.rescoring.pool import Finalists
from mlscore.stages.rescoring.screen_training import fit_screen
from mlscore.stages.rescoring.training import Drafted
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import ByBatch, Trainer
from mlscore.trees.objective import binary_groups, ranking_groups
from mlscore.trees.training_table import Table, tabulate

logger = logging.getLogger(__name__)

LAST_STEPS = (SCREEN, "certainty", "spectrum_kind")  # the sub-models that `fit_last_steps` fits
# Round figures, not tuned.
_DEGRADED_STRIDE = 2  # every second spectrum gets a degraded copy
_ANSWERS_TAUGHT = 2  # for each spectrum, to the residue confidence


def ranker_table(
    submodels: SubModels, labelled: LabelledBatch, kept: KeptPaths, finalists: Finalists
) -> Table:
    features = ranker_features(
        Search(labelled.batch, kept.precursors, labelled.alphabet), finalists
    )
    right = labelled.is_right(finalists.candidates, finalists.spectrum, RESIDUE_TOLERANCE)
    groups = ranking_groups(
        finalists.spectrum, right, features["log_share"], none_is_an_answer=True
    )
    return tabulate(features, groups, submodels["ranker"])


def residue_confidence_table(
    submodels: SubModels, labelled: LabelledBatch, kept: KeptPaths, finalists: Finalists
) -> Table:
    search = Search(labelled.batch, kept.precursors, labelled.alphabet)
    scores = ranker_scores(submodels, search, finalists)
    rows = best_of_groups(scores, finalists.spectrum, _ANSWERS_TAUGHT)
    features = agreement_features(search, finalists, scores, rows)
    right = residues_are_right(labelled, finalists, rows)
    groups = binary_groups(right, agreement_log_odds(features))
    return tabulate(features, groups, submodels["residue_confidence"])


def _degraded_batches(trainer: Trainer) -> list[LabelledBatch]:
    rng = np.random.default_rng(trainer.seed)
    return [
        replace(batch, examples=examples)
        for batch in trainer.of(Fold.SECOND_HALF, Fold.VALIDATION, repeats=False)
        if (examples := degrade(batch.examples[::_DEGRADED_STRIDE], batch.instrument, rng))
    ]


def _finalists_of(submodels: SubModels, labelled: LabelledBatch, kept: KeptPaths) -> Finalists:
    pool = searched_and_compared(submodels, kept.restored(submodels, labelled))
    return pool.finalists(pool.best(TRAINING.finalists))


def fit_confidence(trainer: Trainer, drafted: Drafted) -> None:
    logger.info("Fitting the ranker and the confidence")
    search = partial(search_batch, drafted.searched.out_of_fold, trainer.submodels)
    paths = drafted.searched.paths | trainer.each(search, _degraded_batches(trainer))
    finalists: ByBatch[Finalists] = {}
    for fold, unseen_by in (
        (Fold.SECOND_HALF, drafted.draft),
        (Fold.VALIDATION, trainer.submodels),
    ):
        batches = [batch for batch in paths if batch.fold is fold]
        finalists |= trainer.each(partial(_finalists_of, unseen_by), batches, paths)
    trainer.fit("ranker", ranker_table, list(finalists), paths, finalists)
    trainer.fit("residue_confidence", residue_confidence_table, list(finalists), paths, finalists)
    fit_last_steps(trainer)


def fit_last_steps(trainer: Trainer) -> None:
    """Fit the sub-models that need only the finished others, and so can be fitted again."""
    fit_screen(trainer)
    fit_certainty(trainer)
    work = partial(best_answers, tuple(trainer.fitted_stages), trainer.submodels)
    outcomes = trainer.results(work, trainer.of(Fold.VALIDATION, repeats=False))
    trainer.submodels = calibrate(trainer.submodels, [outcome for _, outcome in outcomes])
