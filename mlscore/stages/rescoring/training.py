"""Fitting the residue model, by one recipe.

1. Make a draft that has not seen the second half of the peptides. With simulated spectra it is a
   network that has learned from those. Otherwise it is the base model, or else a few trees.
2. Let the draft search all the real spectra, which shows its mistakes.
3. Fit the networks, if there are any, to those mistakes.
4. Fit trees to the mistakes that are left.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from mlscore.stages.labelled_batch import Fold, LabelledBatch
from mlscore.stages.paths.training import KeptPaths, SearchedBatches
from mlscore.stages.rescoring.comparison import comparison_networks
from mlscore.stages.rescoring.lessons import Mistakes
from mlscore.stages.rescoring.network_training import NetworkTraining
from mlscore.stages.rescoring.training_table import Competition
from mlscore.stages.submodels import SubModels
from mlscore.stages.trainer import Trainer
from mlscore.trees.training_table import Table

logger = logging.getLogger(__name__)

# A round figure, not tuned.
_DRAFT_SHARE = 0.35  # of the residue model's rounds


class Drafted(NamedTuple):
    searched: SearchedBatches
    draft: SubModels  # whose residue model has not seen the second half


def _tables(
    searcher: SubModels | None,
    submodels: SubModels,
    compares: bool,
    labelled: LabelledBatch,
    kept: KeptPaths,
) -> tuple[Table, Any]:
    competition = Competition.of(searcher, labelled, kept.restored(submodels, labelled))
    return competition.residue_table(submodels), compares and competition.comparison_table()


def fit_residues(trainer: Trainer, searched: SearchedBatches) -> Drafted:
    def mistakes_of(searcher: SubModels | None, *folds: Fold, compares: bool = False) -> Mistakes:
        work = partial(_tables, searcher, replace(trainer.submodels, networks={}), compares)
        return Mistakes(*trainer.each_pair(work, trainer.of(*folds, repeats=False), searched.paths))

    logger.info("Fitting the residue model: a draft")
    draft, network = trainer.submodels, NetworkTraining(trainer)
    if trainer.for_network:
        draft = network.fit_with_simulated(trainer.for_network(), mistakes_of)
    elif "residues" not in draft.networks:
        tables = mistakes_of(None, Fold.FIRST_HALF, Fold.VALIDATION).residues
        draft = trainer.boosted(draft, "residues", tables, share=_DRAFT_SHARE)
    logger.info("Fitting the residue model to the draft's mistakes")
    mistakes = mistakes_of(draft, *Fold, compares=bool(comparison_networks(draft)))
    draft, tables = network.fit_to_real(draft, mistakes) if draft.networks else (draft, mistakes[0])
    trainer.submodels = trainer.boosted(trainer.submodels, "residues", tables)
    return Drafted(searched, draft)
