"""What a file's other spectra say of each candidate, and how far that moves its probability.

A candidate gains by the probability that the others give it, as the same ion or as another: at
another charge, or with other modifications. All of a spectrum's candidates lose when many others
list them and none is sure, for then the peptide is likely one that the search does not reach.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mlscore.arrays import TINY, Array, group_max, group_sum, starts_from_groups
from mlscore.jit import kernel
from mlscore.runs.pooling.listings import Listings
from mlscore.stages.candidates import Numbering

# Round figures. The probabilities from which another spectrum's word begins to count, and from
# which it is fairly sure.
_SLIGHT, _FIRM = 0.01, 0.3
_MOST_SPECTRA = 10.0  # more count as so many, since they make the same mistakes
# Of the best candidate's doubt: the least that is left for none, as calibration may leave nothing.
_LEAST_NONE = 0.1
_ROUNDING = 1e-9  # what a sum less its own terms may come to
_SPECTRUM_HASH = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which spreads well
# Of `pooling_features`. Fitted by `python -m experiments.pooling fit`, on held-out peptides of the
# shipped models' training sets.
WEIGHTS = {
    "same_ion": 0.87,
    "other_ions": 1.21,
    "listed": 0.83,
    "own_odds": -0.4,
    "others": -3.86,
    "surest": 2.88,
    "surest_as_other_ion": 0.95,
    "own_best": -1.67,
}


class Sums:
    """For each of some keys, sums of `_votes`."""

    def __init__(self, keys: Array) -> None:
        """`keys` are sorted and distinct."""
        self._keys, self._sums = keys, np.zeros((len(keys) + 1, 2))  # the last is for no key
        # Keys are hashes, so their top bits tell about where they stand.
        bits = max(len(keys).bit_length() - 1, 1)
        self._shift = np.uint64(64 - bits)
        self._start = starts_from_groups((keys >> self._shift).astype(np.int64), 2**bits)

    def _rows(self, keys: Array) -> Array:
        return _find(self._keys, self._start, keys, keys >> self._shift)

    def add(self, keys: Array, votes: Array) -> None:
        rows = self._rows(keys)
        for sums, column in zip(self._sums.T, votes.T, strict=True):
            np.add.at(sums, rows, column)
        self._sums[-1] = 0

    def __getitem__(self, keys: Array) -> Array:
        """0 for another key."""
        return self._sums.take(self._rows(keys), axis=0)


@kernel
def _find(known: Array, start: Array, keys: Array, bucket: Array) -> Array:
    """Each key's place among the `known`, or their number. `start` bounds each bucket's."""
    rows = np.full(len(keys), len(known))
    for at, key in enumerate(keys):
        for row in range(start[bucket[at]], start[np.int64(bucket[at]) + 1]):
            rows[at] = row if known[row] == key else rows[at]
    return rows


def _votes(listings: Listings) -> Array:
    """(candidates, 2): its probability, and from 0 to 1 how near it is to its spectrum's best."""
    log_p = listings.log_probability
    relative = np.exp(log_p - group_max(log_p, listings.spectrum))
    return np.column_stack((np.exp(log_p), np.log1p(relative / _SLIGHT) / np.log1p(1 / _SLIGHT)))


def _repeated(parts: Iterable[Array]) -> Array:
    keys = np.concatenate([np.zeros(0, np.uint64), *parts])
    keys.sort()
    again = keys[1:][keys[1:] == keys[:-1]]
    return again[np.append(True, again[1:] != again[:-1])[: len(again)]]


class Others(NamedTuple):
    """For each candidate, the `_votes` of the other spectra."""

    same_ion: Array
    any_ion: Array


class Tally:
    """The votes of a whole file, for the candidates that are listed more than once."""

    def __init__(self, originals: Iterable[Listings]) -> None:
        """`originals` is gone through three times."""
        self._sums = [Sums(_repeated(_keys(part)[n] for part in originals)) for n in range(2)]
        for part in originals:
            votes = _votes(part)
            for sums, keys in zip(self._sums, _keys(part), strict=True):
                sums.add(keys, votes)

    def others(self, listings: Listings, originals: Listings) -> Others:
        """`originals` has, for each spectrum, its own candidates or those of the one it copies."""
        votes, own_votes = [], _votes(originals)
        for sums, keys, own_keys in zip(self._sums, _keys(listings), _keys(originals), strict=True):
            numbering = Numbering()
            cast, _ = numbering.add(_within_spectrum(own_keys, originals))
            asked, _ = numbering.add(_within_spectrum(keys, listings))
            own = [np.bincount(cast, column, len(numbering))[asked] for column in own_votes.T]
            rest = sums[keys] - np.column_stack(own)
            votes.append(np.where(rest > _ROUNDING, rest, 0))
        return Others(*votes)


def _keys(listings: Listings) -> tuple[Array, Array]:
    return listings.ion, listings.backbone


def _within_spectrum(keys: Array, listings: Listings) -> Array:
    return np.asarray(keys + listings.spectrum.astype(np.uint64) * _SPECTRUM_HASH).view(np.int64)


def pooling_features(listings: Listings, others: Others) -> dict[str, Array]:
    """All are 0 for a spectrum that shares no candidate with another."""
    spectrum, log_p = listings.spectrum, listings.log_probability
    count = group_max(others.any_ion[:, 1], spectrum)
    scale = _MOST_SPECTRA / np.maximum(count, _MOST_SPECTRA)
    count, (chance, listed) = count * scale, others.any_ion.T * scale
    as_same = others.same_ion[:, 0] * scale
    as_other, own_best = np.maximum(chance - as_same, 0), group_max(log_p, spectrum)

    def behind(values: Array) -> Array:
        return np.asarray(values - group_max(values, spectrum))

    return {
        "same_ion": behind(np.log1p(as_same / _SLIGHT)),
        "other_ions": behind(np.log1p(as_other / _SLIGHT)),
        "listed": (listed - count) / np.sqrt(count + 1),
        "own_odds": (log_p - own_best) * np.log1p(count),
        "others": np.log1p(count),
        "surest": group_max(np.log1p(chance / _FIRM), spectrum),
        "surest_as_other_ion": group_max(np.log1p(as_other / _FIRM), spectrum),
        "own_best": own_best * count / (count + 1),
    }


def log_odds_against_none(listings: Listings) -> Array:
    """Of each candidate, against none of its spectrum's being right."""
    log_p = listings.log_probability
    none = 1 - group_sum(np.exp(log_p), listings.spectrum)
    best = np.exp(group_max(log_p, listings.spectrum))
    return np.asarray(log_p - np.log(np.maximum(none, _LEAST_NONE * (1 - best)) + TINY))
