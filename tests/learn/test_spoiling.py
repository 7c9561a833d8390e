from collections import Counter

import numpy as np
import pytest

import mlscore
from examples.simulate import ORBITRAP, random_peptides, save, simulate
from mlscore.evaluate.labels import read_labels
from mlscore.features.batch import Batch
from mlscore.learn import spoiling
from mlscore.learn.characterize import bond_sites

EXAMPLES = read_labels(simulate(random_peptides(40, seed=5), ORBITRAP, seed=5), Counter())


def spoiled_by(spoiler):
    rng, instrument = np.random.default_rng(0), mlscore.load_model("hcd").parts.instrument
    return [spoiler(e, EXAMPLES[row - 1], instrument, rng) for row, e in enumerate(EXAMPLES)]


def share_of_y_ions(examples):
    instrument = mlscore.load_model("hcd").parts.instrument
    batch = Batch([example.spectrum for example in examples], instrument)
    return np.mean(batch.match(bond_sites(examples), instrument.suffix_ion).peak >= 0)


def test_modified_spectrum_shows_its_modified_peptide():
    spoiled = spoiled_by(spoiling.modified)
    assert share_of_y_ions(spoiled) == pytest.approx(share_of_y_ions(EXAMPLES), abs=0.02)
    assert all(abs(example.offset) < 0.02 for example in spoiled)
    assert all(new.peptide != old.peptide for new, old in zip(spoiled, EXAMPLES, strict=True))


def test_wrong_precursor_is_beyond_the_isotope_errors():
    least, most = mlscore.load_model("hcd").parts.instrument.isotope_errors
    offsets = [example.offset for example in spoiled_by(spoiling.wrong_precursor)]
    assert not any(least - 0.5 < offset < most + 0.5 for offset in offsets)


@pytest.mark.parametrize("model", ["hcd", "ion-trap", "qtof"])
def test_noise_is_doubted(model, tmp_path):
    path = save([example.spectrum for example in spoiled_by(spoiling.noise)], tmp_path / "a.mgf")
    assert mlscore.sequence(path, model=model)["confidence"].max() < 0.5
