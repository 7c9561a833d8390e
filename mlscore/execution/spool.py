"""Keeping what a run has made in a temporary file, so that memory does not grow with the run."""

import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, Generic

import pyarrow as pa

from mlscore.errors import InputError
from mlscore.parallel import Deferred, Item

_IN_MEMORY = 2**24  # bytes; a round figure
_SIZE_BYTES = 8

Place = tuple[int, int]  # a record's first byte, and its length


def compressed(content: bytes | pa.Buffer) -> bytes:
    size = len(content).to_bytes(_SIZE_BYTES)
    return size + bytes(pa.compress(content, "lz4", asbytes=True))


def decompressed(record: bytes) -> pa.Buffer:
    return pa.decompress(record[_SIZE_BYTES:], int.from_bytes(record[:_SIZE_BYTES]), "lz4")


class Spool:
    """Records are added at the end of a file, and read back by their places."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._where = f"{tempfile.gettempdir()}, which TMPDIR sets"

    def add(self, record: bytes) -> Place:
        with self._explained() as file:
            start = file.seek(0, 2)
            file.write(record)
            file.flush()
        return start, len(record)

    def read(self, place: Place) -> bytes:
        with self._explained() as file:
            file.seek(place[0])
            return file.read(place[1])

    def _open(self) -> IO[bytes]:
        file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    @contextmanager
    def _explained(self) -> Iterator[IO[bytes]]:
        try:
            self._file = self._file or self._open()
            yield self._file
        except OSError as error:
            raise InputError(
                f"cannot keep the results in {self._where}: {error.strerror}"
            ) from None


def pickled(item: object) -> bytes:
    return compressed(pickle.dumps(item, pickle.HIGHEST_PROTOCOL))


def unpickled(record: bytes) -> Any:
    return pickle.loads(decompressed(record))


class Spooled(Generic[Item]):
    """These items wait in a spool, and can be gone through any number of times."""

    def __init__(self, spool: Spool, places: list[Place], unpack: Callable[[bytes], Item]) -> None:
        self._spool, self._places, self._unpack = spool, places, unpack

    @classmethod
    def of(cls, records: Iterable[bytes], unpack: Callable[[bytes], Item]) -> "Spooled[Item]":
        spool = Spool()
        return cls(spool, list(map(spool.add, records)), unpack)

    def deferred(self) -> Iterator[Deferred[Item]]:
        return (partial(self._unpack, self._spool.read(place)) for place in self._places)

    def __iter__(self) -> Iterator[Item]:
        return (item() for item in self.deferred())


def spooled(items: Iterable[Item]) -> Spooled[Item]:
    return Spooled.of(map(pickled, items), unpickled)
