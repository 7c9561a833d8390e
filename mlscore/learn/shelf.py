"""What training has computed for each batch, packed, and on disk once there is much of it."""

import pickle
import tempfile
import weakref
from typing import Generic, NamedTuple, TypeVar

import pyarrow

from mlscore.errors import InputError

Value = TypeVar("Value")
_IN_MEMORY = 2**27  # bytes of each shelf
_CODEC = "zstd"


class Shelf:
    """For one thread. Its file has no name, so it goes with the last `Shelved`, or the process."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, value: Value) -> "Shelved[Value]":
        plain = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        packed = pyarrow.compress(plain, _CODEC)
        try:
            start = self._file.seek(0, 2)
            self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise InputError(no_room(error.strerror)) from None
        return Shelved(self, start, len(packed), len(plain))

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)


class Shelved(NamedTuple, Generic[Value]):
    shelf: Shelf
    start: int
    packed_size: int
    size: int

    def get(self) -> Value:
        packed = self.shelf.read(self.start, self.packed_size)
        value: Value = pickle.loads(pyarrow.decompress(packed, self.size, _CODEC))
        return value


def no_room(cause: object) -> str:
    return (
        f"training cannot write in {tempfile.gettempdir()} ({cause}); set TMPDIR to a larger disk"
    )
