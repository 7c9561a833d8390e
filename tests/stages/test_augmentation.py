from collections import Counter

import numpy as np
import pytest

import mlscore
from examples.simulate import ORBITRAP, random_peptides, save, simulate
from mlscore.io.labels import read_labels
from mlscore.stages import augmentation
from mlscore.stages.labelled_batch import label_sites
from mlscore.stages.peaks.batch import Batch

EXAMPLES = read_labels(simulate(random_peptides(40, seed=5), ORBITRAP, seed=5), Counter())


def degraded_by(degradation):
    rng, instrument = np.random.default_rng(0), mlscore.load_model("hcd").submodels.instrument
    return [degradation(e, EXAMPLES[row - 1], instrument, rng) for row, e in enumerate(EXAMPLES)]


def share_of_y_ions(examples):
    instrument = mlscore.load_model("hcd").submodels.instrument
    batch = Batch([example.spectrum for example in examples], instrument)
    return np.mean(batch.match(label_sites(examples), instrument.suffix_ion).peak >= 0)


def test_modified_spectrum_shows_its_modified_peptide():
    degraded = degraded_by(augmentation.modified)
    assert share_of_y_ions(degraded) == pytest.approx(share_of_y_ions(EXAMPLES), abs=0.02)
    assert all(abs(example.offset) < 0.02 for example in degraded)
    assert all(new.peptide != old.peptide for new, old in zip(degraded, EXAMPLES, strict=True))


def test_wrong_precursor_is_beyond_the_isotope_errors():
    least, most = mlscore.load_model("hcd").submodels.instrument.isotope_errors
    offsets = [example.offset for example in degraded_by(augmentation.wrong_precursor)]
    assert not any(least - 0.5 < offset < most + 0.5 for offset in offsets)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hcd", "ion-trap", "qtof"])
def test_noise_is_doubted(model, tmp_path):
    path = save(
        [example.spectrum for example in degraded_by(augmentation.noise)], tmp_path / "a.mgf"
    )
    assert mlscore.sequence(path, model=model)["confidence"].max() < 0.2
