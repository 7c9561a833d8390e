"""The shipped models on public data. These are floors: docs/accuracy.md has the figures."""

import numpy as np
import pytest

import mlscore
from mlscore.chem.notation import parse_peptide
from mlscore.evaluate.metrics import is_right
from mlscore.io.spectrum_files import read_spectra
from mlscore.model.peptide_set import peptide_hashes
from mlscore.model.shipped import SHIPPED


@pytest.mark.parametrize(
    ("name", "floor", "options"),
    [
        ("hcd-human-qe", 0.67, {}),
        ("hcd-human-2plus", 0.80, {}),
        ("hcd-bacteria", 0.45, {"fixed_mods": "none"}),
        ("trap-lcq", 0.37, {}),
        ("trap-ltq", 0.15, {}),
    ],
)
def test_peptide_recall_and_the_confidence_that_predicts_it(shared, name, floor, options):
    path = shared / "test" / f"{name}.mgf.gz"
    table = mlscore.sequence(path, **options)
    pairs = zip(table["peptide"].fillna("G"), read_spectra(path), strict=True)
    recall = np.mean([is_right(parse_peptide(found), parse_peptide(s.label)) for found, s in pairs])
    assert recall >= floor
    assert table["confidence"].mean() == pytest.approx(recall, abs=0.1)


@pytest.mark.parametrize("name", ["hek293.mzML.gz", "antibody.mgf"])
def test_orbitrap_runs_get_the_hcd_model(shared, name):
    assert mlscore.precursor(shared / "runs" / name).attrs["files"][0]["model"] == "hcd"


def test_albumin_comes_out_of_its_run(shared):
    table = mlscore.sequence(shared / "runs" / "bsa.mzML.gz")
    (record,) = table.attrs["files"]
    assert (record["model"], record["precursor_tolerance"], len(table)) == (
        "ion-trap",
        "20ppm",
        1120,
    )
    albumin = {
        "YLYELAR",
        "AEFVEVTK",
        "HLVDEPQNLLK",
        "LVTDLTK",
        "DLGEEHFK",
        "LVVSTQTALA",
        "DDSPDLPK",
    }
    assert len(albumin & set(table["peptide"])) >= 3


def test_search_accepts_as_many_matches_as_comet(shared):
    table = mlscore.search(shared / "runs" / "ecoli.mzML", shared / "proteins" / "ecoli.fasta.gz")
    assert (table["q_value"] <= 0.01).sum() >= 74


def test_no_shipped_model_was_trained_on_a_test_peptide(shared):
    labels = (s.label for path in (shared / "test").glob("*.mgf.gz") for s in read_spectra(path))
    hashes = peptide_hashes(map(parse_peptide, labels))
    for name in SHIPPED:
        assert not np.isin(hashes, mlscore.load_model(name).training_peptides).any()
