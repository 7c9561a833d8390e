import numpy as np
import pytest
import xgboost

from mlscore.jit import JIT_IS_OFF
from mlscore.trees.features import as_matrix
from mlscore.trees.forest import evaluate_in_numpy, plant
from mlscore.trees.trees import Trees


@pytest.fixture(scope="module")
def boosted():
    """Boosters that read other features, with more thresholds than one byte numbers."""
    rng = np.random.default_rng(0)
    columns = {"a": rng.normal(size=3000), "b": rng.integers(0, 5, 3000), "c": rng.random(3000)}
    target = np.sin(5 * columns["a"]) * columns["b"] + columns["c"]
    trees, expected = Trees(), np.zeros(3000)
    for names, depth in ((["a", "b"], 8), (["c", "a"], 1), (["b"], 3)):
        matrix = np.column_stack([columns[name] for name in names])
        data = xgboost.DMatrix(matrix, target, feature_names=names)
        booster = xgboost.train({"max_depth": depth, "max_bin": 1024, "base_score": 0}, data, 40)
        trees, expected = trees.plus(booster), expected + booster.predict(data)
    return trees, columns, expected


@pytest.mark.parametrize("n_rows", [0, 1, 511, 1300])
def test_scores_are_those_of_xgboost(boosted, n_rows):
    trees, columns, expected = boosted
    found = trees.predict({name: column[:n_rows] for name, column in columns.items()})
    assert found == pytest.approx(expected[:n_rows], abs=1e-4)


@pytest.mark.skipif(JIT_IS_OFF, reason="the kernel exists only when it is compiled")
@pytest.mark.parametrize("n_rows", [0, 1, 1300])
def test_numpy_gives_the_kernels_scores_to_the_last_bit(boosted, n_rows):
    trees, columns, _ = boosted
    forest, matrix = plant(trees.boosters, list(columns)), as_matrix(columns, list(columns))
    matrix[0, ::7], matrix[1, ::11], matrix[2, ::13] = np.nan, np.inf, -np.inf
    matrix = matrix[:, :n_rows].copy()
    compiled = trees.predict(dict(zip(columns, matrix, strict=True)))
    assert np.array_equal(evaluate_in_numpy(forest, matrix), compiled)
