"""The nodes of the spectrum graphs, and the evidence for each."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_groups
from mlscore.chem.masses import WATER
from mlscore.features.batch import Batch, Match, Sites
from mlscore.features.ladders import LADDER_STEPS, find_rungs
from mlscore.features.parent_mass import mass_defect
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features, select_rows
from mlscore.jit import kernel
from mlscore.spectra.cleaning import MAX_FRAGMENT_CHARGE

_MINOR_ION_PEAKS = 50  # only the strongest peaks are read as anything but the two leading series
_MERGE_SHARE = 0.8  # of the tolerance: readings this close are one node


class Nodes(NamedTuple):
    """Sorted by precursor, then by mass."""

    precursor: Array  # row of `Precursors`
    prefix_mass: Array


class Evidence(NamedTuple):
    """What a node scorer is given."""

    batch: Batch
    nodes: Nodes
    sites: Sites
    features: Features
    peaks: Array  # (nodes, primary ions): the peak of each, or a negative number
    room: int  # for so many nodes in each graph


def find_nodes(batch: Batch, precursors: Precursors, reachable: Array, n_peaks: int) -> Nodes:
    """Read the `n_peaks` strongest as each primary ion type, and merge readings that agree.

    `reachable` is the sorted light masses that residues add up to. A node with a lighter prefix or
    suffix than the last of them must be near one.
    """
    instrument, peaks = batch.instrument, batch.peaks
    strong = np.flatnonzero(batch.rank < n_peaks)
    start = np.searchsorted(strong, peaks.start)
    sizes = np.diff(start)[precursors.spectrum]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    peak = strong[
        np.arange(len(owner)) + (start[precursors.spectrum] - np.cumsum(sizes) + sizes)[owner]
    ]
    total = precursors.mass - WATER
    parts = []
    for ion in instrument.primary_ions:
        read = precursors.charge[owner] >= ion.charge
        leading = ion in (instrument.prefix_ion, instrument.suffix_ion)
        if not leading:
            charge_fits = (peaks.charge == ion.charge) & (peaks.lighter[ion.charge - 1] == 0)
            likely = ((batch.rank < _MINOR_ION_PEAKS) | (charge_fits & (ion.charge > 1)))[peak]
            # A precursor with protons to spare often shows a bond by such an ion alone.
            read &= likely | ((ion.charge > 1) & (precursors.charge[owner] > ion.charge))
        mass = ion.residue_mass(peaks.mz[peak[read]])
        prefix = mass if ion.is_prefix else total[owner[read]] - mass
        parts.append(
            (owner[read], prefix, batch.index.strength[peak[read]] * (1 if leading else 0.3))
        )
    owner, prefix, weight = map(np.concatenate, zip(*parts, strict=True))
    width = instrument.fragment_tolerance.width(total)
    possible = np.ones(len(prefix), bool)
    slack = np.hypot(width, precursors.width)[owner]
    for mass in (prefix, total[owner] - prefix):
        light = np.flatnonzero(mass < reachable[-1])
        possible[light] &= _distance_to(reachable, mass[light]) <= slack[light]
    # The readings come in sorted runs, which a stable sort on one key only has to merge.
    key = (owner[possible] << 44) + (prefix[possible] * 1e9).astype(np.int64)
    order = np.flatnonzero(possible)[np.argsort(key, kind="stable")]
    start = starts_from_groups(owner[order], len(total))
    merged = _merge_readings(start, prefix[order], weight[order], width * _MERGE_SHARE)
    kept = ~np.isnan(merged)
    return Nodes(owner[order][kept], merged[kept])


def _distance_to(reachable: Array, mass: Array) -> Array:
    above = np.searchsorted(reachable, mass).clip(1)
    return np.asarray(np.minimum(*(np.abs(reachable[at] - mass) for at in (above - 1, above))))


@kernel
def _merge_readings(start: Array, mass: Array, weight: Array, radius: Array) -> Array:
    """Strongest first, a reading absorbs its free neighbours and takes their weighted mean.

    Absorbed readings become NaN.
    """
    merged = np.full(len(mass), np.nan)
    taken = np.zeros(len(mass), np.bool_)
    for group in range(len(start) - 1):
        first, end = start[group], start[group + 1]
        for seed in first + np.argsort(-weight[first:end], kind="mergesort"):
            if taken[seed]:
                continue
            other = seed
            while other > first and mass[seed] - mass[other - 1] <= radius[group]:
                other -= 1
            total = moment = 0.0
            while other < end and mass[other] - mass[seed] <= radius[group]:
                if not taken[other]:
                    taken[other] = True
                    total += weight[other]
                    moment += weight[other] * mass[other]
                other += 1
            merged[seed] = moment / total
    return merged


def site_features(batch: Batch, sites: Sites) -> tuple[Features, Match]:
    """The ions at each site, and their matches. Nodes and residues share this."""
    features = {
        "charge": sites.precursor_charge,
        "prefix_mass": sites.prefix_mass,
        "suffix_mass": sites.suffix_mass,
        "position": sites.prefix_mass / (sites.prefix_mass + sites.suffix_mass),
        **select_rows(batch.summary, sites.spectrum),
    }
    ions = batch.instrument.ions
    peak, error = matches = batch.match_all(sites, ions)
    is_prefix = np.array([ion.is_prefix for ion in ions], np.uint8)
    signal, support = _signals(peak, error, batch.signal, is_prefix)
    for number, ion in enumerate(ions):
        features[f"{ion}.strength"] = signal[number]
        if ion in batch.instrument.primary_ions:
            z, own = min(ion.charge, MAX_FRAGMENT_CHARGE) - 1, peak[number]
            features[f"{ion}.error"] = np.abs(error[number]) + np.float32(2) * (own < 0)
            features[f"{ion}.charge"] = batch.charge.take(own)
            features[f"{ion}.heavier"] = batch.heavier[z].take(own)
            features[f"{ion}.lighter"] = batch.lighter[z].take(own)
    features["prefix_support"], features["suffix_support"] = support[1], support[0]
    features["support"] = support[1] + support[0]
    return features, matches


@kernel
def _signals(peak: Array, error: Array, signal: Array, is_prefix: Array) -> tuple[Array, Array]:
    """Each match's `signal`; and their sum on the suffix's side and on the prefix's."""
    found, support = np.empty(peak.shape, np.float32), np.zeros((2, peak.shape[1]), np.float32)
    for ion in range(len(peak)):
        for site in range(peak.shape[1]):
            found[ion, site] = signal[peak[ion, site]]
        for site in range(peak.shape[1]):
            fit = np.float32(1) - error[ion, site] * error[ion, site]
            support[is_prefix[ion], site] += max(found[ion, site], np.float32(0)) * fit
    return found, support


def node_evidence(batch: Batch, precursors: Precursors, nodes: Nodes, room: int) -> Evidence:
    instrument = batch.instrument
    owner, prefix = nodes
    suffix = precursors.mass[owner] - WATER - prefix
    sites = Sites(precursors.spectrum[owner], precursors.charge[owner], prefix, suffix)
    features, matches = site_features(batch, sites)
    peaks = matches.peak[: len(instrument.primary_ions)]
    for ion, peak in zip(instrument.primary_ions, peaks, strict=True):
        if ion in (instrument.prefix_ion, instrument.suffix_ion):
            features[f"{ion}.log_intensity"] = batch.log_intensity[peak]
        if ion.charge <= len(batch.ladder_below):
            features[f"{ion}.ladder_below"] = batch.ladder_below[ion.charge - 1][peak]
            features[f"{ion}.ladder_above"] = batch.ladder_above[ion.charge - 1][peak]
    features["prefix_defect"], features["suffix_defect"] = mass_defect(prefix), mass_defect(suffix)

    # A true node has well-supported nodes one residue to each side, and so do they.
    start = starts_from_groups(owner, len(precursors.mass))
    width = instrument.fragment_tolerance.width(prefix) * 0.6
    rungs, support = find_rungs(start, prefix, LADDER_STEPS, width), features["support"]
    before, after = rungs.best(support)
    features["support_before"], features["support_after"] = before, after
    features["chain_before"] = rungs.best(support + before)[0]
    features["chain_after"] = rungs.best(support + after)[1]
    return Evidence(batch, nodes, sites, features, np.ascontiguousarray(peaks.T), room)
