import numpy as np
import pytest

from mlscore.scoring.confidence import logistic, peptide_log_odds, q_values


def test_q_value_is_the_expected_error_among_answers_at_least_as_confident():
    assert q_values(np.array([0.5, 1.0, 0.9, 0.9])) == pytest.approx([0.7 / 4, 0, 0.2 / 3, 0.2 / 3])


def test_candidates_share_their_probability_with_none_being_right():
    log_odds = peptide_log_odds(np.log([2.0, 1.0, 3.0]), np.array([0, 0, 1]))
    assert logistic(log_odds) == pytest.approx([2 / 4, 1 / 4, 3 / 4])
