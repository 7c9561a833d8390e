"""PEAKS: its node score, and its search.

A node earns its peaks' log intensities times a factor for their mass errors, or pays a penalty. The
paper gives no weights for the ion types, so they are fitted. The search finds many candidates with
each peak counted once, and sorts them by a finer score.
"""

from typing import Annotated

import numpy as np

from mlscore.arrays import Array, join_rows, take_rows
from mlscore.chem.masses import CARBON_MONOXIDE, PROTON
from mlscore.methods.antisymmetric import antisymmetric
from mlscore.methods.ion_counts import Sample, plain_match, stored
from mlscore.methods.lattice import Between
from mlscore.spectra.peak_index import ABSENT, padded
from mlscore.stages.candidates import Candidates, first_occurrences, is_residue
from mlscore.stages.paths.peptide_match import match_features
from mlscore.stages.paths.refill import refill
from mlscore.stages.paths.task import Found, Task, best_of
from mlscore.stages.paths.tracing import trace
from mlscore.stages.peaks.batch import Batch, CleavageSites
from mlscore.stages.submodels import MethodTable
from mlscore.trees.regression import logistic_weights

_ERROR_SCALE = 0.6  # of the tolerance; a round figure, not tuned
# PEAKS searches all strings, while an edge spells a gap in one order. So the best few candidates
# are also changed in this many ways. Round figures, not tuned.
_PARENTS, _CHANGES = 4, 25
# For a peak of full strength, on the scale of node scores.
# Tuned by experiments/constants.py, on a grid; give it `--sequencer peaks`.
_IMMONIUM, _INTERNAL, _RECALIBRATED = 1.0, 2.0, 2.0


def _terms(batch: Batch, sites: CleavageSites) -> Array:
    """Return (sites, reward and penalty, ions), with noise at half the weakest kept peak."""
    weakest = np.full(len(batch), np.inf)
    np.minimum.at(weakest, batch.spectrum_of_peak, batch.peaks.intensity)
    height = padded(np.log(2 * batch.peaks.intensity / weakest[batch.spectrum_of_peak]))
    matches = [plain_match(batch, sites, ion) for ion in batch.instrument.ions]
    peak, error = (np.stack(column, axis=1) for column in zip(*matches, strict=True))
    reward = height[peak] * np.exp(-((error / _ERROR_SCALE) ** 2))
    return np.stack((reward, -1.0 * (peak == ABSENT)), axis=1)


def fit(sample: Sample) -> MethodTable:
    real, random = (_terms(sample.batch, at) for at in (sample.sites, sample.random))
    terms = np.concatenate((real, random))
    weights, _ = logistic_weights(terms.reshape(len(terms), -1), np.arange(len(terms)) < len(real))
    pairs = np.maximum(weights, 0).reshape(2, -1).T
    return {
        str(ion): dict(zip(("reward", "penalty"), stored(pair), strict=True))
        for ion, pair in zip(sample.batch.instrument.ions, pairs, strict=True)
    }


def score(table: MethodTable, batch: Batch, sites: CleavageSites) -> Array:
    ions = batch.instrument.ions
    weights = np.array([[table[str(ion)][kind] for ion in ions] for kind in ("reward", "penalty")])
    return np.asarray((_terms(batch, sites) * weights).sum(axis=(1, 2)))


def peaks(task: Task, n: int, *, candidates: Annotated[int, Between(1, 10_000)] = 100) -> Found:
    found, scores = antisymmetric(task, max(candidates, n))
    parents, _ = best_of(found, scores, _PARENTS)
    found = join_rows(found, refill(task.nodes, parents, task.alphabet, _CHANGES).candidates)
    found = take_rows(found, first_occurrences(found, found.precursor))
    return best_of(found, trace(task.nodes, found, task.alphabet).score + _finer(task, found), n)


def _finer(task: Task, found: Candidates) -> Array:
    """Score immonium and internal ions, and the ions that fit closely after recalibration."""
    matched = match_features(task.batch, task.precursors, found, task.alphabet)
    has = np.zeros((len(found.length), len(task.alphabet.mass)), bool)
    row, at = np.nonzero(is_residue(found))
    has[row, found.codes[row, at]] = True
    row, code = np.nonzero(has)
    mz = task.alphabet.mass[code] - CARBON_MONOXIDE + PROTON
    peak = task.batch.find(task.precursors.spectrum[found.precursor[row]], mz).peak
    return np.asarray(
        _IMMONIUM * np.bincount(row, task.batch.strength[peak], len(has))
        + _INTERNAL * matched["internal_strength"]
        + _RECALIBRATED * matched["support_within_0.15"]
    )
