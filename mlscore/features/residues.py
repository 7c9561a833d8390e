"""Evidence for a residue of a candidate: its bond, the bonds to each side, and its neighbours."""

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import AMMONIA, CARBON_MONOXIDE, PROTON, WATER
from mlscore.features.batch import Batch, Sites
from mlscore.features.bonds import NO_ERROR, bond_features
from mlscore.features.candidates import number_distinct
from mlscore.features.precursors import Precursors
from mlscore.features.properties import residue_properties
from mlscore.features.reading import Reading
from mlscore.features.residue_rows import NO_RESIDUE, ResidueRows, mass_resolution
from mlscore.features.table import Features, select_rows

_NOWHERE = -1e6  # a mass that no spectrum covers
_HASH = 1_000_000_007


def residue_features(
    batch: Batch, precursors: Precursors, rows: ResidueRows, alphabet: Alphabet, reading: Reading
) -> Features:
    properties = residue_properties(alphabet)
    own = properties["mass"][rows.code]
    following = np.where(rows.next_code == NO_RESIDUE, 0, properties["mass"][rows.next_code])
    sites, (before, here, after) = _distinct_bonds(batch, precursors, rows, (-own, 0, following))
    bonds = {
        name: column.astype(np.float32, copy=False)
        for name, column in bond_features(batch, sites, reading).items()
    }
    features = select_rows(bonds, here)
    features |= _against_neighbours(bonds, features, before, after)
    features |= {
        "prefix_mass": rows.prefix_mass,
        "suffix_mass": rows.suffix_mass,
        "position": rows.prefix_mass / (rows.prefix_mass + rows.suffix_mass),
        "residues_before": rows.prefix_mass - own,
        "residues_after": rows.suffix_mass - following,
        "basic_before": rows.basic_before,
        "basic_after": rows.basic_after,
        "mobile_protons": 4 * features["charge"] - rows.basic_before - rows.basic_after,
    }
    for name, column in properties.items():
        features[f"previous.{name}"] = column[rows.previous_code]
        features[f"residue.{name}"] = column[rows.code]
        features[f"next.{name}"] = column[rows.next_code]
    spectrum = precursors.spectrum[rows.precursor]
    for name, neutral in _small_ions(features["previous.mass"], own, following).items():
        features[name] = batch.signal[batch.find(spectrum, neutral + PROTON).peak]
    return features | _precursor_fit(batch, precursors, rows, reading)


def _distinct_bonds(
    batch: Batch, precursors: Precursors, rows: ResidueRows, shifts: tuple[Array | float, ...]
) -> tuple[Sites, Array]:
    """The bonds that lie `shifts` from the rows' own; and for each shift, each row's among them."""
    owner = np.tile(rows.precursor, len(shifts))
    prefix = np.concatenate([rows.prefix_mass + shift for shift in shifts])
    suffix = np.concatenate([rows.suffix_mass - shift for shift in shifts])
    at_an_end = (prefix < 1) | (suffix < 1)  # where nothing can be observed
    prefix[at_an_end] = suffix[at_an_end] = _NOWHERE
    key = owner
    for mass in (prefix, suffix):
        key = (key + np.round(mass / mass_resolution(batch)).astype(np.int64) * _HASH) * _HASH
    number, first = number_distinct(key)
    spectrum, charge = precursors.spectrum[owner[first]], precursors.charge[owner[first]]
    return Sites(spectrum, charge, prefix[first], suffix[first]), number.reshape(len(shifts), -1)


def _against_neighbours(bonds: Features, here: Features, before: Array, after: Array) -> Features:
    """Takes the signed errors out of `here`: only their differences mean anything."""
    features: Features = {}
    sides = {"before": before, "after": after}
    for ion in [name.partition(".")[0] for name in bonds if name.endswith(".signed_error")]:
        error = here.pop(f"{ion}.signed_error")
        for side, rows in sides.items():
            other = bonds[f"{ion}.signed_error"][rows]
            features |= {
                f"{ion}.{side}": bonds[f"{ion}.strength"][rows],
                f"{ion}.{side}.drift": np.where(
                    np.maximum(error, other) < NO_ERROR, np.abs(error - other), NO_ERROR
                ),
                f"{ion}.{side}.ratio": here[f"{ion}.log_intensity"]
                - bonds[f"{ion}.log_intensity"][rows],
            }
    for name in ("fit", "fit.primary", "internal_from", "internal_to"):
        features |= {f"{name}.{side}": bonds[name][rows] for side, rows in sides.items()}
    for name in ("height.suffix", "height.prefix", "height.both"):
        height = np.where(bonds["prefix_mass"] > 0, bonds[name], np.nan)
        own = np.where(here["prefix_mass"] > 0, here[name], np.nan)
        low, high = height[before], height[after]
        features |= {
            f"{name}.over_before": own - low,
            f"{name}.over_after": own - high,
            f"{name}.over_both": own - (np.fmin(low, high) + np.fmax(low, high)) / 2,
        }
    return features | {"height.before": low, "height.after": high}


def _small_ions(previous: Array, own: Array, following: Array) -> Features:
    """The neutral masses of the immonium and internal ions that a row would give."""
    pair = np.where(following > 0, own + following, _NOWHERE)
    triple = np.where(previous > 0, previous + pair, _NOWHERE)
    return {
        "immonium": own - CARBON_MONOXIDE,
        "next_immonium": following - CARBON_MONOXIDE,
        "residue_ion": own,
        "internal": pair,
        "internal-CO": pair - CARBON_MONOXIDE,
        "internal-H2O": pair - WATER,
        "internal-NH3": pair - AMMONIA,
        "internal_3": triple,
        "internal_3-CO": triple - CARBON_MONOXIDE,
        "internal_3-H2O": triple - WATER,
    }


def _precursor_fit(
    batch: Batch, precursors: Precursors, rows: ResidueRows, reading: Reading
) -> Features:
    """The last residue has no bond, so its row carries what concerns the whole peptide."""
    last = np.flatnonzero(rows.next_code == NO_RESIDUE)
    own = rows.precursor[last]
    spectrum, error = (
        precursors.spectrum[own],
        precursors.centre[own] - WATER - rows.prefix_mass[last],
    )
    mz = batch.precursor_mz[spectrum]
    in_tolerances = error / precursors.charge[own] / batch.instrument.fragment_tolerance.width(mz)
    features = {}
    for name, values in (
        ("error", np.abs(error) / precursors.width[own]),
        ("recalibrated_error", np.abs(in_tolerances - reading.lines.at(spectrum, mz))),
        ("offset", precursors.offset[own] + error),
        ("log_probability", precursors.log_probability[own]),
    ):
        features[f"precursor.{name}"] = np.full(len(rows.code), np.nan)
        features[f"precursor.{name}"][last] = values
    return features
