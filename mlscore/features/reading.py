"""What a spectrum's best paths agree on. The residue model judges every candidate against it."""

from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_log_softmax, starts_from_groups
from mlscore.chem.alphabet import Alphabet
from mlscore.chem.masses import PROTON
from mlscore.features.batch import Batch, Sites
from mlscore.features.candidates import Candidates
from mlscore.features.precursors import Precursors
from mlscore.features.recalibration import Lines, fit_lines

_TEMPERATURE = 2.0  # path scores are surer than they should be
_SURE_BOND = 0.3  # the belief from which a bond is listed
_COMMON_IONS = 7  # a peak that one of these explains is not also an internal ion
_MAX_INTERNAL = 6  # residues
_USUAL_MISS, _LEAST_MISS = 0.1, 0.02  # of the tolerance; they steady a spectrum's spread


class Reading(NamedTuple):
    """Beliefs run from 0 to 1. Columns by peak are `padded`."""

    lines: Lines  # by spectrum
    spread: Array  # by spectrum: the typical miss of its line
    bond_start: Array  # (spectra + 1,)
    bond_mass: Array  # ascending prefix masses
    bond_belief: Array
    as_ion: Array  # (ions, peaks): the belief that a peak is that ion
    as_internal: Array
    free: Array  # the belief that it is none of the common ions


def read_consensus(
    batch: Batch, precursors: Precursors, alphabet: Alphabet, paths: Candidates, scores: Array
) -> Reading:
    inside = np.arange(paths.codes.shape[1]) < paths.length[:, None]
    prefixes = np.cumsum(alphabet.mass[paths.codes] * inside, axis=1)
    path, at = np.nonzero(inside[:, 1:])
    own = precursors.spectrum[paths.precursor]
    belief = np.exp(group_log_softmax(scores / _TEMPERATURE, own))[path]
    spectrum, prefix = own[path], prefixes[path, at]
    charge = precursors.charge[paths.precursor[path]]
    sites = Sites(spectrum, charge, prefix, prefixes[path, -1] - prefix)

    def by_peak(peak: Array, weight: Array) -> Array:
        return np.bincount(peak[peak >= 0], weight[peak >= 0], len(batch.strength))

    matches = batch.match_all(sites, batch.instrument.ions)
    as_ion = np.array([by_peak(peak, belief) for peak in matches.peak], np.float32)
    as_internal = np.zeros(len(batch.strength), np.float32)
    for length in range(2, _MAX_INTERNAL + 1):
        rows = np.flatnonzero(at >= length)
        found = batch.find(spectrum[rows], prefix[rows] - prefix[rows - length] + PROTON)
        as_internal += by_peak(found.peak, belief[rows])

    n_primary = len(batch.instrument.primary_ions)
    peak, error = (column[:n_primary].ravel() for column in matches)
    weight = (np.tile(belief, n_primary) * batch.strength[peak])[peak >= 0]
    peak, error = peak[peak >= 0], error[peak >= 0]
    owner, mz = batch.spectrum_of_peak[peak], batch.peaks.mz[peak]
    lines = fit_lines(owner, mz, error, weight, len(batch))
    log_miss = np.log(lines.miss(owner, mz, error) + _LEAST_MISS)
    spread = np.exp(
        (np.bincount(owner, weight * log_miss, len(batch)) + np.log(_USUAL_MISS))
        / (np.bincount(owner, weight, len(batch)) + 1)
    )

    keys = spectrum * 10**7 + np.round(prefix * 100).astype(np.int64)
    _, first, bond = np.unique(keys, return_index=True, return_inverse=True)
    bond_belief = np.bincount(bond, belief)
    sure = bond_belief > _SURE_BOND
    return Reading(
        lines,
        spread,
        starts_from_groups(spectrum[first[sure]], len(batch)),
        prefix[first[sure]],
        bond_belief[sure],
        as_ion,
        as_internal,
        1 - np.minimum(as_ion[:_COMMON_IONS].sum(axis=0), 1),
    )
