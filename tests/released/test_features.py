"""Features keep the meaning that released models learned. `freeze_features.py` made the archives.

A search may visit other rows than it did, and on another processor a rounding may tip a few. So
each frozen row is set beside the row most like it, and a feature is changed if many rows disagree.
"""

import tarfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import mlscore
from mlscore.model.model import FORMAT_VERSION
from mlscore.network.network import Network
from mlscore.stages.effort import effort_for
from mlscore.trees.trees import Trees
from tests.released.freeze_features import NEARLY_ZERO, SIMULATORS, TRAINED, recorded_run

pytestmark = pytest.mark.slow

VERSIONS = range(1, FORMAT_VERSION + 1)
ALTERATIONS = {
    "zeroed": np.zeros_like,
    "missing": lambda column: np.full_like(column, np.nan),
    "negated": np.negative,
    "scaled": lambda column: column * 1.1,
    "shifted": lambda column: column + 1,
}


class Case(NamedTuple):
    then: pd.DataFrame  # the answers
    now: pd.DataFrame
    features: dict  # (sub-model, feature): its frozen values, and those of the rows most alike


def agree(then, now):
    return np.isclose(now, then, rtol=1e-3, atol=1e-4, equal_nan=True)


def is_changed(then, now):
    """Most rows of a sparse feature are 0, so the others are counted by themselves too."""
    differs, is_set = ~agree(then, now), np.abs(then) > NEARLY_ZERO
    return differs.mean() > 1 / 3 or differs[is_set].sum() > 0.7 * is_set.sum()


def most_alike(frozen, computed):
    """Return for each frozen row the computed one that agrees with it in most features."""
    some = slice(None, None, -(-frozen.shape[1] // 48))  # enough to find a few that are near
    scores = (agree(row[some], computed[:, some]).sum(axis=1) for row in frozen)
    near = (computed[score >= score.max() - 1] for score in scores)
    pairs = zip(frozen, near, strict=True)
    return np.array([rows[agree(row, rows).sum(axis=1).argmax()] for row, rows in pairs])


def compare(folder, name):
    now, tables = recorded_run(folder, name, [Trees, Network], {"pool": False, "detect": False})
    features = {}
    with np.load(folder / f"{name}.npz") as frozen:
        submodels = {key for key in frozen if not key.endswith(".names")}
        # A sub-model that a run does not consult shows in the answers, if it mattered.
        for submodel in submodels - ({"parent_mass_by_paths"} - tables.keys()):
            names, then = frozen[f"{submodel}.names"].tolist(), frozen[submodel]
            alike = most_alike(then, np.column_stack([tables[submodel][x] for x in names]))
            features |= {(submodel, x): (then[:, n], alike[:, n]) for n, x in enumerate(names)}
    return Case(pd.read_csv(folder / f"{name}.csv"), now, features)


def changed_features(case):
    return [key for key, values in case.features.items() if is_changed(*values)]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    folders = {version: tmp_path_factory.mktemp("frozen") for version in VERSIONS}
    for version, folder in folders.items():
        for kind in ("features", "format"):
            with tarfile.open(Path(__file__).with_name(f"{kind}-{version}.tar.xz")) as archive:
                archive.extractall(folder, filter="data")
        (folder / "model").rename(folder / TRAINED)
    return folders


@pytest.fixture(scope="module")
def cases(folders):
    names = (*SIMULATORS, TRAINED)
    return {(version, x): compare(folders[version], x) for version in VERSIONS for x in names}


def test_features_have_their_frozen_values(cases):
    assert {name: changed_features(case) for name, case in cases.items()} == {x: [] for x in cases}


@pytest.mark.parametrize("version", VERSIONS)
def test_answers_are_the_frozen_ones(cases, version):
    own = [case for key, case in cases.items() if key[0] == version]
    then, now = pd.concat(case.then for case in own), pd.concat(case.now for case in own)
    same = then["peptide"].fillna("").to_numpy() == now["peptide"].fillna("").to_numpy()
    same &= np.isclose(now["confidence"].astype(float), then["confidence"], 0.02, 0.002, True)
    assert same.mean() >= 0.9


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_altering_any_one_feature_is_caught(cases, alteration):
    read = {key for case in cases.values() for key in case.features}
    caught = {
        key
        for case in cases.values()
        for key, (then, now) in case.features.items()
        if is_changed(then, ALTERATIONS[alteration](now))
    }
    assert len(read) > 1000
    assert sorted(read - caught) == []


def test_feature_altered_within_a_run_is_named(folders, monkeypatch):
    def zeroing(predict):
        def altered(self, features):
            if self.label.endswith("(nodes)"):
                features[name] = np.zeros_like(features[name])
            return predict(self, features)

        return altered

    name = "b-H2O.strength"
    monkeypatch.setattr(Trees, "predict", zeroing(Trees.predict))
    assert ("nodes", name) in changed_features(compare(folders[1], "hcd"))


def test_format_1_keeps_its_search_when_it_is_saved_again(folders, tmp_path):
    mlscore.load_model(folders[1] / TRAINED).save(tmp_path / "again")
    first, again, second = (
        effort_for("normal", mlscore.load_model(path).submodels)
        for path in (folders[1] / TRAINED, tmp_path / "again", folders[2] / "hcd")
    )
    assert first == again
    assert (first.paths, second.paths) == (16, 12)
