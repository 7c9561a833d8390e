"""Reading XGBoost's saved boosters. Its own import takes longer than a small file's sequencing."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mlscore.arrays import Array, starts_from_sizes

# In UBJSON, XGBoost writes every length as an int64, and counts every array.
_LENGTH = struct.Struct(">q")
_NAMES, _END = b"feature_names[#L", b"version[#L"
# The arrays of a tree that are read, in the order in which they are written, with their types.
_COLUMNS = {
    b"left_children[$l#L": ">i4",
    b"loss_changes[$d#L": ">f4",
    b"right_children[$l#L": ">i4",
    b"split_conditions[$d#L": ">f4",
    b"split_indices[$l#L": ">i4",
}
_CELL_BYTES = 4


class SavedBooster(NamedTuple):
    """A booster's trees are held as one list of nodes. A leaf is its own child on both sides."""

    feature_names: tuple[str, ...]
    root: Array
    left: Array
    right: Array
    feature: Array
    value: Array  # a split's least value that goes right, or a leaf's score
    gain: Array  # 0 for a leaf


def read_booster(raw: bytes) -> SavedBooster:
    """Parse a saved booster, raising ValueError for what XGBoost did not write."""
    try:
        names, trees = _feature_names(raw), list(_trees(raw))
        left, gain, right, value, feature = (
            np.frombuffer(b"".join(column), kind).astype(kind[1:])
            for column, kind in zip(zip(*trees, strict=True), _COLUMNS.values(), strict=True)
        )
    except (ValueError, struct.error) as error:
        raise ValueError(f"it is not a saved booster ({error!r})") from None
    start = starts_from_sizes([len(tree[0]) // _CELL_BYTES for tree in trees])
    first, node, is_leaf = np.repeat(start[:-1], np.diff(start)), np.arange(len(left)), left < 0
    left, right = (np.where(is_leaf, node, first + child) for child in (left, right))
    if max(left.max(), right.max()) >= len(node) or feature.max() >= len(names):
        raise ValueError("a tree refers to a node or a feature that is not there")
    return SavedBooster(tuple(names), start[:-1], left, right, feature, value, gain * ~is_leaf)


def _counted(raw: bytes, key: bytes, at: int) -> tuple[int, int]:
    """Find the next `key`, and return the length that follows it and where that ends."""
    at = raw.index(key, at) + len(key)
    return _LENGTH.unpack_from(raw, at)[0], at + _LENGTH.size


def _feature_names(raw: bytes) -> list[str]:
    (count, at), names = _counted(raw, _NAMES, 0), []
    for _ in range(count):
        length, at = _counted(raw, b"SL", at)
        names.append(raw[at : (at := at + abs(length))].decode())
    return names


def _trees(raw: bytes) -> Iterator[list[bytes]]:
    """Yield each tree's `_COLUMNS`. Going straight to those is ten times as quick as parsing."""
    at, first = 0, next(iter(_COLUMNS))
    while raw.find(first, at) >= 0:
        tree = []
        for key in _COLUMNS:
            length, at = _counted(raw, key, at)
            tree.append(raw[at : (at := at + abs(length) * _CELL_BYTES)])
        if len(set(map(len, tree))) > 1:
            raise ValueError("a tree's arrays differ in length")
        yield tree
    if _END not in raw[at:] or not raw.endswith(b"}"):
        raise ValueError("it is cut off")
