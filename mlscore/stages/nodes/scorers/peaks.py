"""PEAKS's node score: a reward of log intensity times a factor for the mass error, or a penalty.

The paper gives no weights for the ion types, so they are fitted.
"""

import numpy as np

from mlscore.arrays import Array
from mlscore.spectra.peak_index import ABSENT, padded
from mlscore.stages.nodes.ion_counts import Sample, plain_match, stored
from mlscore.stages.peaks.batch import Batch, CleavageSites
from mlscore.stages.submodels import MethodTable
from mlscore.trees.regression import logistic_weights

_ERROR_SCALE = 0.6  # of the tolerance; a round figure, not tuned


def _terms(batch: Batch, sites: CleavageSites) -> Array:
    """(sites, reward and penalty, ions). Intensity is counted from the noise level: half the
    weakest peak that cleaning keeps."""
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
