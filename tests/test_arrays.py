import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlscore.arrays import among_best, best_of_groups, group_median


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-3, 3))), st.sampled_from([1, 3, 500]))
def test_best_of_groups_are_those_of_sorting(rows, n):
    group, values = np.array(rows, int).reshape(-1, 2).T
    order = sorted(range(len(rows)), key=lambda row: -values[row])
    expected = [row for own in range(5) for row in [r for r in order if group[r] == own][:n]]
    assert best_of_groups(values, group, n).tolist() == expected


def test_median_of_each_group_is_numpys():
    rng = np.random.default_rng(0)
    group, values = rng.integers(5, size=40), rng.normal(size=40)
    expected = [np.median(values[group == number]) for number in range(5)]
    assert group_median(values, group, 5) == pytest.approx(expected)


@pytest.mark.parametrize("n", [0, 1, 5, 40])
def test_rows_among_the_best_are_those_that_sorting_gives(n):
    rng = np.random.default_rng(n)
    values = rng.choice([np.nan, -np.inf, *range(9)], 200)
    start, group = np.array([0, 0, 3, 60, 200]), np.repeat(range(4), [0, 3, 57, 140])
    order = np.lexsort((-np.fmax(values, -np.inf), group))
    expected = np.sort(order[np.arange(200) - start[group] < n])
    assert among_best(values, start, n).tolist() == expected.tolist()
