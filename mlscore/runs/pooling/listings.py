"""A file's shortlists as tables of candidates. They wait on disk, so that memory stays small."""

import pickle
import tempfile
import weakref
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Generic, NamedTuple

import numpy as np

from mlscore.arrays import Array, groups_from_starts
from mlscore.chem.alphabet import Alphabet
from mlscore.errors import InputError
from mlscore.jit import kernel
from mlscore.parallel import Item
from mlscore.stages.candidates import MAX_LENGTH
from mlscore.stages.confidence.shortlists import Shortlists

_IN_MEMORY = 2**24  # bytes; a round figure
# A random number for each place and byte. Together, a peptide's are its hash (Zobrist's).
_HASHES = np.random.default_rng(0).integers(2**64, size=(MAX_LENGTH + 1, 256), dtype=np.uint64)


class Listings(NamedTuple):
    """A row for each candidate of some shortlists."""

    spectrum: Array  # its shortlist's place among those
    log_probability: Array
    ion: Array  # a hash of its residues and charge
    backbone: Array  # and of its letters alone


def listings_of(shortlists: Shortlists, alphabet: Alphabet) -> Listings:
    letters = np.array([ord(residue.letter) for residue in alphabet.residues])
    first, start = shortlists.starts()
    ion, backbone = _hashes(shortlists.codes, start, letters, _HASHES)
    return Listings(
        groups_from_starts(first),
        shortlists.log_probability.astype(float),
        ion + _HASHES[MAX_LENGTH, shortlists.charge],
        backbone,
    )


@kernel
def _hashes(codes: Array, start: Array, letters: Array, hashes: Array) -> Array:
    """(2, candidates): of each one's `codes`, which `start` bounds, and of their `letters`."""
    found = np.zeros((2, len(start) - 1), np.uint64)
    for row in range(len(start) - 1):
        for at in range(start[row + 1] - start[row]):
            found[0, row] ^= hashes[at, codes[start[row] + at]]
            found[1, row] ^= hashes[at, letters[codes[start[row] + at]]]
    return found


class Spool(Generic[Item]):
    """A list that only grows."""

    def __init__(
        self,
        pack: Callable[[Item], bytes] = pickle.dumps,
        unpack: Callable[[bytes], Item] = pickle.loads,
    ) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._starts, self._pack, self._unpack = array("q", [0]), pack, unpack

    def extend(self, items: Iterable[Item]) -> None:
        packed = list(map(self._pack, items))
        try:
            self._file.seek(self._starts[-1])
            self._file.write(b"".join(packed))
        except OSError as error:
            raise InputError(
                f"pooling cannot write in {tempfile.gettempdir()} ({error.strerror}); "
                "set TMPDIR to a larger disk"
            ) from None
        self._starts.extend(accumulate(map(len, packed), initial=self._starts.pop()))

    def __getitem__(self, number: int) -> Item:
        self._file.seek(start := self._starts[number])
        return self._unpack(self._file.read(self._starts[number + 1] - start))

    def between(self, first: int, end: int) -> list[Item]:
        """As a slice would give them."""
        starts = self._starts[first : end + 1]
        self._file.seek(base := starts[0])
        whole = self._file.read(starts[-1] - base)
        return [self._unpack(whole[low - base : high - base]) for low, high in pairwise(starts)]

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self._starts) - 1))
