"""Fitting the screen. The finished residue model is its teacher, so no label is read."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from mlscore.arrays import group_max
from mlscore.stages.effort import DEFAULT_EFFORT, EFFORTS, SCREEN
from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.rescoring.local_search import rounds_of_changes
from mlscore.stages.rescoring.screen import change_features
from mlscore.stages.setup import Step, run_stages
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import HALVES, Trainer
from mlscore.trees.objective import binary_groups
from mlscore.trees.spill_cache import SpillCache
from mlscore.trees.training_table import Table, tabulate

logger = logging.getLogger(__name__)

# Round figures, not tuned.
_MIN_SPECTRA = 300  # with fewer, a base model's trees stay as they are
_MAX_BATCHES = 60
_CONTENDS = 3.0  # log-odds: a change that trails the best by less was worth scoring


def _table(earlier: Sequence[Step], submodels: SubModels, labelled: LabelledBatch) -> Table | None:
    """Search as the default effort does, but score every change."""
    effort = EFFORTS[DEFAULT_EFFORT]
    paths_only = labelled.setup(submodels, effort._replace(rounds=0, networks=0))
    paths, pool, *_ = run_stages(earlier, paths_only, labelled.spectra)
    described, contends = [], []
    for parents, changes in rounds_of_changes(pool, paths.task, effort) if pool else ():
        features, known = change_features(pool, parents, changes), len(pool.scores)
        rows = pool.add(changes.candidates)
        is_new, behind = rows >= known, group_max(pool.scores, pool.spectrum) - pool.scores
        described.append({name: column[is_new] for name, column in features.items()})
        contends.append(behind[rows[is_new]] < _CONTENDS)
    if not sum(map(len, contends)):
        return None
    features = {name: np.concatenate([x[name] for x in described]) for name in described[0]}
    return tabulate(features, binary_groups(np.concatenate(contends)), submodels[SCREEN])


def fit_screen(trainer: Trainer) -> None:
    taught = trainer.of(*HALVES, repeats=False)
    if sum(len(batch.examples) for batch in taught) < _MIN_SPECTRA:
        return
    logger.info("Fitting the screen of the local search")
    batches = taught[:: -(-len(taught) // _MAX_BATCHES)] + trainer.of(
        Fold.VALIDATION, repeats=False
    )
    work = partial(_table, tuple(trainer.fitted_stages), trainer.submodels)
    cache = SpillCache()
    tables = {batch: cache.put(table) for batch, table in trainer.results(work, batches) if table}
    trainer.submodels = trainer.boosted(trainer.submodels, SCREEN, tables)
