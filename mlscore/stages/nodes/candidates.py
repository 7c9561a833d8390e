"""Candidate nodes: the prefix masses that a spectrum's peaks give, read as each ion type."""

import functools
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, largest
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import PROTON, WATER
from mlscore.jit import kernel, unsigned
from mlscore.spectra.peak_index import PeakIndex
from mlscore.spectra.prefilter import first_from
from mlscore.stages.parent_mass.candidates import Precursors
from mlscore.stages.peaks.batch import Batch, ion_columns

# Round figures, not tuned.
_MINOR_ION_PEAKS = 50  # only the strongest peaks are read as anything but the two leading series
_MINOR_ION_WEIGHT = 0.3  # of such a reading in a node's mass, against one as a leading series
_MERGE_SHARE = 0.8  # of the tolerance: readings this close are one node
_REACHABLE_MASS = 500.0  # above it, residues add up to nearly any mass near the usual defect
_DECIMALS = 3  # of a reachable mass in Da: well within any tolerance


class Nodes(NamedTuple):
    precursor: Array  # row of `Precursors`
    prefix_mass: Array


class _Readings(NamedTuple):
    """These say how peaks are read as ions. The first four columns are by primary ion."""

    is_suffix: Array
    offset: Array
    charge: Array
    weight: Array
    is_read: Array  # by peak
    is_likely: Array  # (ions, peaks): it is read, and may well be that ion


@functools.lru_cache
def reachable_masses(alphabet: Alphabet) -> Array:
    """Return the light masses that residues add up to, sorted, to the nearest 0.001 Da."""
    found = frontier = steps = np.unique(alphabet.mass.round(_DECIMALS))
    while len(frontier):
        sums = np.unique((frontier[:, None] + steps).round(_DECIMALS))
        frontier = np.setdiff1d(sums[sums <= _REACHABLE_MASS], found)
        found = np.union1d(found, frontier)
    return found[found <= _REACHABLE_MASS]


def find_nodes(batch: Batch, precursors: Precursors, reachable: Array, n_peaks: int) -> Nodes:
    """Read the `n_peaks` strongest as each primary ion type, and merge readings that agree.

    `reachable` is the sorted light masses that residues add up to. A node with a lighter prefix or
    suffix than the last of them must be near one.
    """
    instrument, peaks = batch.instrument, batch.peaks
    ions, total = instrument.primary_ions, precursors.mass - WATER
    is_leading = [ion in (instrument.prefix_ion, instrument.suffix_ion) for ion in ions]
    is_read, is_likely = batch.rank < n_peaks, np.ones((len(ions), len(batch.rank)), bool)
    for ion, leading, likely in zip(ions, is_leading, is_likely, strict=True):
        if not leading:
            charge_fits = (peaks.charge == ion.charge) & (peaks.lighter[ion.charge - 1] == 0)
            likely[:] = (batch.rank < _MINOR_ION_PEAKS) | (charge_fits & (ion.charge > 1))
    weight = np.where(is_leading, 1, _MINOR_ION_WEIGHT)
    readings = _Readings(*ion_columns(ions), weight, is_read, is_read & is_likely)
    width = instrument.fragment_tolerance.width(total)
    limits = np.hypot(width, precursors.width), width * _MERGE_SHARE
    return Nodes(*_nodes(batch.index, readings, *precursors[:2], total, *limits, reachable))


@kernel
def _nodes(
    index: PeakIndex,
    readings: _Readings,
    spectrum: Array,
    charge: Array,
    total: Array,
    slack: Array,
    radius: Array,
    reachable: Array,
) -> tuple[Array, Array]:
    """Return the columns of `Nodes`. The five arrays after `readings` are by precursor, in Da."""
    sizes = (index.start[1:] - index.start[:-1])[spectrum] * len(readings.charge)
    owner, merged, n = np.empty(sizes.sum(), np.int64), np.empty(sizes.sum() + 1), 0
    room = largest(sizes) + 1
    held, run = np.empty((2, room)), np.empty((2, room))  # masses, and weights
    for row in range(len(total)):
        n_held = 0
        for ion in range(len(readings.charge)):
            if charge[row] >= readings.charge[ion]:
                n_run = _read(index, readings, ion, spectrum[row], charge[row], total[row], run)
                n_run = _possible(run, n_run, total[row], slack[row], reachable)
                n_held = _interleave(held, n_held, run, n_run)
        first, n = n, _merge_readings(held, n_held, radius[row], merged, n)
        owner[first:n] = row
    return owner[:n], merged[:n]


@kernel
def _read(
    index: PeakIndex,
    readings: _Readings,
    ion: int,
    scan: int,
    charge: int,
    total: float,
    run: Array,
) -> int:
    """Write a spectrum's readings as that ion into `run`, lightest first, and count them."""
    z, offset, is_prefix = readings.charge[ion], readings.offset[ion], not readings.is_suffix[ion]
    # A precursor with protons to spare often shows a cleavage site by such an ion alone.
    is_read = readings.is_read if charge > z > 1 else readings.is_likely[ion]
    first, end, n, weight = index.start[scan], index.start[scan + 1], 0, readings.weight[ion]
    for at in range(end - first):
        peak = unsigned(first + at if is_prefix else end - 1 - at)
        mass = (index.mz[peak] - PROTON) * z - offset
        run[0, n], run[1, n] = mass if is_prefix else total - mass, index.strength[peak] * weight
        n += is_read[peak]
    return n


@kernel
def _possible(run: Array, n: int, total: float, slack: float, reachable: Array) -> int:
    """Keep those of the first `n` whose prefix and suffix can be residues, and count them."""
    n_kept = 0
    for at in range(n):
        is_possible = True
        for mass in (run[0, at], total - run[0, at]):
            if mass < reachable[-1]:
                above = max(first_from(reachable, 0, len(reachable), mass), 1)
                apart = min(abs(reachable[above] - mass), abs(reachable[above - 1] - mass))
                is_possible &= apart <= slack
        run[0, n_kept], run[1, n_kept] = run[0, at], run[1, at]
        n_kept += is_possible
    return n_kept


@kernel
def _interleave(held: Array, n_held: int, run: Array, n_run: int) -> int:
    """Merge `run` into `held` by mass, and return how many readings that then holds."""
    old, new = n_held - 1, n_run - 1
    while new >= 0:
        to = unsigned(old + new + 1)
        if old >= 0 and held[0, old] > run[0, new]:
            held[0, to], held[1, to], old = held[0, old], held[1, old], old - 1
        else:
            held[0, to], held[1, to], new = run[0, new], run[1, new], new - 1
    return n_held + n_run


@kernel
def _merge_readings(held: Array, n_held: int, radius: float, merged: Array, n: int) -> int:
    """Let each reading, strongest first, absorb its free neighbours into their weighted mean.

    The means are written to `merged`, in order from `n` on. Return where they end.
    """
    mass, weight, first = held[0], held[1], 0
    while first < n_held:
        end, begun = first + 1, n
        while end < n_held and mass[end] - mass[end - 1] <= radius:
            end += 1
        free = end - first
        while free:  # what has been absorbed weighs nothing
            seed, total, moment = first, 0.0, 0.0
            for other in range(first + 1, end):
                seed = other if weight[other] > weight[seed] else seed
            for other in range(first, end):
                if other == seed or (weight[other] and abs(mass[other] - mass[seed]) <= radius):
                    total, moment = total + weight[other], moment + weight[other] * mass[other]
                    weight[other], free = 0, free - 1
            at, n = n, n + 1
            while at > begun and merged[at - 1] > moment / total:
                merged[at], at = merged[at - 1], at - 1
            merged[at] = moment / total
        first = end
    return n
