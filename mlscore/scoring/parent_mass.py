"""Ranking the charges and parent masses that a precursor may have."""

from collections.abc import Callable

import numpy as np

from mlscore.arrays import (
    Array,
    best_of_groups,
    group_log_softmax,
    group_max,
    take_rows,
)
from mlscore.features.batch import Batch
from mlscore.features.parent_mass import charge_features, parent_mass_features
from mlscore.features.precursors import (
    PrecursorRange,
    Precursors,
    as_reported,
    candidate_masses,
)
from mlscore.features.windows import ranked_window_attributes, self_convolution
from mlscore.jit import kernel
from mlscore.scoring.parts import Parts
from mlscore.spectra.limits import possible_charges

# Scores for candidate masses, whose softmax over those of one `source` is their probability.
MassScorer = Callable[[Parts, Batch, Precursors, Array], Array]

_SAME_MASS = 0.4  # Da: neighbouring bins often settle on one mass
_MIN_CHARGE_ODDS = 0.005  # against the best charge
_TIE_BREAK = 1e-3  # for each dalton from the file's mass


def _learned(parts: Parts, batch: Batch, candidates: Precursors, source: Array) -> Array:
    return parts.parent_mass.predict(parent_mass_features(batch, candidates, source))


def _logitboost(parts: Parts, batch: Batch, candidates: Precursors, source: Array) -> Array:
    return parts.logitboost.predict(ranked_window_attributes(batch, candidates, source))


def _convolution(by_intensity: bool) -> MassScorer:
    def score(parts: Parts, batch: Batch, candidates: Precursors, source: Array) -> Array:
        sums = self_convolution(batch, candidates, by_intensity)
        # The probability is then the candidate's share of the sums; a window may have no pair.
        return np.log(sums / np.maximum(group_max(sums, source), 1e-30) + 1e-3)

    return score


PRECURSOR_METHODS: dict[str, MassScorer | None] = {
    "none": None,
    "convolution": _convolution(by_intensity=False),
    "convolution-intensity": _convolution(by_intensity=True),
    "logitboost": _logitboost,
    "learned": _learned,
}


def rank_charges(parts: Parts, batch: Batch, sought: PrecursorRange) -> Precursors:
    """The file's m/z at each charge worth trying."""
    charges = [possible_charges(spectrum) for spectrum in batch.spectra]
    counts = np.array([len(options) for options in charges])
    spectrum = np.repeat(np.arange(len(batch)), counts)
    reported = as_reported(batch, spectrum, np.concatenate(charges), sought.tolerance)
    scores = np.zeros(len(spectrum))
    if len(doubtful := np.flatnonzero(counts[spectrum] > 1)):
        rivals = take_rows(reported, doubtful)
        features = charge_features(batch, rivals, *candidate_masses(batch, rivals, sought))
        scores[doubtful] = parts.charge.predict(features)
    reported = reported._replace(log_probability=group_log_softmax(scores, spectrum))
    return take_rows(reported, scores - group_max(scores, spectrum) >= np.log(_MIN_CHARGE_ODDS))


def rank_precursors(parts: Parts, batch: Batch, sought: PrecursorRange, method: str) -> Precursors:
    """Every charge and mass, by spectrum and then likeliest first."""
    ranked = rank_charges(parts, batch, sought)
    if scorer := PRECURSOR_METHODS[method]:
        ranked, source = candidate_masses(batch, ranked, sought)
        scores = scorer(parts, batch, ranked, source) - _TIE_BREAK * np.abs(ranked.offset)
        probability = np.exp(ranked.log_probability + group_log_softmax(scores, source))
        order = best_of_groups(scores, source, len(scores))
        ranked = take_rows(ranked, order)
        pooled = _pool_repeats(source[order], ranked.mass, probability[order] + 1e-30)
        ranked = take_rows(ranked, pooled > 0)._replace(log_probability=np.log(pooled[pooled > 0]))
    order = best_of_groups(ranked.log_probability, ranked.spectrum, len(ranked.mass))
    return take_rows(ranked, order)


@kernel
def _pool_repeats(source: Array, mass: Array, probability: Array) -> Array:
    """Hand each candidate's probability to the first one of the same source and mass."""
    pooled = probability.copy()
    first = 0
    for row in range(len(mass)):
        if source[row] != source[first]:
            first = row
        for better in range(first, row):
            if pooled[better] > 0 and abs(mass[better] - mass[row]) < _SAME_MASS:
                pooled[better] += pooled[row]
                pooled[row] = 0.0
                break
    return pooled
