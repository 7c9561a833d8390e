"""Evidence for whole candidate peptides: how much of the spectrum each explains, and how well."""

import numpy as np

from mlscore.arrays import Array, group_log_softmax, group_max, take_rows
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import PROTON, WATER
from mlscore.features.batch import Batch, Match, Sites
from mlscore.features.candidates import Candidates, number_distinct
from mlscore.features.precursors import Precursors
from mlscore.features.properties import proton_hold
from mlscore.features.recalibration import recalibration_features
from mlscore.features.table import Features, select_rows

_TOP_PEAKS = 15
_INTERNAL_LENGTHS = (2, 3, 4, 5)


class Bonds:
    """Every residue of every candidate, with the bond that follows it."""

    def __init__(self, precursors: Precursors, candidates: Candidates, alphabet: Alphabet) -> None:
        inside = np.arange(candidates.codes.shape[1]) < candidates.length[:, None]
        self.prefixes = np.cumsum(alphabet.mass[candidates.codes] * inside, axis=1)
        self.total = self.prefixes[:, -1]
        self.basicity = (proton_hold(alphabet)[candidates.codes] * inside).sum(axis=1)
        self.owner, self.at = np.nonzero(inside[:, 1:])
        self.first = np.searchsorted(self.owner, np.arange(len(self.total)))
        prefix = self.prefixes[self.owner, self.at]
        precursor = candidates.precursor[self.owner]
        spectrum, charge = precursors.spectrum[precursor], precursors.charge[precursor]
        self.sites = Sites(spectrum, charge, prefix, self.total[self.owner] - prefix)

    def sum(self, values: Array) -> Array:
        return np.bincount(self.owner, values, len(self.total))


def _ion_evidence(batch: Batch, bonds: Bonds, matches: Match, spectrum: Array) -> Features:
    instrument, n = batch.instrument, len(spectrum)
    n_bonds = bonds.sum(np.ones(len(bonds.owner)))
    features: Features = {}
    peaks, support = [], np.zeros(len(bonds.owner))
    for ion, peak, error in zip(instrument.ions, *matches, strict=True):
        peaks.append(peak)
        if ion in instrument.primary_ions:
            support += batch.strength[peak] * (1 - error**2)
        if ion in (instrument.prefix_ion, instrument.suffix_ion):
            side = "prefix" if ion.is_prefix else "suffix"
            weight = batch.strength[peak]
            mean = bonds.sum(weight * error) / (bonds.sum(weight) + 0.1)
            spread = bonds.sum(weight * (error - mean[bonds.owner]) ** 2) / (
                bonds.sum(weight) + 0.1
            )
            features |= {
                f"{side}_coverage": bonds.sum(peak >= 0) / n_bonds,
                f"{side}_bias": np.abs(mean),
                f"{side}_spread": spread,
            }
    bare = support == 0
    features |= {
        "bare_bonds": bonds.sum(bare),
        "bare_runs": bonds.sum(bare & np.roll(bare, 1) & (bonds.at > 0)),
        "weak_bonds": bonds.sum(np.exp(-4 * support)),
        "mean_support": bonds.sum(support) / n_bonds,
    }

    # Internal fragments come last, so they are credited only with peaks that nothing else explains.
    owners = [bonds.owner] * len(peaks)
    for length in _INTERNAL_LENGTHS:
        rows = np.flatnonzero(bonds.at >= length)
        mass = bonds.sites.prefix_mass[rows] - bonds.sites.prefix_mass[rows - length]
        peaks.append(batch.find(bonds.sites.spectrum[rows], mass + PROTON).peak)
        owners.append(bonds.owner[rows])
    ends, peak = np.cumsum([len(peak) for peak in peaks]), np.concatenate(peaks)
    seen = np.flatnonzero(peak >= 0)
    owner, peak = np.concatenate(owners).take(seen), peak.take(seen)
    once = np.zeros(len(peak), bool)
    once[number_distinct(owner * len(batch.rank) + peak)[1]] = True
    primary, terminal = (
        seen < ends[len(own) - 1] for own in (instrument.primary_ions, instrument.ions)
    )
    root = np.sqrt(batch.peaks.intensity)
    root_share = (root / batch.sum_by_spectrum(root)[batch.spectrum_of_peak])[peak]
    strength = batch.index.strength[peak]
    for name, values in (
        ("explained_by_primary", once * primary * root_share),
        ("explained", once * terminal * root_share),
        ("explained_with_internal", once * root_share),
        ("explained_strength", once * terminal * strength**2),
        ("internal_strength", once * ~terminal * strength),
        ("top_peaks_explained", once * terminal * (batch.rank[peak] < _TOP_PEAKS)),
        ("used_twice", ~once * primary * strength),
    ):
        features[name] = np.bincount(owner, values, n)
    return features


def _mass_errors(batch: Batch, bonds: Bonds, matches: Match, precursors: Precursors) -> Features:
    """`precursors` has a row for each candidate."""
    tolerance = batch.instrument.fragment_tolerance
    peak, error = (column[: len(batch.instrument.primary_ions)].ravel() for column in matches)
    found = np.flatnonzero(peak >= 0)
    owner, peak = bonds.owner[found % len(bonds.owner)], peak[found]
    mz = batch.precursor_mz[precursors.spectrum]
    missed = (precursors.centre - WATER - bonds.total) / precursors.charge / tolerance.width(mz)
    return recalibration_features(
        owner, batch.peaks.mz[peak], error[found], batch.index.strength[peak], mz, missed
    )


def match_features(
    batch: Batch, precursors: Precursors, candidates: Candidates, alphabet: Alphabet
) -> Features:
    """Of each candidate by itself."""
    bonds, own = (
        Bonds(precursors, candidates, alphabet),
        take_rows(precursors, candidates.precursor),
    )
    mass, matches = bonds.total + WATER, batch.match_all(bonds.sites, batch.instrument.ions)
    return {
        "mass": mass,
        "length": candidates.length,
        "basicity": bonds.basicity,
        "precursor_error": np.abs(mass - own.centre) / own.width,
        "refined_error": np.abs(mass - own.mass) / own.width,
        "precursor_log_probability": own.log_probability,
        **_ion_evidence(batch, bonds, matches, own.spectrum),
        **_mass_errors(batch, bonds, matches, own),
    }


def peptide_features(
    batch: Batch,
    precursors: Precursors,
    candidates: Candidates,
    alphabet: Alphabet,
    score: Array,
) -> Features:
    """`score` is the residue model's. The candidates of one spectrum are described as rivals."""
    precursor = candidates.precursor
    spectrum = precursors.spectrum[precursor]
    compared = match_features(batch, precursors, candidates, alphabet)
    mass, width = compared.pop("mass"), precursors.width[precursor]
    log_share = group_log_softmax(score, spectrum)
    weight = np.exp(log_share)
    return {
        "log_share": log_share,
        "behind_best": score - group_max(score, spectrum),
        "score_per_residue": score / candidates.length,
        "charge": precursors.charge[precursor],
        "mass": mass,
        "precursor_width": width,
        "precursor_offset": precursors.offset[precursor] + precursors.centre[precursor] - mass,
        **select_rows(batch.summary, spectrum),
        **compared,
        **{
            f"{name}.lead": x - np.bincount(spectrum, weight * x)[spectrum]
            for name, x in compared.items()
        },
    }
