"""The peaks of a batch of spectra in flat arrays, and looking them up by m/z."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import TINY, Array, largest
from mlscore.chem.tolerance import Tolerance
from mlscore.jit import inlined, kernel, unsigned
from mlscore.spectra.prefilter import cell_of, cells_per_da, first_from, hint_at, mark, unmarked

# What a look-up returns in place of a peak's index.
ABSENT = -1
UNOBSERVABLE = -2  # outside the spectrum's m/z range, so its absence says nothing
NOWHERE = -1e6  # a sentinel: a mass that no spectrum covers
# Between two peaks in reach, being a whole tolerance nearer is worth this much strength.
# A round figure, not tuned.
_NEARNESS_WEIGHT = 0.3
_BLOCK = 128  # rows that are looked up together; a round figure, at which they stay in the cache
_USUAL_SHARE = 4  # of the probes, one in so many finds a peak: the room that is tried first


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
    covered: Array  # (spectra, 2): the lowest and the highest m/z
    tolerance: Tolerance


class Probes(NamedTuple):
    """What is sought for each of some rows: `(masses[side, row] + offset) / z + added`.

    It is quickest when a spectrum's rows follow each other.
    """

    spectrum: Array  # by row, as is the next
    charge: Array  # the precursor's. A probe of a higher `z` finds nothing, unless that is 1
    masses: Array  # (sides, rows), in Da; all finite
    side: Array  # by probe, as are the next two
    offset: Array
    z: Array
    added: float


class Hits(NamedTuple):
    """The probes that found a peak, by row and then by probe."""

    row: Array
    probe: Array
    peak: Array
    error: Array  # signed, as a share of the tolerance


def index_peaks(peaks: Peaks, strength: Array, tolerance: Tolerance) -> PeakIndex:
    """Index a batch's peaks. Every spectrum must have one."""
    covered = peaks.mz[np.column_stack((peaks.start[:-1], peaks.start[1:] - 1))]
    first_above = _first_above(peaks.start, peaks.mz)
    return PeakIndex(peaks.start, peaks.mz, strength, first_above, covered, tolerance)


@kernel
def _first_above(start: Array, mz: Array) -> Array:
    n_bins = int(largest(mz)) + 3
    first = np.zeros((len(start) - 1, n_bins), np.int32)
    for spectrum in range(len(start) - 1):
        for peak in range(start[spectrum], start[spectrum + 1]):
            first[spectrum, int(mz[peak]) + 1] += 1
        passed = start[spectrum]
        for whole in range(n_bins):
            passed += first[spectrum, whole]
            first[spectrum, whole] = passed
    return first


@kernel
def find_hits(index: PeakIndex, probes: Probes) -> Hits:
    """Find each probe's peak. Of two within the tolerance, the stronger and nearer is taken."""
    n_rows, n_probes = len(probes.spectrum), len(probes.side)
    # A look-up from above reaches furthest, as its tolerance is taken at its own m/z.
    (da, ppm), highest = index.tolerance, largest(index.covered)
    per_da = cells_per_da((da + ppm * 1e-6 * highest) / max(1 - ppm * 1e-6, TINY))
    block, prefilter = n_probes * _BLOCK, unmarked()
    mz, cells, near = np.empty(block), np.empty(block, np.uint16), np.empty(block + 1, np.int64)
    hits, n, marked = _room(n_rows * n_probes // _USUAL_SHARE + block), 0, -1
    for first in range(0, n_rows, _BLOCK):
        end = min(first + _BLOCK, n_rows)
        _aim(probes, first, end, per_da, mz, cells)
        n_near, marked = _sift(index, probes, first, end, per_da, cells, prefilter, marked, near)
        if n + n_near > len(hits.row):
            old, hits = hits, _room(2 * (n + n_near))
            for hit in range(n):
                hits.row[hit], hits.probe[hit] = old.row[hit], old.probe[hit]
                hits.peak[hit], hits.error[hit] = old.peak[hit], old.error[hit]
        n = _settle(index, probes.spectrum, first, mz, near, n_near, hits, n)
    return Hits(hits.row[:n], hits.probe[:n], hits.peak[:n], hits.error[:n])


@kernel
def _room(n: int) -> Hits:
    numbers = np.empty((3, n), np.uint32)
    return Hits(numbers[0], numbers[1], numbers[2], np.empty(n, np.float32))


@inlined
def _aim(probes: Probes, first: int, end: int, per_da: float, mz: Array, cells: Array) -> None:
    """For those rows, fill in `mz` and its `cells`: `_BLOCK` places for each probe."""
    _, charge, masses, sides, offsets, zs, added = probes
    for probe in range(len(sides)):
        side, offset, z = unsigned(sides[probe]), offsets[probe], zs[probe]
        for row in range(end - first):
            at, own = unsigned(probe * _BLOCK + row), unsigned(first + row)
            sought = (masses[side, own] + offset) / z + added
            mz[at] = sought if z <= max(charge[own], 1) else NOWHERE
            cells[at] = cell_of(mz[at], per_da)


@inlined
def _sift(
    index: PeakIndex,
    probes: Probes,
    first: int,
    end: int,
    per_da: float,
    cells: Array,
    prefilter: Array,
    marked: int,
    near: Array,
) -> tuple[int, int]:
    """Write in `near` the places of `_aim` that may have a peak, each with its hint above it.

    Return their number, and the spectrum for which the prefilter is then `marked`.
    """
    n = 0
    for row in range(end - first):
        scan = probes.spectrum[first + row]
        lightest, size = index.start[scan], index.start[scan + 1] - index.start[scan]
        if scan != marked:
            mark(prefilter, index.mz, lightest, lightest + size, per_da)
            marked = scan
        for probe in range(len(probes.side)):
            at = probe * _BLOCK + row
            hint = hint_at(prefilter, cells[unsigned(at)], lightest)
            near[unsigned(n)] = hint << 32 | at
            n += hint < size
    return n, marked


@inlined
def _settle(
    index: PeakIndex,
    spectrum: Array,
    first: int,
    sought: Array,
    near: Array,
    n_near: int,
    hits: Hits,
    n: int,
) -> int:
    """Add the peaks that are found among the `near` to the `n` hits, and return the new count."""
    start, peak_mz, strength, _, _, (da, ppm) = index
    for each in range(n_near):
        place = near[each] & (2**32 - 1)
        row, mz = first + place % _BLOCK, sought[place]
        scan, width = unsigned(spectrum[unsigned(row)]), da + ppm * 1e-6 * mz
        end = start[scan + unsigned(1)]
        found = first_from(peak_mz, start[scan] + (near[each] >> 32), end, mz - width)
        peak, other = unsigned(min(found, end - 1)), found + 1
        while other < end and peak_mz[unsigned(other)] <= mz + width:
            nearer = (abs(peak_mz[peak] - mz) - abs(peak_mz[other] - mz)) / width
            if strength[other] + _NEARNESS_WEIGHT * nearer > strength[peak]:
                peak = unsigned(other)
            other += 1
        at = unsigned(n)
        hits.row[at], hits.probe[at], hits.peak[at] = row, place // _BLOCK, peak
        hits.error[at] = (peak_mz[peak] - mz) / width
        n += (found < end) & (peak_mz[peak] <= mz + width)
    return n


@kernel
def blanks(index: PeakIndex, probes: Probes) -> Array:
    """Return (probes, rows) in float32: 0 where a peak could be seen, and -1 elsewhere."""
    spectrum, charge, masses, side, offset, z, added = probes
    lowest, highest = index.covered[:, 0][spectrum], index.covered[:, 1][spectrum]
    blank, (da, ppm) = np.empty((len(side), len(spectrum)), np.float32), index.tolerance
    for probe in range(len(side)):
        mass, shift, own_z = masses[side[probe]], offset[probe], z[probe]
        for row in range(len(spectrum)):
            mz = (mass[row] + shift) / own_z + added
            width, is_possible = da + ppm * 1e-6 * mz, own_z <= max(charge[row], 1)
            is_covered = (mz + width >= lowest[row]) & (mz - width <= highest[row])
            blank[probe, row] = 0 if is_covered & is_possible else -1
    return blank


def find_peaks(index: PeakIndex, probes: Probes) -> tuple[Array, Array]:
    """Return the (probes, rows) peaks, or ABSENT or UNOBSERVABLE, and their errors, or 0."""
    peak = blanks(index, probes).astype(np.int64)
    peak += ABSENT
    _spread(find_hits(index, probes), peak, error := np.zeros(peak.shape, np.float32))
    return peak, error


@kernel
def _spread(hits: Hits, peak: Array, error: Array) -> None:
    for hit in range(len(hits.row)):
        peak[hits.probe[hit], hits.row[hit]] = hits.peak[hit]
        error[hits.probe[hit], hits.row[hit]] = hits.error[hit]


def padded(values: Array, absent: float = 0.0, unobservable: float = 0.0) -> Array:
    """Pad a per-peak column so that ABSENT and UNOBSERVABLE can index it too."""
    return np.concatenate((values, (unobservable, absent)), dtype=np.float32)
