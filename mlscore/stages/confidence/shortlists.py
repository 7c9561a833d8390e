"""What a spectrum brings to pooling: its likeliest candidates, and a fingerprint of its peaks."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from mlscore.arrays import (
    TINY,
    Array,
    best_of_groups,
    group_log_softmax,
    starts_from_sizes,
    take_rows,
)
from mlscore.chem.masses import NOMINAL_STEP
from mlscore.stages.candidates import residue_codes
from mlscore.stages.peaks.batch import Batch
from mlscore.stages.rescoring.pool import CandidatePool

# Round figures.
MAX_CANDIDATES = 64
_MARGIN = 11.0  # log-odds behind the best, past which no support brings a candidate to the top
FINGERPRINT_SIZE = 96
_TYPES = ("u1", "<f4", "u1", "u1", "u1", "i1", "<f2")  # of the columns of `Shortlists`
_SIGNS = np.random.default_rng(0).choice((-1.0, 1.0), 2**12 + 1)  # by nominal m/z


class Shortlists(NamedTuple):
    """Those of some spectra, one after another. Each one's first candidate is its answer."""

    size: Array  # uint8: by spectrum, its number of candidates
    log_probability: Array  # float32. What they leave of 1 is the chance that none is right
    charge: Array  # uint8, as are the next two
    length: Array
    codes: Array  # of all the candidates' residues
    fingerprint: Array  # int8, FINGERPRINT_SIZE each. The cosine of two is about their spectra's
    residue_confidence: Array  # float16, of the answers

    def starts(self) -> tuple[Array, Array]:
        """Of each spectrum's candidates, and of each candidate's `codes`."""
        return starts_from_sizes(self.size), starts_from_sizes(self.length)

    def packed(self) -> list[bytes]:
        """Each spectrum's part of every column in turn."""
        (rows, codes), spectra = self.starts(), np.arange(len(self.size) + 1)
        answers = starts_from_sizes(self.length[rows[:-1]])
        starts = (spectra, rows, rows, rows, codes[rows], spectra * FINGERPRINT_SIZE, answers)
        parts = (
            [raw[first:end] for first, end in pairwise((start * column.itemsize).tolist())]
            for column, raw, start in zip(self, (x.tobytes() for x in self), starts, strict=True)
        )
        return list(map(b"".join, zip(*parts, strict=True)))

    @classmethod
    def unpack(cls, packed: Sequence[bytes]) -> "Shortlists":
        """One or more."""
        columns = zip(zip(*map(_parts, packed), strict=True), _TYPES, strict=True)
        return cls(*(np.frombuffer(bytearray().join(parts), kind) for parts, kind in columns))


def _parts(packed: bytes) -> tuple[bytes, ...]:
    charges, lengths, codes = 1 + 4 * packed[0], 1 + 5 * packed[0], 1 + 6 * packed[0]
    residues = len(packed) - 2 * packed[lengths]
    return (
        packed[:1],
        packed[1:charges],
        packed[charges:lengths],
        packed[lengths:codes],
        packed[codes : residues - FINGERPRINT_SIZE],
        packed[residues - FINGERPRINT_SIZE : residues],
        packed[residues:],
    )


def fingerprints(batch: Batch) -> Array:
    """(spectra, FINGERPRINT_SIZE): the peaks' square roots, hashed by their nominal m/z."""
    nominal = np.round(batch.peaks.mz / NOMINAL_STEP).astype(np.int64)
    cell = batch.spectrum_of_peak * FINGERPRINT_SIZE + nominal % FINGERPRINT_SIZE
    heights = np.sqrt(batch.peaks.intensity) * _SIGNS[nominal % len(_SIGNS)]
    sums = np.bincount(cell, heights, len(batch) * FINGERPRINT_SIZE).reshape(len(batch), -1)
    scale = np.iinfo(np.int8).max / np.maximum(np.abs(sums).max(axis=1, keepdims=True), TINY)
    return np.asarray(np.round(sums * scale), np.int8)


def shortlists(
    pool: CandidatePool, finalists: Array, probability: Array, residues: Sequence[Sequence[float]]
) -> Iterator[tuple[int, bytes]]:
    """Packed, for each spectrum that has candidates. `finalists` are rows of the pool, and
    `probability` is theirs. The others follow by their rescoring scores. `residues` has the
    confidences of each spectrum's answer."""
    spectrum, n = pool.spectrum[: pool.n_searched], len(pool.batch)
    own = np.exp(group_log_softmax(pool.scores[: pool.n_searched], spectrum))
    leader = pool.leader()[: pool.n_searched]
    share = np.bincount(leader, own, len(pool.scores))
    of_finalists, by_rescoring = (
        np.bincount(spectrum[finalists], x, n) for x in (probability, share[finalists])
    )
    chance = share * (of_finalists / np.maximum(by_rescoring, TINY))[pool.spectrum]
    best = np.zeros(n)
    np.maximum.at(best, spectrum[finalists], probability)
    chance = np.minimum(chance, best[pool.spectrum] / 2)
    chance[finalists] = probability
    # Twins share their chance, as the rest of the run may tell which spelling is right.
    chance = chance[leader] * own / np.maximum(share[leader], TINY)
    answers = finalists[best_of_groups(probability, spectrum[finalists], 1)]
    merit = chance.copy()
    merit[answers] += 1
    rows = np.flatnonzero(merit >= best[spectrum] * np.exp(-_MARGIN))
    rows = rows[best_of_groups(merit[rows], spectrum[rows], MAX_CANDIDATES)]
    listed, sizes = take_rows(pool.candidates, rows), np.bincount(spectrum[rows])
    owners = np.flatnonzero(sizes).tolist()
    columns = (
        sizes[owners],
        np.log(chance[rows] + TINY),
        pool.precursors.charge[listed.precursor],
        listed.length,
        residue_codes(listed),
        fingerprints(pool.batch)[owners].ravel(),
        list(chain.from_iterable(residues[owner] for owner in owners)),
    )
    return zip(owners, Shortlists(*map(np.array, columns, _TYPES)).packed(), strict=True)
