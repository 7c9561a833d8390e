"""Every command runs the one list of steps, so all give a spectrum one answer."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mlscore
from examples.simulate import ION_TRAP, random_peptides, save, simulate
from mlscore import evidence
from mlscore.api import plotting
from mlscore.chem.notation import parse_peptide
from mlscore.learning.recall import is_right
from mlscore.runs import reading
from mlscore.tracking.serving import ServedModel

pytestmark = pytest.mark.slow

POOR = ION_TRAP._replace(ions={"y": (0.7, 60.0), "b": (0.55, 40.0)})
PEPTIDES = random_peptides(15, seed=4)
SAME = ["peptide", "score", "confidence", "residue_confidence", "q_value", "support"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Three spectra of each peptide, and five of those again with their heights rounded."""
    spectra = simulate(PEPTIDES * 3, POOR, seed=4)
    spectra += [replace(x, intensity=np.ceil(x.intensity * 3.3)) for x in spectra[:5]]
    return save(spectra, tmp_path_factory.mktemp("steps") / "run.mgf")


@pytest.fixture(scope="module")
def tables(run):
    return {pool: mlscore.sequence(run, model="ion-trap", pool=pool) for pool in (True, False)}


@pytest.mark.parametrize("pool", [True, False])
def test_plot_explain_and_the_served_model_give_the_tables_answer(run, tables, pool, monkeypatch):
    index = int(np.flatnonzero(tables[True]["peptide"] != tables[False]["peptide"])[0])
    wanted = tuple(tables[pool].loc[index, ["peptide", "confidence"]])
    monkeypatch.setattr(plotting, "spectrum_figure", lambda _, answer, *__: answer)
    drawn = mlscore.plot(run, index, model="ion-trap", pool=pool)
    assert (str(drawn.peptide), round(drawn.confidence, 6)) == wanted
    explained = mlscore.explain(run, index, model="ion-trap", pool=pool)
    assert tuple(explained.answers.loc[0, ["peptide", "confidence"]]) == wanted
    assert ("repeats" in set(explained.evidence["feature"])) == pool
    names = ("mz", "intensity", "precursor_mz", "charge")
    request = [{name: getattr(x, name) for name in names} for x in mlscore.read_spectra(run)]
    model = ServedModel(mlscore.load_model("ion-trap"))
    served = model.predict(request, {"detect": True, "pool": pool})
    assert served[SAME].to_numpy().tolist() == tables[pool][SAME].to_numpy().tolist()


def test_served_model_detects_a_label_even_under_a_signature_without_that_parameter():
    texts = [f"[TMT6plex]-{x.replace('K', 'K[TMT6plex]')}" for x in random_peptides(50, seed=3)]
    names = ("mz", "intensity", "precursor_mz", "charge")
    request = [{name: getattr(x, name) for name in names} | {"charge": 2} for x in simulate(texts)]
    usual = {"enzyme": "trypsin", "fixed_mods": ["Carbamidomethyl:C"], "top": 1}
    model = ServedModel(mlscore.load_model("hcd"))
    for params, is_found in ((usual, True), (usual | {"detect": True}, False)):
        assert (model.predict(request, params)["peptide"].eq(texts).sum() > 25) == is_found


def test_shuffled_file_gives_the_same_rows(run, tables, tmp_path, batch_size):
    batch_size(7)
    spectra = list(mlscore.read_spectra(run))
    order = np.random.default_rng(0).permutation(len(spectra))
    table = mlscore.sequence(
        save([spectra[n] for n in order], tmp_path / "a.mgf"), model="ion-trap"
    )
    pd.testing.assert_frame_equal(
        table[SAME], tables[True][SAME].iloc[order].reset_index(drop=True), check_exact=True
    )


def test_file_that_is_too_large_to_keep_is_read_again(run, tables, monkeypatch):
    monkeypatch.setattr(reading, "_MAX_SPOOLED", 500)
    assert mlscore.sequence(run, model="ion-trap").equals(tables[True])


def test_source_of_the_docs_lifts_the_peptides_that_it_knows(run, tables, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    code = re.search(r"## Add a source of evidence.*?```python\n(.*?)```", page, re.DOTALL)[1]
    exec(code, example := {})
    example["STANDARDS"][:] = standards = list(map(parse_peptide, PEPTIDES))
    monkeypatch.setattr(evidence, "SOURCES", (example["Standards"], *evidence.SOURCES))
    before, after = (
        np.mean(list(map(is_right, map(parse_peptide, table["peptide"]), standards * 3)))
        for table in (tables[False], mlscore.sequence(run, model="ion-trap", pool=False))
    )
    assert before < 0.7 < 0.9 < after


def test_whole_real_run_keeps_many_answers_and_they_are_right(shared):
    table = mlscore.sequence(shared / "runs" / "bsa-hcd.mgf.gz")
    labels = pd.read_csv(shared / "results" / "bsa-hcd-comet.tsv", sep="\t", index_col="index")
    for rate, least in ((0.05, 300), (0.01, 140)):
        kept = table[table["q_value"] <= rate]
        pairs = pd.concat([kept["peptide"], labels["peptide"]], axis=1, join="inner")
        right = [is_right(*map(parse_peptide, pair)) for pair in pairs.to_numpy()]
        assert len(kept) >= least
        assert np.mean(right) >= 0.93
