"""Handing a kernel many columns as they lie, where stacking them would copy each."""

from collections.abc import Iterable
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from mlscore.arrays import Array
from mlscore.jit import JIT_IS_OFF, kernel

_FLOAT32 = np.dtype(np.float32)


class Columns:
    """Equally long ones, in float32. Keep this alive for as long as a kernel has `addresses`."""

    def __init__(self, columns: Iterable[Array]) -> None:
        self.arrays: list[Any] = [x if is_plain(x) else np.array(x, np.float32) for x in columns]
        shapes = {x.shape for x in self.arrays}
        if len(shapes) != 1 or self.arrays[0].ndim != 1:
            raise ValueError(f"columns must be flat and equally long, not {sorted(shapes)}")
        self.n_rows = len(self.arrays[0])
        # It is three times as quick as an array's own `ctypes.data`.
        starts = [addressof(c_char.from_buffer(x)) if self.n_rows else 0 for x in self.arrays]
        self.addresses = np.array(starts, np.uintp)

    def take(self, rows: Array) -> Array:
        """(columns, rows). A negative row counts from the end."""
        if JIT_IS_OFF:
            return np.array([column.take(rows) for column in self.arrays])
        return _take(self.addresses, self.n_rows, np.ascontiguousarray(rows, np.int64))


def is_plain(column: Array) -> bool:
    """Whether `Columns` needs no copy of it."""
    return isinstance(column, np.ndarray) and column.dtype == _FLOAT32 and column.flags.carray


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float32)(types.uintp), build


@kernel
def column_at(address: int, n_rows: int) -> Array:
    return carray(_pointer(address), n_rows)


@kernel
def _take(addresses: Array, n_rows: int, rows: Array) -> Array:
    places = np.empty(len(rows), np.uint32)
    for at, row in enumerate(rows):
        if not -n_rows <= row < n_rows:
            raise IndexError("a row lies outside the columns")
        places[at] = row + n_rows * (row < 0)
    taken = np.empty((len(addresses), len(rows)), np.float32)
    for number in range(len(addresses)):
        column = column_at(addresses[number], n_rows)
        for at in range(len(places)):
            taken[number, at] = column[places[at]]
    return taken
