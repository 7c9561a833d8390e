"""From scores to probabilities: of a peptide, of each residue, and of a false discovery."""

import numpy as np

from mlscore.arrays import Array, group_log_softmax
from mlscore.features.table import Features
from mlscore.scoring.parts import Calibration

NONE_OF_THESE = 0.0  # the ranker's score for the chance that no candidate is right
_MAX_LOG_ODDS = 30.0


def logistic(log_odds: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(log_odds, -_MAX_LOG_ODDS, _MAX_LOG_ODDS)))


def peptide_log_odds(ranker_scores: Array, spectrum: Array) -> Array:
    """Each candidate against its rivals and against none of them being right."""
    log_p = group_log_softmax(ranker_scores, spectrum, NONE_OF_THESE)
    return np.asarray(log_p - np.log(np.maximum(-np.expm1(log_p), np.exp(-_MAX_LOG_ODDS))))


def calibrated(log_odds: Array, calibration: Calibration) -> Array:
    return logistic(calibration.slope * log_odds + calibration.intercept)


def agreement_log_odds(features: Features) -> Array:
    """The first guess at a residue's confidence, which the trees correct."""
    if_none_is_right = 0.5
    weight = features["any_right"] + if_none_is_right * (1 - features["any_right"])
    guess = np.clip(features["agreement"] * weight, 0.02, 0.98)
    return np.asarray(np.log(guess / (1 - guess)))


def q_values(confidence: Array) -> Array:
    """The expected share of wrong answers among those at least as confident as each."""
    descending = np.sort(-confidence)
    expected = np.cumsum(1 + descending) / np.arange(1, len(confidence) + 1)
    return expected[np.searchsorted(descending, -confidence, side="right") - 1]
