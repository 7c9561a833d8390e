"""Evidence for the residues of candidate peptides.

A row is a residue with the bond that follows it. Candidates share most of their rows, so each
distinct row is described and scored once.
"""

import functools
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_sizes
from mlscore.chem.alphabet import FIRST, INNER, LAST, Alphabet
from mlscore.chem.masses import AMMONIA, CARBON_MONOXIDE, PROTON, RESIDUE_MASSES, WATER
from mlscore.features.batch import Batch, Sites
from mlscore.features.candidates import Candidates, mix, number_distinct
from mlscore.features.nodes import site_features
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features
from mlscore.jit import kernel

# The trees see a residue through these and its mass, so they can judge one that is new to them.
# Hydropathy is Kyte and Doolittle's. The two orders are rough ranks: gas-phase basicity, and how
# readily the bond after the residue breaks.
_HYDROPATHY = dict(
    zip(
        "GASPVTCLNDQKEMHFRYW",
        (
            -0.4,
            1.8,
            -0.8,
            -1.6,
            4.2,
            -0.7,
            2.5,
            3.8,
            -3.5,
            -3.5,
            -3.5,
            -3.9,
            -3.5,
            1.9,
            -3.2,
            2.8,
            -4.5,
            -1.3,
            -0.9,
        ),
        strict=True,
    )
)
_BASICITY_ORDER = "GACSDVLTFYNEMPQWHKR"
_CLEAVAGE_ORDER = "PGSTNRCKWYAMFQHLVED"
# Rows whose masses agree to this share of the tolerance are the same row.
_MASS_RESOLUTION = 0.1
NO_RESIDUE = -1
_NOWHERE = -1e6  # a mass that no spectrum covers


class ResidueRows(NamedTuple):
    precursor: Array
    prefix_mass: Array  # up to and including the residue
    suffix_mass: Array
    code: Array
    previous_code: Array  # or NO_RESIDUE
    next_code: Array  # likewise
    basic_before: Array  # the prefix's hold on protons: see `proton_hold`
    basic_after: Array


class Layout(NamedTuple):
    """Candidate c's residues are `rows[row_of[start[c]:start[c + 1]]]`."""

    start: Array
    row_of: Array
    rows: ResidueRows


@functools.lru_cache(maxsize=128)
def _properties(alphabet: Alphabet) -> Features:
    """Columns by code, with a last entry for NO_RESIDUE."""
    letters = [residue.letter for residue in alphabet.residues]
    columns = {
        "mass": alphabet.mass,
        "shift": alphabet.mass - [RESIDUE_MASSES[letter] for letter in letters],
        "hydropathy": [_HYDROPATHY[letter] for letter in letters],
        "basicity": [_BASICITY_ORDER.index(letter) for letter in letters],
        "cleavage": [_CLEAVAGE_ORDER.index(letter) for letter in letters],
    }
    return {name: np.append(np.asarray(column, float), -10.0) for name, column in columns.items()}


@functools.lru_cache(maxsize=128)
def proton_hold(alphabet: Alphabet) -> Array:
    """By code, a whole number that grows with a residue's hold on a proton."""
    return np.array([{"R": 4, "K": 2, "H": 2}.get(r.letter, 0) for r in alphabet.residues])


def lay_out(batch: Batch, candidates: Candidates, alphabet: Alphabet) -> Layout:
    """Rows are numbered by first use, so appending candidates leaves earlier numbers alone."""
    start = starts_from_sizes(candidates.length)
    resolution = _MASS_RESOLUTION * batch.instrument.fragment_tolerance.width(500.0)
    keys, *columns = _walk(candidates, start, alphabet.mass, proton_hold(alphabet), resolution)
    row_of, first = number_distinct(keys)
    return Layout(start, row_of, ResidueRows(*(column[first] for column in columns)))


@kernel
def _walk(
    candidates: Candidates, start: Array, mass: Array, hold: Array, resolution: float
) -> tuple[Array, ...]:
    """A key for every residue of every candidate, then the columns of `ResidueRows`."""
    n = start[-1]
    keys, owner = np.empty(n, np.int64), np.empty(n, np.int64)
    prefix, suffix = np.empty(n), np.empty(n)
    code, previous, following = np.empty(n, np.int16), np.empty(n, np.int16), np.empty(n, np.int16)
    before, after = np.empty(n, np.int16), np.empty(n, np.int16)
    codes = candidates.codes
    for row, length in enumerate(candidates.length):
        total, total_hold = 0.0, 0
        for at in range(length):
            total += mass[codes[row, at]]
            total_hold += hold[codes[row, at]]
        passed, passed_hold = 0.0, 0
        for at in range(length):
            i = start[row] + at
            owner[i], code[i] = candidates.precursor[row], codes[row, at]
            previous[i] = codes[row, at - 1] if at else NO_RESIDUE
            following[i] = codes[row, at + 1] if at + 1 < length else NO_RESIDUE
            passed += mass[code[i]]
            passed_hold += hold[code[i]]
            prefix[i], suffix[i] = passed, total - passed
            before[i], after[i] = passed_hold, total_hold - passed_hold
            key = mix(mix(0, owner[i]), round(prefix[i] / resolution))
            key = mix(mix(key, round(suffix[i] / resolution)), code[i] * 512 + following[i])
            keys[i] = mix(mix(key, previous[i]), before[i] * 512 + after[i])
    return keys, owner, prefix, suffix, code, previous, following, before, after


def sequence_prior(candidates: Candidates, alphabet: Alphabet) -> Array:
    """Each candidate's summed log prior."""
    at = np.arange(candidates.codes.shape[1])
    last = candidates.length[:, None] - 1
    place = np.where(at == 0, FIRST, np.where(at == last, LAST, INNER))
    return np.asarray(
        np.where(at <= last, alphabet.log_prior[place, candidates.codes], 0).sum(axis=1)
    )


def residue_features(
    batch: Batch, precursors: Precursors, rows: ResidueRows, alphabet: Alphabet
) -> Features:
    instrument = batch.instrument
    spectrum, charge = precursors.spectrum[rows.precursor], precursors.charge[rows.precursor]
    is_last = rows.next_code == NO_RESIDUE
    properties = _properties(alphabet)
    own = properties["mass"][rows.code]
    following = np.where(is_last, 0, properties["mass"][rows.next_code])

    def bond(shift: Array) -> Sites:
        """The bond `shift` daltons on. Nothing is observable at a peptide's ends."""
        prefix, suffix = rows.prefix_mass + shift, rows.suffix_mass - shift
        outside = np.where((prefix < 1) | (suffix < 1), _NOWHERE, 0)
        return Sites(spectrum, charge, prefix + outside, suffix + outside)

    here = bond(np.zeros(len(own)))
    features, matches = site_features(batch, here)
    features |= {
        "prefix_mass": rows.prefix_mass,
        "suffix_mass": rows.suffix_mass,
        "position": rows.prefix_mass / (rows.prefix_mass + rows.suffix_mass),
        "residues_before": rows.prefix_mass - own,
        "residues_after": rows.suffix_mass - following,
        "basic_before": rows.basic_before,
        "basic_after": rows.basic_after,
        "mobile_protons": 4 * charge - rows.basic_before - rows.basic_after,
    }
    for name, column in properties.items():
        features[f"previous.{name}"] = column[rows.previous_code]
        features[f"residue.{name}"] = column[rows.code]
        features[f"next.{name}"] = column[rows.next_code]

    for side, sites in (("before", bond(-own)), ("after", bond(following))):
        support = np.zeros(len(own), np.float32)
        for ion, match in zip(instrument.primary_ions, matches, strict=True):
            peak, error = batch.match(sites, ion)
            support += batch.strength[peak]
            if (
                ion.series in (instrument.prefix_ion.series, instrument.suffix_ion.series)
                and ion.charge <= 2
            ):
                features[f"{ion}.{side}"] = batch.signal[peak]
            if ion in (instrument.prefix_ion, instrument.suffix_ion):
                both = (peak >= 0) & (match.peak >= 0)
                features[f"{ion}.{side}.drift"] = np.where(both, np.abs(error - match.error), 2)
                features[f"{ion}.{side}.ratio"] = (
                    batch.log_intensity[match.peak] - batch.log_intensity[peak]
                )
                features[f"{ion}.log_intensity"] = batch.log_intensity[match.peak]
        features[f"support.{side}"] = support

    for ion, match in zip(instrument.primary_ions, matches, strict=True):
        mass = rows.prefix_mass if ion.is_prefix else rows.suffix_mass
        # Errors grow with m/z, while the tolerance may not.
        features[f"{ion}.relative_error"] = np.where(
            match.peak >= 0, np.abs(match.error) / (ion.mz(mass) + 200), 1
        )

    pair = np.where(is_last, _NOWHERE, own + following)
    triple = np.where(
        rows.previous_code == NO_RESIDUE, _NOWHERE, pair + properties["mass"][rows.previous_code]
    )
    for name, neutral in (
        ("immonium", own - CARBON_MONOXIDE),
        ("next_immonium", following - CARBON_MONOXIDE),
        ("internal", pair),
        ("internal-CO", pair - CARBON_MONOXIDE),
        ("internal-H2O", pair - WATER),
        ("internal-NH3", pair - AMMONIA),
        ("internal_3", triple),
        ("internal_3-CO", triple - CARBON_MONOXIDE),
        ("internal_3-H2O", triple - WATER),
    ):
        features[name] = batch.signal[batch.find(spectrum, neutral + PROTON).peak]
    return features
