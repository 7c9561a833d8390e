"""Candidate charges and parent masses."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array
from mlscore.chem.masses import ISOTOPE_STEP, NOMINAL_STEP, PROTON, WATER
from mlscore.chem.tolerance import Tolerance
from mlscore.features.batch import Batch
from mlscore.features.complements import complementary_pairs
from mlscore.features.instrument import COARSE_PRECURSOR_DA, TYPICAL_PRECURSOR_MASS, is_coarse

BIN_WIDTH = NOMINAL_STEP / 2
# How many perfect complementary pairs the starting mass is worth in the finer estimate.
_STARTING_MASS_WEIGHT = 0.3
_DOUBLY_CHARGED_WEIGHT = 0.5  # a 2+ fragment gives its mass with twice the error
_REFINEMENTS = 2
_ACCURATE_DA = 0.1


class Precursors(NamedTuple):
    """Readings of the precursors of a batch, sorted by spectrum. Masses are neutral."""

    spectrum: Array
    charge: Array
    mass: Array  # the best estimate, with which peaks are read
    centre: Array  # an answer must weigh centre +- width
    width: Array
    offset: Array  # the file's mass minus centre
    log_probability: Array


class PrecursorRange(NamedTuple):
    """Where the true mass is sought around a file's."""

    tolerance: Tolerance
    isotope_errors: tuple[int, int]


# What an Orbitrap or FT-ICR gives, whatever reads the fragments. A model of an instrument with
# rougher precursors is trained on these too, for hybrid instruments.
ACCURATE_PRECURSORS = PrecursorRange(Tolerance(ppm=20.0), (0, 2))


def is_accurate(tolerance: Tolerance) -> bool:
    return tolerance.width(TYPICAL_PRECURSOR_MASS) <= _ACCURATE_DA


def as_reported(batch: Batch, spectrum: Array, charge: Array, tolerance: Tolerance) -> Precursors:
    """The file's own m/z, read at the given charges."""
    mass = (batch.precursor_mz[spectrum] - PROTON) * charge
    zero = np.zeros(len(mass))
    return Precursors(spectrum, charge, mass, mass, tolerance.width(mass), zero, zero)


def candidate_masses(
    batch: Batch, reported: Precursors, sought: PrecursorRange
) -> tuple[Precursors, Array]:
    """The candidates for each reported precursor, and for each candidate the row it came from.

    An accurate precursor is moved by isotope steps. A coarse one is replaced by half-dalton bins,
    laid so that every other one is centred where peptide masses cluster.
    """
    least, most = sought.isotope_errors
    coarse = is_coarse(sought.tolerance)
    if coarse:
        spare = max(0, round(sought.tolerance.width(TYPICAL_PRECURSOR_MASS) / BIN_WIDTH) - 1)
        steps = np.arange(2 * least - spare, 2 * most + spare + 1)
        centre = (np.round(reported.mass / BIN_WIDTH)[:, None] - steps).ravel() * BIN_WIDTH
    else:
        steps = np.arange(least, most + 1)
        centre = (reported.mass[:, None] - steps * ISOTOPE_STEP).ravel()
    source = np.repeat(np.arange(len(reported.mass)), len(steps))
    spectrum, charge = reported.spectrum[source], reported.charge[source]
    width = np.full(len(centre), COARSE_PRECURSOR_DA) if coarse else sought.tolerance.width(centre)
    mass = _refined(batch, spectrum, charge, centre, np.minimum(width, BIN_WIDTH * 0.7))
    if coarse:
        centre = mass
    offset = reported.mass[source] - centre
    prior = reported.log_probability[source]
    return Precursors(spectrum, charge, mass, centre, width, offset, prior), source


def _refined(batch: Batch, spectrum: Array, charge: Array, centre: Array, reach: Array) -> Array:
    """Move each mass, by at most `reach`, to where complementary pairs put it."""
    # Fragments improve on the precursor only where they are about as accurate as it is.
    reach = np.where(reach > batch.instrument.fragment_tolerance.width(centre) / 4, reach, 0)
    mass, squared = centre, batch.index.strength**2
    for _ in range(_REFINEMENTS):
        single = complementary_pairs(batch, spectrum, mass - WATER)
        double = complementary_pairs(batch, spectrum, mass - WATER, (1, 2))
        share = (charge > 2) * _DOUBLY_CHARGED_WEIGHT
        weight = single.sum(squared) + share * double.sum(squared)
        pull = single.sum(squared, single.miss) + share * double.sum(squared, double.miss)
        pull += weight * (mass - centre)
        mass = centre + np.clip(pull / (weight + _STARTING_MASS_WEIGHT), -reach, reach)
    return mass
