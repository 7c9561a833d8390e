import numpy as np
import pytest
import xgboost

from mlscore.scoring.trees import Trees


@pytest.mark.parametrize("n_rows", [0, 1, 511, 1300])
def test_scores_are_those_of_xgboost(n_rows):
    """With boosters that read other features, and more thresholds than one byte numbers."""
    rng = np.random.default_rng(0)
    columns = {"a": rng.normal(size=3000), "b": rng.integers(0, 5, 3000), "c": rng.random(3000)}
    target = np.sin(5 * columns["a"]) * columns["b"] + columns["c"]
    trees, expected = Trees(), np.zeros(3000)
    for names, depth in ((["a", "b"], 8), (["c", "a"], 1), (["b"], 3)):
        matrix = np.column_stack([columns[name] for name in names])
        data = xgboost.DMatrix(matrix, target, feature_names=names)
        booster = xgboost.train({"max_depth": depth, "max_bin": 1024, "base_score": 0}, data, 40)
        trees, expected = trees.plus(booster), expected + booster.predict(data)
    found = trees.predict({name: column[:n_rows] for name, column in columns.items()})
    assert found == pytest.approx(expected[:n_rows], abs=1e-4)
