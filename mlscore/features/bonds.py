"""Evidence for the bonds of candidate peptides, in the light of the spectrum's first reading."""

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.masses import ISOTOPE_STEP, PROTON
from mlscore.features.batch import Batch, Sites
from mlscore.features.nodes import site_features
from mlscore.features.reading import Reading
from mlscore.features.table import Features
from mlscore.jit import kernel

NO_ERROR = 9.0  # where there is no peak; errors lie within 1
_NO_MISS = 99.0
_FAIR_MISS = 4.0  # spreads, at which a peak counts half
_INTERNAL_DA = (100.0, 300.0, 900.0)  # the least, the least that is long, and the most
_ISOTOPE_CHARGES = 2


def bond_features(batch: Batch, sites: Sites, reading: Reading) -> Features:
    instrument, spectrum = batch.instrument, sites.spectrum
    features, matches = site_features(batch, sites)
    mz, spread = np.append(batch.peaks.mz, (0, 0)), reading.spread[spectrum]
    intensity = np.append(np.exp(batch.log_intensity[:-2]), (0, 0))
    n_primary = len(instrument.primary_ions)
    as_primary = reading.as_ion[:n_primary].sum(axis=0)
    heavier = sites._replace(
        prefix_mass=sites.prefix_mass + ISOTOPE_STEP, suffix_mass=sites.suffix_mass + ISOTOPE_STEP
    )
    n_sites, seen = len(spectrum), np.flatnonzero(matches.peak >= 0)
    (kind, site), own = np.divmod(seen, max(n_sites, 1)), matches.peak.take(seen)
    miss = reading.lines.miss(spectrum[site], mz[own], matches.error.take(seen)) / spread[site]
    misses = np.full(matches.peak.shape, _NO_MISS, np.float32)
    misses.ravel()[seen] = miss
    is_prefix, is_whole = np.array([(i.is_prefix, not i.neutral_loss) for i in instrument.ions]).T
    fit, height = (
        np.bincount(site + n_sites * side, values, 2 * n_sites).reshape(2, n_sites)
        for side, values in (
            (kind >= n_primary, batch.strength[own] / (1 + (miss / _FAIR_MISS) ** 2)),
            (is_prefix[kind], intensity[own] * is_whole[kind]),
        )
    )
    for number, (ion, peak, error) in enumerate(zip(instrument.ions, *matches, strict=True)):
        if not ion.neutral_loss:
            features[f"{ion}.miss"] = misses[number]
        if number < n_primary:
            features[f"{ion}.relative_error"] = np.where(
                peak >= 0, np.abs(error) / (mz[peak] + 200), 1
            )
        if number < n_primary and ion.series != "a" and ion.charge <= _ISOTOPE_CHARGES:
            mass = sites.prefix_mass if ion.is_prefix else sites.suffix_mass
            features |= {
                f"{ion}.signed_error": np.where(peak >= 0, error, NO_ERROR),
                f"{ion}.log_intensity": batch.log_intensity[peak],
                f"{ion}.isotope": batch.signal[batch.match(heavier, ion).peak],
                f"{ion}.crowd": batch.crowd(spectrum, ion.mz(mass)),
                f"{ion}.taken": np.where(
                    peak >= 0, (as_primary - reading.as_ion[number])[peak], -1
                ),
                f"{ion}.internal": np.where(peak >= 0, reading.as_internal[peak], -1),
            }
    floor = batch.floor[spectrum]
    for name, total in (("suffix", height[0]), ("prefix", height[1]), ("both", height.sum(axis=0))):
        features[f"height.{name}"] = np.log(total / np.exp(floor) + 0.5)
    return features | {
        "height.balance": features["height.suffix"] - features["height.prefix"],
        "floor": floor,
        "spread": spread,
        "fit.primary": fit[0],
        "fit.secondary": fit[1],
        "fit": fit.sum(axis=0),
        **_internal_ions(batch, sites, reading),
    }


def _internal_ions(batch: Batch, sites: Sites, reading: Reading) -> Features:
    """Fragments that reach from the bond to one of the first reading, or from one to it."""
    site, bond = _pairs(reading.bond_start, reading.bond_mass, sites.spectrum, sites.prefix_mass)
    step = reading.bond_mass[bond] - sites.prefix_mass[site]
    peak, error = batch.find(sites.spectrum[site], np.abs(step) + PROTON)
    belief = reading.bond_belief[bond]
    found = (batch.strength * reading.free)[peak] * belief * np.maximum(1 - 2 * np.abs(error), 0)
    features, n = {}, len(sites.spectrum)
    total, long, sought = (
        np.bincount(2 * site + (step > 0), values, 2 * n).reshape(n, 2).T
        for values in (found, found * (np.abs(step) > _INTERNAL_DA[1]), belief)
    )
    for side, name in enumerate(("internal_to", "internal_from")):
        features[name], features[f"{name}.long"] = total[side], long[side]
        features[f"{name}.share"] = total[side] / (sought[side] + 0.5)
    return features


@kernel
def _pairs(start: Array, bond_mass: Array, spectrum: Array, mass: Array) -> tuple[Array, Array]:
    most = (start[spectrum + 1] - start[spectrum]).sum()
    sites, bonds, n = np.empty(most, np.int64), np.empty(most, np.int64), 0
    for site in range(len(mass)):
        for bond in range(start[spectrum[site]], start[spectrum[site] + 1]):
            if _INTERNAL_DA[0] <= abs(bond_mass[bond] - mass[site]) <= _INTERNAL_DA[2]:
                sites[n], bonds[n] = site, bond
                n += 1
    return sites[:n], bonds[:n]
