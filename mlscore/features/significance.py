"""Peak significance levels (Chong's thesis, 2.4.2.2, after Liu and others).

A level is a weighted sum of four logarithms; the most significant peak has level 0.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.spectra.cleaning import global_ranks, local_ranks
from mlscore.spectra.peaks import Peaks

# The reference intensity is the mean of the 3rd to 10th peak: the top two are often outliers.
_REFERENCE_PEAKS = slice(2, 10)
# With coefficients that sum to 1, the weakest peaks have a level of about 5.
_LEVEL_OF_NO_STRENGTH = 6.0
_MIN_STRENGTH = 0.05


class Coefficients(NamedTuple):
    global_rank: float = 0.25
    local_rank: float = 0.25
    global_ratio: float = 0.25
    local_ratio: float = 0.25


def significance_terms(peaks: Peaks) -> tuple[Array, Array]:
    """The (peaks, 4) logarithms in the order of `Coefficients`; intensity over the reference."""
    terms, relative = np.ones((len(peaks.mz), 4)), np.ones(len(peaks.mz))
    for first, end in pairwise(peaks.start):
        if first == end:
            continue
        intensity = peaks.intensity[first:end]
        strongest = np.sort(intensity)[::-1]
        reference = (strongest[_REFERENCE_PEAKS] if end - first > 2 else strongest).mean()
        local_rank, local_highest = local_ranks(peaks.mz[first:end], intensity)
        terms[first:end].T[:] = (
            global_ranks(intensity),
            local_rank,
            reference / intensity,
            np.minimum(reference, local_highest) / intensity,
        )
        relative[first:end] = intensity / reference
    return np.log(np.maximum(terms, 1)), relative


def significance_levels(terms: Array, coefficients: Coefficients) -> Array:
    # Not a matrix product, whose rounding would depend on a peak's place in the batch.
    return (terms * np.array(coefficients)).sum(axis=1)


def strength_of(level: Array) -> Array:
    """A level turned round into (0, 1], so that 0 can stand for no peak."""
    return np.maximum(1 - level / _LEVEL_OF_NO_STRENGTH, _MIN_STRENGTH)
