"""Feature tables: a column for each name, all equally long."""

from collections.abc import Mapping, Sequence

import numpy as np

from mlscore.arrays import Array

Features = dict[str, Array]


def as_matrix(features: Mapping[str, Array], names: Sequence[str]) -> Array:
    """(names, rows) in float32, as the trees take it."""
    matrix = np.empty((len(names), len(features[names[0]])), np.float32)
    for column, name in zip(matrix, names, strict=True):
        column[:] = features[name]
    return matrix


def select_rows(features: Features, rows: Array) -> Features:
    return {name: column.take(rows) for name, column in features.items()}
