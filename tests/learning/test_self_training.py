import json
from dataclasses import replace

import numpy as np
import pytest

import mlscore
from examples.simulate import random_peptides, save, simulate
from mlscore.chem.notation import parse_peptide
from mlscore.learning import self_training
from mlscore.learning.held_confidence import as_sure_as, best_answers, least_loss
from mlscore.model.peptide_set import peptide_hashes
from mlscore.options import Options
from mlscore.stages.submodels import Calibration

pytestmark = pytest.mark.slow
PEPTIDES = random_peptides(60, seed=3)


def unlabelled(peptides, seed=0):
    return [replace(x, peptide=None) for x in simulate(peptides, seed=seed)]


@pytest.fixture(scope="module", autouse=True)
def few_simulated():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(self_training, "_TRIED", 100)
        patch.setattr(self_training, "_SIMULATED", 100)
        patch.setattr(self_training, "_LEAST_PROMISE", -np.inf)
        patch.setattr(self_training, "_MOST_LOSS", np.inf)
        yield


def test_adapted_model_serves_the_later_files_and_is_found_by_its_record(cli, tmp_path):
    few = save(unlabelled(PEPTIDES[:5]), tmp_path / "few.mgf")
    run = save(unlabelled(PEPTIDES), tmp_path / "run.mgf")
    later = save(unlabelled(PEPTIDES[:5], seed=1), tmp_path / "later.mgf")
    out, again = tmp_path / "out.tsv", tmp_path / "again.tsv"
    code, _, said = cli("sequence", few, run, later, "--adapt", "--no-detect", "-o", out)
    assert code == 0
    assert "few.mgf: hcd is not adapted, as only 5 peptides are sure" in said
    names = [x["model"] for x in json.loads((tmp_path / "out.tsv.json").read_text())["files"]]
    assert names[0] == "hcd"
    assert names[1] == names[2]

    model, base = mlscore.load_model(names[1]), mlscore.load_model("hcd")
    assert model.submodels.networks["residues"].saved != base.submodels.networks["residues"].saved
    assert "model-labelled" in model.card
    assert len(model.training_peptides) > len(base.training_peptides)
    assert not np.isin(peptide_hashes(map(parse_peptide, PEPTIDES)), model.training_peptides).any()
    cli("sequence", few, run, later, "--model", names[1], "--no-detect", "-o", again)

    def answers(path):
        return [line.split("\t")[8:12] for line in path.read_text().splitlines()[6:]]

    assert answers(again) == answers(out)
    assert mlscore.register_model(model, "self-trained") == "models:/self-trained/1"


def test_base_is_kept_when_a_first_try_promises_nothing(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(self_training, "_LEAST_PROMISE", 1.0)
    mlscore.train(unlabelled(PEPTIDES), tmp_path / "model", self_train=True, detect=False)
    assert mlscore.load_model(tmp_path / "model").id == mlscore.load_model("hcd").id
    assert "hcd, unchanged, as it knows such spectra already" in caplog.text


def test_model_that_is_too_sure_is_brought_back_to_its_base():
    base = mlscore.load_model("hcd").submodels
    slope, intercept = base.peptide_calibration
    too_sure = replace(base, peptide_calibration=Calibration(1.2 * slope, intercept + 1))
    answers = (best_answers(x, unlabelled(PEPTIDES[:30]), Options()) for x in (base, too_sure))
    held = as_sure_as(too_sure, *answers)
    assert held.peptide_calibration == pytest.approx(base.peptide_calibration, abs=0.05)


def test_only_a_sure_answer_that_is_changed_counts_as_lost():
    base = mlscore.load_model("hcd").submodels
    one, other = best_answers(base, unlabelled(PEPTIDES[:2]), Options())
    before = [one._replace(confidence=x) for x in (0.9, 0.9, 0.75, 0.4)] + [None]
    assert least_loss(before, [one, other, None, other, one]) == pytest.approx((0.8 + 0.5) / 5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"self_train": True, "fasta": "x.fasta", "tune": 2}, "leave out --fasta, --tune"),
        ({"self_train": True, "base": "none"}, "leave out --base none"),
        ({"homologs": "x.fasta"}, "--self-train"),
    ],
)
def test_options_that_contradict_it_are_refused(example, options, cause):
    with pytest.raises(mlscore.InputError, match=cause):
        mlscore.train(example, **options)
