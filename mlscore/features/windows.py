"""Self-convolution and the parent-mass window attributes of Chong's thesis (appendix A)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_rank, starts_from_groups
from mlscore.chem.masses import ISOTOPE_STEP, WATER
from mlscore.features.batch import Batch
from mlscore.features.ladders import LADDER_STEPS
from mlscore.features.precursors import Precursors
from mlscore.features.table import Features

TOP_PEAKS = 50
SIDE_BINS = 5  # half-dalton bins to each side of the candidate's
N_BINS = 2 * SIDE_BINS + 1
_BIN_WIDTH = ISOTOPE_STEP / 2
_PEAKS_PER_LEVEL, _LEVELS = 10, 5
_REGION_WIDTH, _REGIONS = 500.0, 5
_MASS_RANGE_WIDTH = 1000.0


class WindowPairs(NamedTuple):
    """The complementary pairs that fall in each candidate's window.

    Either peak of a pair could be the y ion: the more intense one is taken to be.
    """

    candidate: Array
    bin: Array  # SIDE_BINS is the candidate's own
    y_rank: Array
    b_rank: Array
    suffix_mass: Array
    prefix_mass: Array
    intensity: Array


def window_pairs(batch: Batch, candidates: Precursors) -> WindowPairs:
    instrument, peaks = batch.instrument, batch.peaks
    rank = group_rank(peaks.intensity, batch.spectrum_of_peak)
    parts = []
    for spectrum, (first, end) in enumerate(
        pairwise(starts_from_groups(candidates.spectrum, len(batch)))
    ):
        own = np.arange(peaks.start[spectrum], peaks.start[spectrum + 1])
        top = own[np.argsort(rank[own])[:TOP_PEAKS]]
        y, b = np.triu_indices(len(top), 1)
        suffix = instrument.suffix_ion.residue_mass(peaks.mz[top[y]])
        prefix = instrument.prefix_ion.residue_mass(peaks.mz[top[b]])
        mass = candidates.mass[first:end, None]
        miss = suffix + prefix + WATER - mass
        step = np.round(miss / _BIN_WIDTH)
        # With accurate fragments only a pair near a bin's centre counts.
        close = np.abs(miss - step * _BIN_WIDTH) <= instrument.fragment_tolerance.width(mass)
        row, pair = np.nonzero(close & (np.abs(step) <= SIDE_BINS))
        bins = step[row, pair].astype(int) + SIDE_BINS
        intensity = peaks.intensity[top[y[pair]]] + peaks.intensity[top[b[pair]]]
        parts.append((first + row, bins, y[pair], b[pair], suffix[pair], prefix[pair], intensity))
    return WindowPairs(*map(np.concatenate, zip(*parts, strict=True)))


def self_convolution(batch: Batch, candidates: Precursors, by_intensity: bool) -> Array:
    """The number of pairs in each candidate's bin (A.1.1), or their intensity (A.1.2)."""
    pairs = window_pairs(batch, candidates)
    weight = (pairs.bin == SIDE_BINS) * (pairs.intensity if by_intensity else 1.0)
    return np.bincount(pairs.candidate, weight, len(candidates.mass))


def window_attributes(batch: Batch, candidates: Precursors) -> dict[str, Array]:
    """The eight kinds of attribute of A.1.3, each a (candidates, attributes) array."""
    pairs = window_pairs(batch, candidates)
    n = len(candidates.mass)
    cell = pairs.candidate * N_BINS + pairs.bin

    def counts(kind: Array, n_kinds: int) -> Array:
        return np.bincount(cell * n_kinds + kind, minlength=n * N_BINS * n_kinds).reshape(n, -1)

    count = counts(np.zeros_like(cell), 1)
    attributes = {"mass_range": candidates.mass[:, None] // _MASS_RANGE_WIDTH, "pairs": count}
    for ion, rank, mass in (
        ("y", pairs.y_rank, pairs.suffix_mass),
        ("b", pairs.b_rank, pairs.prefix_mass),
    ):
        level = rank // _PEAKS_PER_LEVEL
        region = np.clip(mass // _REGION_WIDTH, 0, _REGIONS - 1).astype(int)
        # The thesis's sixth level is that of a bin without peaks.
        attributes[f"{ion}_levels"] = np.hstack((counts(level, _LEVELS), count == 0))
        attributes[f"{ion}_regions"] = counts(level * _REGIONS + region, _LEVELS * _REGIONS)
    width = batch.instrument.fragment_tolerance.width(candidates.mass)[pairs.candidate]
    linked = _has_consecutive(cell, pairs, width)
    attributes["consecutive"] = np.bincount(cell, linked, n * N_BINS).reshape(n, -1)
    attributes["isolated"] = count - attributes["consecutive"]
    return attributes


def _has_consecutive(cell: Array, pairs: WindowPairs, width: Array) -> Array:
    """Whether another pair in the same bin lies one residue away, read either way round."""
    apart = 1e5  # keeps the cells' masses from meeting
    readings = np.concatenate((pairs.prefix_mass, pairs.suffix_mass + WATER))
    keys = np.sort(np.tile(cell, 2) * apart + readings)
    wanted = (cell * apart + pairs.prefix_mass)[:, None] + np.concatenate(
        (-LADDER_STEPS, LADDER_STEPS)
    )
    below = np.searchsorted(keys, wanted - width[:, None])
    return np.asarray((np.searchsorted(keys, wanted + width[:, None]) > below).any(axis=1))


def ranked_window_attributes(batch: Batch, candidates: Precursors, source: Array) -> Features:
    """Every attribute, and its rank among the candidates with the same `source` (A.1.4)."""
    features = {}
    for kind, values in window_attributes(batch, candidates).items():
        rivals = values.reshape(source[-1] + 1, -1, values.shape[1])  # sources are equally large
        ranks = (rivals[:, None] > rivals[:, :, None]).sum(axis=2).reshape(values.shape)
        for column in range(values.shape[1]):
            features[f"{kind}.{column}"] = values[:, column]
            features[f"{kind}.{column}.rank"] = ranks[:, column]
    return features
