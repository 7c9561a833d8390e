"""A run's error rates: of de novo answers by their confidence, and of matches by their decoys."""

import numpy as np

from mlscore.arrays import Array

# Of a decoy, put at the best score, so that a run without decoys does not make a match sure.
_DOUBT = 0.5  # a round figure, not tuned
USUAL_FDR = 0.01  # the field's convention
_LOOSEST_FOR_LABELS = 0.05  # a round figure: 20 matches above the best decoy reach it
_CHANCE_SHARE = 0.5  # of decoys among wrong matches: the text has a decoy for each target


def decoy_q_values(score: Array, is_decoy: Array) -> Array:
    """Give each match the least (decoys + 1) / targets at any cut-off that keeps it."""
    cutoffs, cutoff_of = np.unique(-score, return_inverse=True)
    decoys, targets = (
        np.cumsum(np.bincount(cutoff_of, x, len(cutoffs))) for x in (is_decoy, ~is_decoy)
    )
    rate = np.minimum((decoys + 1) / np.maximum(targets, 1), 1)
    return np.asarray(np.minimum.accumulate(rate[::-1])[::-1][cutoff_of])


def rate_for_labels(q_values: Array) -> float:
    """Return the usual FDR, or for a run that is too small to reach it, the lowest that it can.

    That is more than `_LOOSEST_FOR_LABELS` only if it lets in no decoy.
    """
    lowest = float(q_values.min(initial=1))
    has_no_decoy = round(lowest * np.sum(q_values == lowest), 6) <= 1
    return max(lowest if has_no_decoy else min(lowest, _LOOSEST_FOR_LABELS), USUAL_FDR)


def chance_of_being_right(score: Array, is_decoy: Array) -> Array:
    """Estimate a target's chance at each score, as 1 less the decoys for each target there."""
    from scipy.optimize import isotonic_regression  # noqa: PLC0415 - slow to import

    if not len(score):
        return np.zeros(0)
    tie = np.unique(score, return_inverse=True)[1]
    matches, decoys = (np.bincount(tie, x) for x in (np.ones(len(score)), is_decoy))
    matches[-1], decoys[-1] = matches[-1] + _DOUBT, decoys[-1] + _DOUBT
    share = isotonic_regression(decoys / matches, weights=matches, increasing=False).x[tie]
    share = np.minimum(share, _CHANCE_SHARE)
    return np.asarray(1 - share / (1 - share))


def q_values(confidence: Array) -> Array:
    """Give each answer the expected share of wrong ones among those at least as confident."""
    descending = np.sort(-confidence)
    expected = np.cumsum(1 + descending) / np.arange(1, len(confidence) + 1)
    return expected[np.searchsorted(descending, -confidence, side="right") - 1]


def e_value_q_values(e_value: Array) -> Array:
    """Compute Benjamini and Hochberg's rates from each spectrum's best E-value."""
    ascending = np.sort(e_value)
    rate = -np.expm1(-ascending) * len(e_value) / np.arange(1, len(e_value) + 1)
    return np.asarray(np.minimum.accumulate(rate[::-1])[::-1][np.searchsorted(ascending, e_value)])
