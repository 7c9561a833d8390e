from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import xgboost

import mlscore
from examples.simulate import ETD, random_peptides, save, simulate
from mlscore.chem.enzymes import likely_enzyme
from mlscore.evidence.fitting import Outcomes, best_weights
from mlscore.io.labels import read_labels
from mlscore.learning import training, training_set
from mlscore.learning.training_set import split_by_peptide
from mlscore.model.peptide_set import peptide_hashes
from mlscore.stages.labelled_batch import Fold
from mlscore.trees import boosting, spill_cache
from mlscore.trees.objective import binary_groups
from mlscore.trees.training_table import TreeSettings, tabulate
from mlscore.trees.trees import Trees


def test_same_seed_gives_the_same_model_on_any_number_of_threads(labelled, small_model):
    assert mlscore.train(labelled, threads=1).manifest == small_model.manifest


def test_no_peptide_straddles_the_split_however_it_is_spelled():
    peptides = random_peptides(100, seed=0)
    respelled = [text.replace("L", "I").replace("M", "M[Oxidation]") for text in peptides]
    examples = read_labels(simulate(peptides + respelled), Counter())
    split = split_by_peptide(examples, peptide_hashes(()))
    backbones = [{example.peptide.backbone for example in part} for part in split.values()]
    assert sum(map(len, backbones)) == len(set.union(*backbones)) == 100
    assert len(split[Fold.VALIDATION]) == 40


def test_surplus_is_whole_peptides_and_no_spectrum_is_lost(monkeypatch):
    monkeypatch.setattr(training_set, "_MOST_IN_A_FOLD", dict.fromkeys(Fold, 9))
    examples = read_labels(simulate(random_peptides(60, seed=0) * 2), Counter())
    kept, surplus = training_set.with_surplus(split_by_peptide(examples, peptide_hashes(())))
    assert [len(fold) for fold in kept.values()] == [10] * 3
    assert len(surplus) == 120 - 30
    assert not {x.peptide for x in surplus} & {x.peptide for fold in kept.values() for x in fold}


def test_weight_of_evidence_is_fitted_to_the_odds_that_it_gives():
    is_right = np.repeat([True, False], [7500, 2500])
    outcomes = Outcomes(np.arange(len(is_right)), np.zeros(len(is_right)), is_right)
    fitted = best_weights({"seen": 0.0}, lambda weights: outcomes.loss(weights["seen"]))
    assert fitted["seen"] == pytest.approx(np.log(3), abs=0.03)


def test_peptides_that_the_base_has_seen_are_not_held_out():
    examples = read_labels(simulate(random_peptides(100, seed=0)), Counter())
    seen = peptide_hashes(example.peptide for example in examples[:60])
    held_out = split_by_peptide(examples, seen)[Fold.VALIDATION]
    assert len(held_out) == 20
    assert not np.isin(peptide_hashes(example.peptide for example in held_out), seen).any()


@pytest.mark.parametrize(
    ("end", "enzyme"), [("KR", "trypsin"), ("K", "lys-c"), ("DE", "glu-c"), ("AGSTV", "none")]
)
def test_enzyme_is_told_from_the_labels(end, enzyme):
    peptides = [text[:-1] + end[i % len(end)] for i, text in enumerate(random_peptides(40, seed=0))]
    assert likely_enzyme(peptides) == enzyme


@pytest.mark.slow
def test_c_and_z_ions_are_learned_with_no_option_even_from_a_base_without_them(tmp_path, caplog):
    taught, unseen = (
        save(simulate(random_peptides(n, seed=n), ETD, charge=3), tmp_path / f"{n}.mgf")
        for n in (150, 40)
    )
    model = mlscore.train(taught, base="hcd", folds=1)
    assert "training starts afresh" in caplog.text
    assert (
        mlscore.evaluate(unseen, model=model, stages=False).sequencing["peptide_recall"][0] >= 0.9
    )


def test_too_few_spectra_is_an_error_that_counts_what_was_dropped(tmp_path):
    spectra = simulate(random_peptides(35, seed=0))
    spectra[:4] = [replace(spectrum, precursor_mz=1999.0) for spectrum in spectra[:4]]
    spectra[4].peptide, spectra[5].peptide = None, "PEPTIDE[?"
    with pytest.raises(mlscore.InputError) as error:
        mlscore.train(save(spectra, tmp_path / "few.mgf"), tmp_path / "model")
    for part in (
        "at least 30",
        "has 29 usable",
        "4 (the label's mass",
        "1 (no label)",
        "1 (unreadable",
    ):
        assert part in str(error.value)
    assert not (tmp_path / "model").exists()


def test_adapted_model_that_is_clearly_worse_than_its_base_is_an_error(labelled, monkeypatch):
    def ruined(trainer, _):
        tight = trainer.submodels.instrument.fragment_tolerance._replace(da=1e-5, ppm=0.0)
        instrument = replace(trainer.submodels.instrument, fragment_tolerance=tight)
        return replace(trainer.submodels, instrument=instrument).with_trees("residues", Trees())

    monkeypatch.setattr(training, "fit_stages", ruined)
    with pytest.raises(mlscore.InputError, match="training made things worse"):
        mlscore.train(labelled, base="hcd", folds=1)


def test_trees_are_the_same_when_their_tables_are_on_disk(monkeypatch):
    def fitted():
        rng, tables = np.random.default_rng(0), []
        for _ in range(5):
            values = rng.integers(0, 20, 400)
            groups = binary_groups(values > rng.integers(0, 20, 400))
            tables.append(spill_cache.SpillCache().put(tabulate({"x": values}, groups, Trees())))
        return boosting.boost(Trees(), tables[1:], tables[:1], TreeSettings(5, 3, 0.3), 0, 1)

    trees, curve = fitted()
    monkeypatch.setattr(spill_cache, "_IN_MEMORY", 1)
    monkeypatch.setattr(boosting, "_MAX_BYTES", 0)
    monkeypatch.setattr(boosting, "_PAGE_BYTES", 25_000)
    on_disk, paged = xgboost.ExtMemQuantileDMatrix.__init__, []

    def watched(self, *arguments, **options):
        on_disk(self, *arguments, **options)
        paged.append(self.num_row())

    monkeypatch.setattr(xgboost.ExtMemQuantileDMatrix, "__init__", watched)
    assert fitted() == (trees, curve)
    assert paged == [1600, 400]
    assert curve.validation[-1] < curve.validation[0]
