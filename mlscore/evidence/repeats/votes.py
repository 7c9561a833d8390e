"""What a file's other spectra say of each candidate, and how far that moves its probability.

A candidate gains by the probability that the others give it, as the same ion or as another: at
another charge, or with other modifications. All of a spectrum's candidates lose when many others
list them and none is sure, for then the peptide is likely one that the search does not reach.
"""

import pickle
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, group_max, starts_from_groups
from mlscore.chem.alphabet import Alphabet
from mlscore.evidence.candidate_table import Chunk
from mlscore.execution.spool import Spooled
from mlscore.jit import kernel
from mlscore.stages.candidates import Numbering, peptide_keys

# Round figures. The probabilities from which another spectrum's word begins to count, and from
# which it is fairly sure.
_SLIGHT, _FIRM = 0.01, 0.3
_MOST_SPECTRA = 10.0  # more count as so many, since they make the same mistakes
_GRID = 2.0**30  # votes are rounded to its inverse, so that their sums are exact in any order
_SPECTRUM_HASH = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which spreads well


class Ballots(NamedTuple):
    """A row is a candidate, with the keys under which its spectrum votes for it."""

    spectrum: Array  # its number in the input
    log_probability: Array
    ion: Array  # a hash of its charge and its residues' masses
    backbone: Array  # and of its letters alone


def ballots_of(chunk: Chunk, alphabet: Alphabet) -> Ballots:
    table = chunk.candidates
    codes = table.codes if alphabet.twin is None else alphabet.twin[table.codes]
    letters = np.array([ord(residue.letter) for residue in alphabet.residues], np.uint8)[codes]
    ion, backbone = (
        peptide_keys(table.peptides._replace(codes=spelling), group).view(np.uint64)
        for spelling, group in ((codes, table.charge), (letters, 0 * table.charge))
    )
    return Ballots(chunk.first + table.spectrum, table.log_probability(), ion, backbone)


class Sums:
    """This holds the summed votes for each of some keys, which are sorted and distinct."""

    def __init__(self, keys: Array) -> None:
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
        """Return the sums of those keys, and 0 for one that is unknown."""
        return self._sums.take(self._rows(keys), axis=0)


@kernel
def _find(known: Array, start: Array, keys: Array, bucket: Array) -> Array:
    """Return each key's place among the `known`, or their number. `start` bounds the buckets."""
    rows = np.full(len(keys), len(known))
    for at, key in enumerate(keys):
        for row in range(start[bucket[at]], start[np.int64(bucket[at]) + 1]):
            rows[at] = row if known[row] == key else rows[at]
    return rows


def _votes(ballots: Ballots) -> Array:
    """Return each candidate's probability, and from 0 to 1 its nearness to its spectrum's best."""
    log_p = ballots.log_probability
    relative = np.exp(log_p - group_max(log_p, _in_chunk(ballots)))
    votes = np.column_stack((np.exp(log_p), np.log1p(relative / _SLIGHT) / np.log1p(1 / _SLIGHT)))
    return np.asarray(np.round(votes * _GRID) / _GRID)


def _in_chunk(ballots: Ballots) -> Array:
    return np.asarray(ballots.spectrum - ballots.spectrum.min(initial=2**62))


def _repeated(parts: Iterable[Array]) -> Array:
    keys = np.concatenate([np.zeros(0, np.uint64), *parts])
    keys.sort()
    again = keys[1:][keys[1:] == keys[:-1]]
    return again[np.append(True, again[1:] != again[:-1])[: len(again)]]


class Others(NamedTuple):
    """These are the other spectra's votes for each candidate."""

    same_ion: Array
    any_ion: Array


class Tally:
    """This sums a whole file's votes for the candidates that are listed more than once."""

    def __init__(self, originals: Iterable[Ballots]) -> None:
        # Hashes and votes do not compress.
        cast = (pickle.dumps((_keys(x), _votes(x)), pickle.HIGHEST_PROTOCOL) for x in originals)
        parts = Spooled.of(cast, pickle.loads)
        self._sums = [Sums(_repeated(keys[n] for keys, _ in parts)) for n in range(2)]
        for both, votes in parts:
            for sums, keys in zip(self._sums, both, strict=True):
                sums.add(keys, votes)

    def others(self, ballots: Ballots, originals: Ballots) -> Others:
        """Take from the sums what each spectrum, or the one it copies, has cast: `originals`."""
        votes, own_votes = [], _votes(originals)
        for sums, keys, own_keys in zip(self._sums, _keys(ballots), _keys(originals), strict=True):
            numbering = Numbering()
            cast, _ = numbering.add(_within_spectrum(own_keys, originals))
            asked, _ = numbering.add(_within_spectrum(keys, ballots))
            own = [np.bincount(cast, column, len(numbering))[asked] for column in own_votes.T]
            votes.append(np.maximum(sums[keys] - np.column_stack(own), 0))
        return Others(*votes)


def _keys(ballots: Ballots) -> tuple[Array, Array]:
    return ballots.ion, ballots.backbone


def _within_spectrum(keys: Array, ballots: Ballots) -> Array:
    return np.asarray(keys + ballots.spectrum.astype(np.uint64) * _SPECTRUM_HASH).view(np.int64)


def pooling_features(ballots: Ballots, others: Others) -> dict[str, Array]:
    """Describe each candidate's support. All is 0 for a spectrum that shares no candidate."""
    spectrum, log_p = _in_chunk(ballots), ballots.log_probability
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
