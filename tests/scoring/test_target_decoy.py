import numpy as np
import pytest

from mlscore.scoring.target_decoy import chance_of_being_right, decoy_q_values


def test_q_value_is_the_least_ratio_of_decoys_to_targets_and_ties_go_together():
    scores, is_decoy = np.array([9.0, 8, 7, 7, 6, 5]), np.array([0, 0, 0, 1, 0, 1], bool)
    assert decoy_q_values(scores, is_decoy) == pytest.approx([0, 0, 2 / 4, 2 / 4, 2 / 4, 3 / 4])


def test_error_rates_are_those_of_a_simulated_search():
    rng = np.random.default_rng(0)
    right = rng.random(20_000) < 0.4
    scores, is_decoy = rng.normal(3 * right, 1), ~right & (rng.random(len(right)) < 0.5)
    kept = (decoy_q_values(scores, is_decoy) <= 0.05) & ~is_decoy
    assert np.mean(~right[kept]) == pytest.approx(0.05, abs=0.01)
    chance = chance_of_being_right(scores, is_decoy)[~is_decoy]
    assert chance.mean() == pytest.approx(right[~is_decoy].mean(), abs=0.02)
