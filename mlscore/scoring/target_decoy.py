"""Target-decoy competition: error rates from each spectrum's best match, target or decoy."""

import numpy as np

from mlscore.arrays import Array

_DOUBT = 0.5  # of a decoy, put at the best score: a run without decoys does not make a match sure


def decoy_q_values(score: Array, is_decoy: Array) -> Array:
    """The least estimate of the FDR, (decoys + 1) / targets, at any cut-off that keeps the match.

    Matches above the best decoy get 0. Otherwise a run of under 100 matches would have none at 1%.
    """
    cutoffs, own = np.unique(-score, return_inverse=True)
    decoys, targets = (np.cumsum(np.bincount(own, x, len(cutoffs))) for x in (is_decoy, ~is_decoy))
    rate = np.minimum((decoys + 1) / np.maximum(targets, 1), 1) * (decoys > 0)
    return np.asarray(np.minimum.accumulate(rate[::-1])[::-1][own])


def chance_of_being_right(score: Array, is_decoy: Array) -> Array:
    """For a target of each score: 1 less the decoys for each target there."""
    from sklearn.isotonic import IsotonicRegression  # noqa: PLC0415 - slow to import

    if not len(score):
        return np.zeros(0)
    share = IsotonicRegression(increasing=False).fit_transform(
        np.append(score, score.max()),
        np.append(is_decoy, 1.0),
        sample_weight=np.append(np.ones(len(score)), _DOUBT),
    )[:-1]
    share = np.minimum(share, 0.5)
    return np.asarray(1 - share / (1 - share))
