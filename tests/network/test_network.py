import io

import numpy as np
import pytest

from examples.simulate import ION_TRAP, ORBITRAP, QTOF, random_peptides, simulate
from mlscore.engine import Engine
from mlscore.errors import ModelError
from mlscore.model.shipped import shipped_model
from mlscore.network.coding import fit_coding
from mlscore.network.fitting import Schedule, as_shards, fit_network, mean_loss
from mlscore.network.layers import backward, forward, random_weights
from mlscore.network.network import Network
from mlscore.network.quantisation import quantised, scores_in_numpy
from mlscore.options import Options
from mlscore.stages.confidence.stage import CONFIDENCE
from mlscore.trees.features import as_matrix
from mlscore.trees.objective import ranking_groups, softmax_loss
from mlscore.trees.spill_cache import SpillCache
from mlscore.trees.training_table import Table

NAMES = ("a", "b", "kind")


def choices(seed, n=400):
    """Of four candidates the right one has the most of a times b, or the least if its kind is 1."""
    rng = np.random.default_rng(seed)
    matrix = np.column_stack((rng.normal(size=(4 * n, 2)), rng.integers(3, size=4 * n)))
    merit = (matrix[:, 0] * matrix[:, 1] * np.where(matrix[:, 2] == 1, -1, 1)).reshape(n, 4)
    right = (merit == merit.max(axis=1, keepdims=True)).ravel()
    groups = ranking_groups(np.arange(4 * n) // 4, right)
    return Table(NAMES, matrix.astype(np.float32), np.zeros(4 * n), groups)


def features_of(table):
    return dict(zip(NAMES, table.matrix.T, strict=True))


@pytest.fixture(scope="module")
def coding():
    return fit_coding(NAMES, choices(0).matrix.T, ["kind"])


@pytest.fixture(scope="module")
def network(coding):
    rng = np.random.default_rng(0)
    *hidden, output = random_weights(len(coding.source), (16, 8), rng)
    return Network.of(coding, [*hidden, rng.normal(size=output.shape).astype(np.float32)])


def test_inputs_keep_the_order_of_values_with_missing_lowest(coding):
    values = np.array([[np.nan, -1e30, -1.0, 0.0, 1.0, np.inf]] * 3, np.float32)
    of_a = coding.inputs(coding.binned(values))[0]
    assert of_a[0] == of_a[1]
    assert (np.diff(of_a[1:]) > 0).all()


def test_category_has_an_input_for_each_value(coding):
    inputs = coding.inputs(coding.binned(np.array([[0, 1, 2]] * 3, np.float32)))
    assert (inputs[3:6] > 0).tolist() == np.eye(3, dtype=bool).tolist()


def test_gradients_are_the_slopes_of_the_scores(network):
    coding, weights = network.parts
    inputs, rows = coding.inputs(coding.binned(choices(1, 5).matrix.T)), np.array([1, 4, 9])
    factors, rng = np.array([1.0, -2.0, 0.5]), np.random.default_rng(1)
    gradients = backward(weights, inputs[:, rows], forward(weights, inputs), rows, factors)
    for layer, gradient in enumerate(gradients):
        step = 1e-3 * rng.normal(size=gradient.shape).astype(np.float32)
        above, below = (
            forward([*weights[:layer], weights[layer] + x, *weights[layer + 1 :]], inputs).scores
            for x in (step, -step)
        )
        change = factors @ (above - below)[rows] / 2
        assert (gradient * step).sum() == pytest.approx(change, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(1,), (7, 2), (16, 8, 5)])
def test_kernel_gives_the_quantised_scores_to_the_last_bit(coding, sizes):
    rng, table = np.random.default_rng(0), choices(1, 333)
    shapes = [matrix.shape for matrix in random_weights(len(coding.source), sizes, rng)]
    weights = [rng.normal(size=shape).astype(np.float32) for shape in shapes]
    table.matrix[::7, 0] = np.nan
    bins = coding.binned(table.matrix.T)[coding.source]
    expected = scores_in_numpy(quantised(coding, weights), bins)
    assert expected.any()
    assert Network.of(coding, weights).predict(features_of(table)).tolist() == expected.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "analyser"), [("hcd", ORBITRAP), ("ion-trap", ION_TRAP), ("qtof", QTOF)]
)
def test_quantisation_moves_a_shipped_networks_scores_by_a_fiftieth_of_their_spread(name, analyser):
    engine = Engine.set_up(shipped_model(name).submodels, Options())
    pool = engine.run(simulate(random_peptides(30, seed=2), analyser), before=CONFIDENCE).pool
    features, network = (
        pool.residue_table(pool.candidates),
        engine.setup.submodels.networks["residues"],
    )
    coding, weights = network.parts
    matrix = as_matrix(features, network.feature_names)
    fitted = forward(weights, coding.inputs(coding.binned(matrix))).scores
    assert np.std(network.predict(features) - fitted) < 0.02 * np.std(fitted)


@pytest.mark.slow
def test_score_of_a_row_does_not_depend_on_its_batch(network):
    features = features_of(choices(1))
    some = {name: column[955:968] for name, column in features.items()}
    assert network.predict(some).tolist() == network.predict(features)[955:968].tolist()


@pytest.mark.slow
def test_network_learns_what_no_sum_of_features_can_whatever_the_threads(coding):
    cache, held_out = SpillCache(), choices(2)
    taught, judged = (
        [cache.put(shard) for shard in as_shards(coding, table)]
        for table in (choices(0, 2000), held_out)
    )
    weights = random_weights(len(coding.source), (16, 8), np.random.default_rng(0))
    start = Network.of(coding, weights)
    (fitted, curve), (again, _) = (
        fit_network(start, taught, judged, Schedule(6, 0.1, 0.01, 0.02), 0, n) for n in (1, 2)
    )
    scores = forward(fitted.parts[1], coding.inputs(coding.binned(held_out.matrix.T))).scores
    loss = softmax_loss(held_out.groups, scores.astype(float))[0]
    assert mean_loss(start, judged, 1) == pytest.approx(np.log(4))
    assert loss == pytest.approx(min(curve.validation), abs=1e-5)
    assert softmax_loss(held_out.groups, fitted.predict(features_of(held_out)))[0] < 0.5
    assert again.saved == fitted.saved


def test_rows_that_all_candidates_share_are_left_out_and_the_loss_stays(coding):
    rows = np.array([0, 2, 5]), np.array([0, 1, 0, 2, 3])
    groups = ranking_groups(np.zeros(2), np.array([True, False]), rows=rows)
    table = Table(NAMES, np.zeros((4, 3), np.float32), np.array([5.0, 1.0, 0.5, 0.2]), groups)
    (shard,) = as_shards(coding, table)
    assert shard.start.tolist() == [1.0, 0.5, 0.2]
    assert softmax_loss(shard.groups, shard.start)[0] == pytest.approx(np.log1p(np.exp(-0.3)))


def test_feature_that_is_not_computed_is_named(network):
    with pytest.raises(ModelError, match="does not compute: kind"):
        network.predict({"a": np.zeros(1), "b": np.zeros(1)})


@pytest.mark.parametrize("name", ["edges", "source", "values", "layer_0", "layer_1", "layer_2"])
def test_arrays_that_do_not_fit_together_are_refused(network, name):
    arrays = dict(np.load(io.BytesIO(network.saved)))
    np.savez(file := io.BytesIO(), **arrays | {name: arrays[name][1:]})
    with pytest.raises(ModelError, match="not a saved network"):
        Network(file.getvalue()).predict(features_of(choices(0)))
