"""Platt's scaling of the confidence, on held-out peptides."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from mlscore.arrays import Array, best_of_groups
from mlscore.features.agreement import RESIDUE_TOLERANCE
from mlscore.learn.tables import right_residues
from mlscore.learn.training_set import LabelledBatch
from mlscore.pipeline.stages import Finalists, Search, ranker_scores, residue_log_odds
from mlscore.scoring.confidence import peptide_log_odds
from mlscore.scoring.parts import Calibration, Parts

_MIN_OF_EACH = 30  # right outcomes, and wrong ones


def fit_calibration(log_odds: Array, right: Array) -> Calibration:
    """With too few outcomes of either kind, the log-odds are left as they are."""
    if min(right.sum(), (~right).sum()) < _MIN_OF_EACH:
        return Calibration()
    fitted = LogisticRegression().fit(log_odds[:, None], right)
    slope, intercept = round(float(fitted.coef_[0, 0]), 4), round(float(fitted.intercept_[0]), 4)
    return Calibration(slope, intercept) if slope > 0 else Calibration()


def calibrate(parts: Parts, held_out: Iterable[tuple[LabelledBatch, Search, Finalists]]) -> Parts:
    """By each spectrum's best answer."""
    outcomes = []
    for labelled, search, finalists in held_out:
        scores = ranker_scores(parts, finalists)
        top = best_of_groups(scores, finalists.spectrum, 1)
        outcomes.append(
            (
                peptide_log_odds(scores, finalists.spectrum)[top],
                labelled.is_right(finalists.candidates, finalists.spectrum, RESIDUE_TOLERANCE)[top],
                residue_log_odds(parts, search, finalists, scores, top),
                right_residues(labelled, finalists, top),
            )
        )
    columns = [np.concatenate(column) for column in zip(*outcomes, strict=True)]
    return replace(
        parts,
        peptide_calibration=fit_calibration(*columns[:2]),
        residue_calibration=fit_calibration(*columns[2:]),
    )
