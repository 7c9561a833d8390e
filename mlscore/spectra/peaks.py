"""The peaks of a batch of spectra in flat arrays, and looking them up by m/z."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.tolerance import Tolerance
from mlscore.jit import kernel

# What a look-up returns in place of a peak's index.
ABSENT = -1
UNOBSERVABLE = -2  # outside the spectrum's m/z range, so its absence says nothing
# Between two peaks in reach, being a whole tolerance nearer is worth this much strength.
_NEARNESS_WEIGHT = 0.3


class Peaks(NamedTuple):
    """Cleaned peaks, sorted by m/z within each spectrum."""

    start: Array  # (spectra + 1,)
    mz: Array
    intensity: Array
    charge: Array  # told by the isotope spacing; 0 when there is no isotope peak
    heavier: Array  # (fragment charge - 1, peaks): the next isotope's intensity over this peak's
    lighter: Array  # likewise for the isotope before, which marks this peak as not monoisotopic


class PeakIndex(NamedTuple):
    start: Array
    mz: Array
    strength: Array  # in (0, 1]; decides between peaks within one tolerance
    first_above: Array  # (spectra, whole m/z): the first peak at or above it
    tolerance: Tolerance


def index_peaks(peaks: Peaks, strength: Array, tolerance: Tolerance) -> PeakIndex:
    return PeakIndex(
        peaks.start, peaks.mz, strength, _first_above(peaks.start, peaks.mz), tolerance
    )


@kernel
def _first_above(start: Array, mz: Array) -> Array:
    n_bins = int(mz.max()) + 3 if len(mz) else 1
    first = np.empty((len(start) - 1, n_bins), np.int32)
    for spectrum in range(len(start) - 1):
        peak = start[spectrum]
        for whole in range(n_bins):
            while peak < start[spectrum + 1] and mz[peak] < whole:
                peak += 1
            first[spectrum, whole] = peak
    return first


@kernel
def find_peaks(index: PeakIndex, spectrum: Array, mz: Array) -> tuple[Array, Array]:
    """The best peak at each (spectrum, m/z), and its signed error as a share of the tolerance.

    Where there is none the peak is ABSENT or UNOBSERVABLE, and the error is 0.
    """
    start, peak_mz, strength, first_above, tolerance = index
    found = np.full(len(mz), ABSENT, np.int64)
    error = np.zeros(len(mz), np.float32)
    for row in range(len(mz)):
        first, end = start[spectrum[row]], start[spectrum[row] + 1]
        width = tolerance.da + tolerance.ppm * 1e-6 * mz[row]
        low, high = mz[row] - width, mz[row] + width
        if first == end or not (high >= peak_mz[first] and low <= peak_mz[end - 1]):
            found[row] = UNOBSERVABLE
            continue
        best = -1.0
        peak = first_above[spectrum[row], max(int(low), 0)]
        while peak < end and peak_mz[peak] <= high:
            if peak_mz[peak] >= low:
                miss = (peak_mz[peak] - mz[row]) / width
                merit = strength[peak] - _NEARNESS_WEIGHT * abs(miss)
                if merit > best:
                    best, found[row], error[row] = merit, peak, miss
            peak += 1
    return found, error


def padded(values: Array, absent: float = 0.0, unobservable: float = 0.0) -> Array:
    """A per-peak column that ABSENT and UNOBSERVABLE can index too."""
    return np.concatenate((values, (unobservable, absent))).astype(np.float32)
