"""Platt's scaling of the confidence, on held-out peptides."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mlscore.arrays import Array, best_of_groups
from mlscore.stages.confidence.agreement import RESIDUE_TOLERANCE, matching_residues
from mlscore.stages.confidence.certainty import final_scores
from mlscore.stages.confidence.probabilities import peptide_log_odds, residue_log_odds
from mlscore.stages.effort import DEFAULT_EFFORT, effort_for
from mlscore.stages.labelled_batch import LabelledBatch
from mlscore.stages.rescoring.local_search import Rescored
from mlscore.stages.rescoring.pool import Finalists
from mlscore.stages.setup import Step, run_stages
from mlscore.stages.submodels import Calibration, SubModels
from mlscore.trees.regression import logistic_weights

_MIN_OF_EACH = 30  # right outcomes, and wrong ones; a round figure, not tuned
_DECIMALS = 4  # of a saved calibration: far finer than its noise


def fit_calibration(log_odds: Array, right: Array) -> Calibration:
    """Fit Platt's scaling. With too few outcomes of either kind it changes nothing."""
    if min(right.sum(), (~right).sum()) < _MIN_OF_EACH:
        return Calibration()
    weights, intercept = logistic_weights(log_odds[:, None], right)
    slope, intercept = round(float(weights[0]), _DECIMALS), round(intercept, _DECIMALS)
    return Calibration(slope, intercept) if slope > 0 else Calibration()


def residues_are_right(labelled: LabelledBatch, finalists: Finalists, rows: Array) -> Array:
    """Tell which residues of those finalists are right, one finalist after another."""
    _, length, codes = finalists.candidates
    right = [
        matching_residues(
            labelled.alphabet.mass[codes[row, : length[row]]],
            np.array(labelled.examples[finalists.spectrum[row]].peptide.residue_masses),
        )
        for row in rows
    ]
    return np.concatenate([np.zeros(0, bool), *right])


def rescored_by(
    earlier: Sequence[Step], submodels: SubModels, labelled: LabelledBatch, effort: str
) -> Rescored:
    setup = labelled.setup(submodels, effort_for(effort, submodels))
    rescored: Rescored = run_stages(earlier, setup, labelled.spectra)
    return rescored


def best_answers(
    earlier: Sequence[Step], submodels: SubModels, labelled: LabelledBatch
) -> tuple[Array, Array, Array, Array]:
    """Return the best answers' log-odds and whether they are right; and the same of residues.

    It uses the default effort, as a wider search meets more competitors and so is less sure.
    """
    paths, pool, finalists, _ = rescored_by(earlier, submodels, labelled, DEFAULT_EFFORT)
    if not (pool and finalists):
        return np.zeros(0), np.zeros(0, bool), np.zeros(0), np.zeros(0, bool)
    search, (scores, _) = paths.search, final_scores(submodels, paths.search, pool, finalists)
    top = best_of_groups(scores, finalists.spectrum, 1)
    return (
        peptide_log_odds(scores, finalists.spectrum)[top],
        labelled.is_right(finalists.candidates, finalists.spectrum, RESIDUE_TOLERANCE)[top],
        residue_log_odds(submodels, search, finalists, scores, top),
        residues_are_right(labelled, finalists, top),
    )


def calibrate(submodels: SubModels, outcomes: Iterable[tuple[Array, ...]]) -> SubModels:
    """Fit both calibrations to the `best_answers` of held-out batches."""
    columns = [np.concatenate(column) for column in zip(*outcomes, strict=True)]
    return replace(
        submodels,
        peptide_calibration=fit_calibration(*columns[:2]),
        residue_calibration=fit_calibration(*columns[2:]),
    )
