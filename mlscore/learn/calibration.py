"""Platt's scaling of the confidence, on held-out peptides."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from mlscore.arrays import Array, best_of_groups
from mlscore.features.agreement import RESIDUE_TOLERANCE
from mlscore.learn.tables import right_residues
from mlscore.learn.training_set import LabelledBatch
from mlscore.pipeline.effort import EFFORTS
from mlscore.pipeline.engine import Engine
from mlscore.pipeline.options import Options
from mlscore.pipeline.stages import choose_finalists, ranker_scores, rescore, residue_log_odds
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


def best_answers(parts: Parts, labelled: LabelledBatch) -> tuple[Array, Array, Array, Array]:
    """Their log-odds and whether they are right; and the same of their residues.

    At the default effort: a wider search meets more rivals, which makes the same answer less sure.
    """
    effort = EFFORTS[Options.effort]
    engine = Engine(parts, Options(), labelled.alphabet, labelled.sought, effort)
    search, paths = engine.search_batch(labelled.batch)
    if not len(paths.scores):
        return np.zeros(0), np.zeros(0, bool), np.zeros(0), np.zeros(0, bool)
    finalists = choose_finalists(rescore(parts, search, paths, effort), effort)
    scores = ranker_scores(parts, finalists)
    top = best_of_groups(scores, finalists.spectrum, 1)
    return (
        peptide_log_odds(scores, finalists.spectrum)[top],
        labelled.is_right(finalists.candidates, finalists.spectrum, RESIDUE_TOLERANCE)[top],
        residue_log_odds(parts, search, finalists, scores, top),
        right_residues(labelled, finalists, top),
    )


def calibrate(parts: Parts, outcomes: Iterable[tuple[Array, ...]]) -> Parts:
    """By the `best_answers` of held-out batches."""
    columns = [np.concatenate(column) for column in zip(*outcomes, strict=True)]
    return replace(
        parts,
        peptide_calibration=fit_calibration(*columns[:2]),
        residue_calibration=fit_calibration(*columns[2:]),
    )
