"""Peak cleaning: centroiding, isotopes and fragment charges, and the noise filter."""

from collections.abc import Sequence

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.chem.masses import ISOTOPE_STEP
from mlscore.chem.tolerance import Tolerance
from mlscore.jit import kernel
from mlscore.spectra.limits import usable_peaks
from mlscore.spectra.peaks import Peaks
from mlscore.spectra.spectrum import Spectrum

MAX_PEAKS = 600  # kept for each spectrum
MAX_FRAGMENT_CHARGE = 3
LOCAL_WINDOW = 57.0  # Da to each side: glycine, so a window holds one or two ions of a series
_PRESELECTED = 3 * MAX_PEAKS  # the most intense, among which the noise filter chooses
# Profile points lie closer than this share of their m/z, even at a resolving power of 7,500.
_PROFILE_SPACING = 8e-5
_MIN_PROFILE_POINTS = 30


def clean_peaks(spectra: Sequence[Spectrum], tolerance: Tolerance) -> Peaks:
    """The peaks worth reading in each of one or more spectra."""
    cleaned = [_clean(spectrum, tolerance) for spectrum in spectra]
    columns = (np.concatenate(column, axis=-1) for column in zip(*cleaned, strict=True))
    return Peaks(starts_from_sizes([len(mz) for mz, *_ in cleaned]), *columns)


def _clean(spectrum: Spectrum, tolerance: Tolerance) -> tuple[Array, ...]:
    mz, intensity = np.asarray(spectrum.mz, float), np.asarray(spectrum.intensity, float)
    usable = usable_peaks(spectrum)
    mz, intensity = mz[usable], intensity[usable]
    if not (mz[1:] > mz[:-1]).all():
        order = np.lexsort((-intensity, mz))
        order = order[np.diff(mz[order], prepend=0) > 0]  # a repeated peak counts once
        mz, intensity = mz[order], intensity[order]
    if spectrum.is_profile or _looks_like_profile(mz):
        mz, intensity = centroid(mz, intensity, tolerance.width(mz) / 2 + _PROFILE_SPACING * mz)
    # Centroids that the tolerance cannot tell apart are one peak.
    mz, intensity = centroid(mz, intensity, tolerance.width(mz) / 2)
    kept = _above_noise(mz, intensity)
    return mz[kept], intensity[kept], *isotope_partners(mz, intensity, kept, tolerance.width(mz))


def _looks_like_profile(mz: Array) -> bool:
    crowded = np.count_nonzero(np.diff(mz) < _PROFILE_SPACING * mz[1:])
    return len(mz) >= _MIN_PROFILE_POINTS and bool(crowded > len(mz) / 2)


@kernel
def centroid(mz: Array, intensity: Array, reach: Array) -> tuple[Array, Array]:
    """Merge each hill of points, none further than `reach` from the next, into one peak.

    Its intensity is the hill's sum, and its m/z the weighted mean of the hill's upper half.
    """
    centre, total = np.empty(len(mz)), np.empty(len(mz))
    n_hills = first = 0
    while first < len(mz):
        end, apex, falling = first + 1, intensity[first], False
        while end < len(mz) and mz[end] - mz[end - 1] <= reach[end]:
            if falling and intensity[end] > intensity[end - 1]:
                break
            falling = falling or intensity[end] < intensity[end - 1]
            apex = max(apex, intensity[end])
            end += 1
        area = weight = moment = 0.0
        for point in range(first, end):
            area += intensity[point]
            if intensity[point] >= apex / 2:
                weight += intensity[point] / apex
                moment += intensity[point] / apex * (mz[point] - mz[first])
        centre[n_hills], total[n_hills] = mz[first] + moment / weight, area
        n_hills += 1
        first = end
    return centre[:n_hills], total[:n_hills]


@kernel
def local_ranks(mz: Array, intensity: Array) -> tuple[Array, Array]:
    """Each peak's rank from 1 within LOCAL_WINDOW of it, and the highest intensity there."""
    rank, highest = np.ones(len(mz)), intensity.copy()
    low = high = 0
    for peak in range(len(mz)):
        while mz[low] < mz[peak] - LOCAL_WINDOW:
            low += 1
        while high < len(mz) and mz[high] <= mz[peak] + LOCAL_WINDOW:
            high += 1
        for other in range(low, high):
            rank[peak] += intensity[other] > intensity[peak]
            highest[peak] = max(highest[peak], intensity[other])
    return rank, highest


def global_ranks(intensity: Array) -> Array:
    """Each peak's rank from 1; equal peaks share the better rank."""
    return 1 + np.searchsorted(np.sort(-intensity), -intensity)


def _above_noise(mz: Array, intensity: Array) -> Array:
    """The peaks with the best product of global and local rank, so quiet regions keep some."""
    if len(mz) <= MAX_PEAKS:
        return np.arange(len(mz))
    strong = np.sort(np.argsort(-intensity, kind="stable")[:_PRESELECTED])
    local, _ = local_ranks(mz[strong], intensity[strong])
    best = np.argsort(local * global_ranks(intensity[strong]), kind="stable")[:MAX_PEAKS]
    return strong[np.sort(best)]


@kernel
def isotope_partners(
    mz: Array, intensity: Array, kept: Array, width: Array
) -> tuple[Array, Array, Array]:
    """`charge`, `heavier` and `lighter` of `Peaks` for the kept peaks, sought among all."""
    charge = np.zeros(len(kept), np.int8)
    heavier = np.zeros((MAX_FRAGMENT_CHARGE, len(kept)), np.float32)
    lighter = np.zeros((MAX_FRAGMENT_CHARGE, len(kept)), np.float32)
    for row, peak in enumerate(kept):
        for z in range(1, MAX_FRAGMENT_CHARGE + 1):
            step = ISOTOPE_STEP / z
            reach = min(width[peak], step / 3)
            for direction, ratio in ((1, heavier), (-1, lighter)):
                other = peak + direction
                while 0 <= other < len(mz) and abs(mz[other] - mz[peak]) <= step + reach:
                    if abs(mz[other] - mz[peak]) >= step - reach:
                        ratio[z - 1, row] += intensity[other] / intensity[peak]
                        charge[row] = z
                    other += direction
    return charge, heavier, lighter
