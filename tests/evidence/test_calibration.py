import numpy as np
import pytest

import mlscore
from mlscore.arrays import best_of_groups
from mlscore.chem.notation import parse_peptide
from mlscore.evidence.calibration import kind_shares
from mlscore.io.labelled_files import read_labelled
from mlscore.learning.recall import is_right
from mlscore.stages.augmentation import DEGRADATIONS, degrade, modified
from mlscore.stages.confidence.certainty import _corrected
from mlscore.stages.confidence.probabilities import peptide_log_odds
from mlscore.stages.confidence.spectrum_kinds import KINDS


def log_likelihoods(shares, n):
    """Each kind shows weakly in one measure of its own."""
    rng = np.random.default_rng(0)
    return 1.5 * rng.normal(1.5 * np.eye(len(KINDS))[rng.choice(len(KINDS), n, p=shares)])


def test_each_degradation_is_a_kind():
    assert KINDS[1:] == tuple(way.__name__ for way in DEGRADATIONS)


def test_shares_of_the_kinds_are_found_though_no_one_spectrum_is_clear():
    shares = [0.3, 0.4, 0.1, 0, 0, 0.2]
    assert kind_shares(log_likelihoods(shares, 4000)) == pytest.approx(shares, abs=0.04)


def test_copies_count_once():
    few = log_likelihoods([0, 0, 0, 0, 0, 1], 15)
    assert kind_shares(np.tile(few, (10, 1))) == pytest.approx(kind_shares(few))


def test_second_look_moves_the_best_answers_odds_and_keeps_the_order():
    scores, spectrum = np.array([2.0, 1.9, -1, 0.5, 3]), np.array([0, 0, 0, 2, 2])
    best, change = best_of_groups(scores, spectrum, 1), np.array([-3.0, 1.5])
    new = _corrected(scores, spectrum, best, change)
    moved = peptide_log_odds(new, spectrum) - peptide_log_odds(scores, spectrum)
    assert moved[best] == pytest.approx(change)
    assert list(best_of_groups(new, spectrum, 3)) == list(best_of_groups(scores, spectrum, 3))


def test_run_of_unasked_modifications_is_doubted_and_a_plain_one_is_not(shared):
    ((_, plain, _),) = read_labelled([shared / "test" / "hcd-human-qe.mgf.gz"], [])
    instrument = mlscore.load_model("hcd").submodels.instrument
    shifted = degrade(plain, instrument, np.random.default_rng(0), (modified,))

    def sure(examples):
        """The shares that are sure and right, and sure and wrong."""
        table = mlscore.sequence([e.spectrum for e in examples], model="hcd", detect=False)
        pairs = zip(table["peptide"].fillna("G"), examples, strict=True)
        right = np.array([is_right(parse_peptide(text), e.peptide) for text, e in pairs])
        return [np.mean((table["confidence"] > 0.5) & x) for x in (right, ~right)]

    assert sure(shifted)[1] <= 0.05
    assert sure(plain)[0] > 0.6
