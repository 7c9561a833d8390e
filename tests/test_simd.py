import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from mlscore.jit import CPU_FEATURES
from mlscore.network.coding import fit_coding
from mlscore.simd.columns import Columns
from mlscore.trees.features import select_rows

# The shipped network and trees, on random features.
SCORES = """
import hashlib, numpy as np
from mlscore.model.shipped import shipped_model
trees, network = shipped_model("hcd").submodels.ensemble("residues")
rng, edges = np.random.default_rng(0), network.parts[0].edges
features = {name: rng.choice(x[x < np.inf], 700) for name, x in zip(network.feature_names, edges)}
scores = np.stack((trees.predict(features), network.predict(features)))
assert scores.std(axis=1).all()
print(hashlib.sha256(scores).hexdigest())
"""


def test_rows_are_selected_from_columns_of_any_kind_and_counted_from_either_end():
    table = np.arange(12, dtype=np.float32).reshape(3, 4)
    frozen = np.frombuffer(table[1].tobytes(), np.float32)
    features = {
        "row": table[0],
        "frozen": frozen,
        "strided": table.T.ravel()[::3],
        "n": np.arange(4),
    }
    taken = select_rows(features, rows := np.array([3, -4, 1, -1]))
    assert list(taken) == list(features)
    for name, column in features.items():
        assert (taken[name].tolist(), taken[name].dtype) == (column[rows].tolist(), column.dtype)


@pytest.mark.parametrize("row", [4, -5])
def test_row_outside_the_columns_is_refused(row):
    with pytest.raises(IndexError):
        Columns([np.zeros(4, np.float32)]).take(np.array([row]))


@pytest.mark.parametrize("shapes", [(3, 4), ((2, 2),)])
def test_columns_that_a_kernel_would_read_past_are_refused(shapes):
    with pytest.raises(ValueError, match="flat and equally long"):
        Columns(map(np.zeros, shapes))


@pytest.mark.parametrize("n_rows", [0, 1, 63, 64, 65, 500])
def test_bins_are_those_of_a_plain_search(n_rows):
    rng = np.random.default_rng(0)
    sample = np.array([rng.normal(size=900), rng.integers(5, size=900), np.zeros(900)], np.float32)
    coding, values = fit_coding("abc", sample, ()), sample[:, :n_rows].copy()
    values[:, 3::7] = np.nan
    pairs = zip(coding.edges, np.nan_to_num(values, nan=-np.inf), strict=True)
    expected = [np.searchsorted(*pair, side="right").tolist() for pair in pairs]
    assert coding.binned(values).tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_processor_with_fewer_instructions_gives_the_same_scores(features, capsys, tmp_path):
    if features and not (platform.machine() == "x86_64" and {"avx2", "fma"} <= CPU_FEATURES):
        pytest.skip("this processor lacks AVX2")
    exec(SCORES, {})
    older = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    done = subprocess.run(
        [sys.executable, "-c", SCORES],
        env=os.environ | older | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == capsys.readouterr().out
