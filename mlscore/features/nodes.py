"""The nodes of the spectrum graphs, and the evidence for each."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_groups
from mlscore.chem.masses import WATER
from mlscore.features.batch import LADDER_STEPS, Batch, Match, Sites, best_neighbours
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


def find_nodes(batch: Batch, precursors: Precursors, reachable: Array) -> Nodes:
    """Read the peaks as each primary ion type, and merge readings that agree.

    `reachable` is the sorted light masses that residues add up to. A node with a lighter prefix or
    suffix than the last of them must be near one.
    """
    instrument, peaks = batch.instrument, batch.peaks
    sizes = np.diff(peaks.start)[precursors.spectrum]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    peak = (
        np.arange(len(owner)) + (peaks.start[precursors.spectrum] - np.cumsum(sizes) + sizes)[owner]
    )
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
        possible &= _distance_to(reachable, mass) <= slack
    order = np.flatnonzero(possible)[np.lexsort((prefix[possible], owner[possible]))]
    start = starts_from_groups(owner[order], len(total))
    merged = _merge_readings(start, prefix[order], weight[order], width * _MERGE_SHARE)
    kept = ~np.isnan(merged)
    return Nodes(owner[order][kept], merged[kept])


def _distance_to(reachable: Array, mass: Array) -> Array:
    distance = np.zeros(len(mass))
    light = mass < reachable[-1]
    above = np.searchsorted(reachable, mass[light]).clip(1)
    distance[light] = np.minimum(
        *(np.abs(reachable[at] - mass[light]) for at in (above - 1, above))
    )
    return distance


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


def site_features(batch: Batch, sites: Sites) -> tuple[Features, list[Match]]:
    """The ions at each site, and their matches. Nodes and residues share this."""
    features = {
        "charge": sites.precursor_charge,
        "prefix_mass": sites.prefix_mass,
        "suffix_mass": sites.suffix_mass,
        "position": sites.prefix_mass / (sites.prefix_mass + sites.suffix_mass),
        **select_rows(batch.summary, sites.spectrum),
    }
    support = {
        True: np.zeros(len(sites.spectrum), np.float32),
        False: np.zeros(len(sites.spectrum), np.float32),
    }
    matches = []
    for ion in batch.instrument.ions:
        peak, error = match = batch.match(sites, ion)
        features[f"{ion}.strength"] = batch.signal[peak]
        support[ion.is_prefix] += batch.strength[peak] * (1 - error**2)
        matches.append(match)
        if ion in batch.instrument.primary_ions:
            z = min(ion.charge, MAX_FRAGMENT_CHARGE) - 1
            features[f"{ion}.error"] = np.where(peak >= 0, np.abs(error), np.float32(2))
            features[f"{ion}.charge"] = batch.charge[peak]
            features[f"{ion}.heavier"] = batch.heavier[z][peak]
            features[f"{ion}.lighter"] = batch.lighter[z][peak]
    features["prefix_support"], features["suffix_support"] = support[True], support[False]
    features["support"] = support[True] + support[False]
    return features, matches


def node_evidence(batch: Batch, precursors: Precursors, nodes: Nodes) -> Evidence:
    instrument = batch.instrument
    owner, prefix = nodes
    suffix = precursors.mass[owner] - WATER - prefix
    sites = Sites(precursors.spectrum[owner], precursors.charge[owner], prefix, suffix)
    features, matches = site_features(batch, sites)
    matches = matches[: len(instrument.primary_ions)]
    for ion, (peak, _) in zip(instrument.primary_ions, matches, strict=True):
        if ion in (instrument.prefix_ion, instrument.suffix_ion):
            features[f"{ion}.log_intensity"] = batch.log_intensity[peak]
        if ion.charge <= len(batch.ladder_below):
            features[f"{ion}.ladder_below"] = batch.ladder_below[ion.charge - 1][peak]
            features[f"{ion}.ladder_above"] = batch.ladder_above[ion.charge - 1][peak]
    features["prefix_defect"], features["suffix_defect"] = mass_defect(prefix), mass_defect(suffix)

    # A true node has well-supported nodes one residue to each side, and so do they.
    start = starts_from_groups(owner, len(precursors.mass))
    width = instrument.fragment_tolerance.width(prefix) * 0.6
    support = features["support"].astype(np.float64)
    before, after = best_neighbours(start, prefix, support, LADDER_STEPS, width)
    features["support_before"], features["support_after"] = before, after
    features["chain_before"] = best_neighbours(
        start, prefix, support + before, LADDER_STEPS, width
    )[0]
    features["chain_after"] = best_neighbours(start, prefix, support + after, LADDER_STEPS, width)[
        1
    ]
    return Evidence(
        batch, nodes, sites, features, np.stack([match.peak for match in matches], axis=1)
    )
