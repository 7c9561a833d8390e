"""Evidence for a candidate parent mass, and for a candidate charge."""

import functools
from itertools import product

import numpy as np

from mlscore.arrays import Array, group_max
from mlscore.chem.masses import (
    AMMONIA,
    CARBON_MONOXIDE,
    ISOTOPE_STEP,
    NOMINAL_STEP,
    PROTON,
    RESIDUE_MASSES,
    WATER,
)
from mlscore.features.batch import Batch
from mlscore.features.complements import Pairs, complementary_pairs
from mlscore.features.ladders import LADDER_STEPS
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features, select_rows

# Pairs also add up to these, when a peak is an isotope or has lost a neutral.
_PAIR_SHIFTS = {
    "-2": -2 * ISOTOPE_STEP,
    "-1": -ISOTOPE_STEP,
    "+1": ISOTOPE_STEP,
    "+2": 2 * ISOTOPE_STEP,
    "-H2O": -WATER,
    "-NH3": -AMMONIA,
    "-CO": -CARBON_MONOXIDE,
}
_PRECURSOR_LOSSES = {
    "": 0.0,
    "-1": ISOTOPE_STEP,
    "+1": -ISOTOPE_STEP,
    "-H2O": WATER,
    "-NH3": AMMONIA,
    "-2H2O": 2 * WATER,
}
_MZ_MULTIPLES = (0.5, 0.98, 1.02, 1.25, 1.5, 2.0, 3.0)  # of the precursor's, to share out intensity
_STRONG_PEAKS, _WEAK_STRENGTH = 40, 0.3
_ISOTOPE_RATIO = 0.25  # a lighter partner this tall marks a peak as an isotope


def mass_defect(mass: Array) -> Array:
    """The signed distance from the nearest mass at which peptides cluster."""
    return mass - np.round(mass / NOMINAL_STEP) * NOMINAL_STEP


def _monoisotopic_weight(batch: Batch, charge: int) -> Array:
    is_isotope = batch.peaks.lighter[charge - 1] > _ISOTOPE_RATIO
    return batch.index.strength**2 * np.where(is_isotope, 0.1, 1.0)


def _envelope_weight(batch: Batch) -> Array:
    """High for the first peak of an isotope envelope, even a weak one before a strong second."""
    peaks = batch.peaks
    second = batch.strength[batch.find(batch.spectrum_of_peak, peaks.mz + ISOTOPE_STEP).peak]
    strongest = np.maximum(batch.index.strength, second * (peaks.heavier[0] < 1 / _ISOTOPE_RATIO))
    return np.asarray(strongest**3 * np.exp(-2 * peaks.lighter[0]))


def _pair_evidence(batch: Batch, candidates: Precursors) -> Features:
    spectrum, residues = candidates.spectrum, candidates.mass - WATER
    strength = batch.index.strength
    in_ladder = (batch.ladder_below[0] + batch.ladder_above[0])[: len(strength)] / 2

    @functools.cache
    def pairs(charges: tuple[int, int], shift: float) -> Pairs:
        return complementary_pairs(batch, spectrum, residues + shift, charges)

    plain, squared, best = pairs((1, 1), 0), strength**2, np.zeros(len(spectrum))
    strong, mono = strength**5, _monoisotopic_weight(batch, 1)
    np.maximum.at(best, plain.row, plain.terms(squared))
    count = np.bincount(plain.row, minlength=plain.n)
    evidence = {"pairs": plain.sum(squared), "pair_count": count, "best_pair": best}
    for name, charges, weight in (
        ("pairs.strong", (1, 1), strong),
        ("pairs.ladder", (1, 1), strength * in_ladder),
        ("pairs.envelope", (1, 1), _envelope_weight(batch)),
        ("pairs.mono", (1, 1), mono),
        ("pairs.with_isotope", (1, 1), strength * np.minimum(batch.peaks.heavier[0], 1)),
        ("pairs_2+", (1, 2), squared),
        ("pairs_2+.strong", (1, 2), strong),
        ("pairs_2+.mono", (1, 2), np.minimum(*(_monoisotopic_weight(batch, z) for z in (1, 2)))),
        ("pairs_2+2+", (2, 2), strength**3),
        ("pairs_3+", (1, 3), strength**3),
    ):
        evidence[name] = pairs(charges, 0).sum(weight) * (candidates.charge >= max(charges))
    for name, shift in _PAIR_SHIFTS.items():
        evidence[f"pairs{name}"] = pairs((1, 1), shift).sum(squared)
    for name, (kind, weight) in product(("-1", "+1"), (("strong", strong), ("mono", mono))):
        evidence[f"pairs.{kind}{name}"] = pairs((1, 1), _PAIR_SHIFTS[name]).sum(weight)
    for name in ("-1", "+1"):
        evidence[f"pairs_2+{name}"] = pairs((1, 2), _PAIR_SHIFTS[name]).sum(squared)
    return evidence


def _end_evidence(batch: Batch, candidates: Precursors) -> Features:
    """The precursor's remains, and fragments that lack only one residue."""
    spectrum, residues = candidates.spectrum, candidates.mass - WATER
    evidence = {}
    for name, loss in _PRECURSOR_LOSSES.items():
        found = batch.find(spectrum, (candidates.mass - loss) / candidates.charge + PROTON)
        evidence[f"remains{name}"] = batch.strength[found.peak]
    basic = np.array([RESIDUE_MASSES["K"], RESIDUE_MASSES["R"]])
    for name, ion, steps in (
        ("last_prefix", batch.instrument.prefix_ion, basic),
        ("last_suffix", batch.instrument.suffix_ion, LADDER_STEPS),
    ):
        mz = ion.mz((residues[:, None] - steps).ravel())
        peak = batch.find(np.repeat(spectrum, len(steps)), mz).peak
        support = batch.strength[peak] * (1 + batch.ladder_below[0][peak])
        evidence[name] = support.reshape(-1, len(steps)).max(axis=1)
    return evidence


def parent_mass_features(batch: Batch, candidates: Precursors, source: Array) -> Features:
    """Candidates with the same `source` compete; evidence is also given against their best."""
    evidence = _pair_evidence(batch, candidates) | _end_evidence(batch, candidates)
    return {
        "offset": candidates.offset,
        "width": candidates.width,
        "charge": candidates.charge,
        "mass": candidates.mass,
        "mass_defect": mass_defect(candidates.mass),
        "refinement": np.abs(candidates.mass - candidates.centre) / candidates.width,
        **select_rows(batch.summary, candidates.spectrum),
        **evidence,
        **{f"{name}.share": x / (group_max(x, source) + 0.01) for name, x in evidence.items()},
        "pairs.over_lighter": evidence["pairs"] - evidence["pairs-1"],
        "pairs.over_heavier": evidence["pairs"] - evidence["pairs+1"],
    }


def _charge_signs(batch: Batch, reported: Precursors) -> Features:
    """What the spectrum says of the peptide's size and charge without any pair of peaks."""
    spectrum, mz = reported.spectrum, batch.precursor_mz[reported.spectrum]
    features = {"precursor_mz": mz}
    for name, at in (
        ("precursor_isotope.above", mz + ISOTOPE_STEP / reported.charge),
        ("precursor_isotope.below", mz - ISOTOPE_STEP / reported.charge),
        ("histidine", np.full(len(mz), RESIDUE_MASSES["H"] - CARBON_MONOXIDE + PROTON)),
    ):
        features[name] = batch.signal[batch.find(spectrum, at).peak]
    n_peaks, strength = len(batch.rank), batch.index.strength
    for z in range(1, len(batch.ladder_below) + 1):
        below, above = batch.ladder_below[z - 1][:n_peaks], batch.ladder_above[z - 1][:n_peaks]
        features[f"ladder_{z}+"] = batch.mean_by_spectrum(below * above, strength**3)[spectrum]
        mass = batch.peaks.mz * z
        weight = (strength * below) ** 4
        features[f"ladder_{z}+.mass"] = (
            batch.mean_by_spectrum(mass, weight)[spectrum] / reported.mass
        )
    for name, is_sure in (("any", True), ("strong", batch.rank < _STRONG_PEAKS)):
        heaviest = np.zeros(len(batch))
        sure = is_sure & (batch.peaks.charge > 0) & (strength > _WEAK_STRENGTH)
        np.maximum.at(heaviest, batch.spectrum_of_peak, batch.peaks.mz * batch.peaks.charge * sure)
        features[f"heaviest_fragment.{name}"] = heaviest[spectrum] / reported.mass
    return features


def charge_features(
    batch: Batch, reported: Precursors, candidates: Precursors, source: Array
) -> Features:
    """A row for each of `reported`, whose candidate masses are `candidates`."""
    spectrum = reported.spectrum
    first_of_source = np.searchsorted(source, np.arange(len(spectrum)))
    features = {
        "charge": reported.charge,
        "mass": reported.mass,
        "mass_defect": np.where(reported.width < 0.1, mass_defect(reported.mass), -1.0),
        "highest_peak": batch.peaks.mz[batch.peaks.start[spectrum + 1] - 1] / reported.mass,
        **select_rows(batch.summary, spectrum),
    }
    for name, column in (
        _pair_evidence(batch, candidates) | _end_evidence(batch, candidates)
    ).items():
        if name[-2:] in ("-1", "+1", "-2", "+2"):
            continue  # the candidates cover these shifts
        best = np.maximum.reduceat(column, first_of_source)
        excess = best - np.add.reduceat(column, first_of_source) / np.bincount(source)
        features[name] = excess
        features[f"{name}.share"] = excess / (group_max(excess, spectrum) + 0.01)
    weight = batch.index.strength**3
    multiple = batch.peaks.mz / batch.precursor_mz[batch.spectrum_of_peak]
    for limit in _MZ_MULTIPLES:
        features[f"above_{limit:g}x"] = batch.mean_by_spectrum(multiple > limit, weight)[spectrum]
    for z in (2, 3):
        features[f"fragments_{z}+"] = batch.mean_by_spectrum(batch.peaks.charge == z, weight)[
            spectrum
        ]
    features |= _charge_signs(batch, reported)
    features["too_heavy"] = np.zeros(len(spectrum))
    for z in np.unique(reported.charge):
        carried = multiple * np.maximum(batch.peaks.charge, 1)
        share = batch.mean_by_spectrum(carried > z, weight)[spectrum]
        features["too_heavy"] = np.where(reported.charge == z, share, features["too_heavy"])
    return features
