import numpy as np
import pytest

from rrvar.stats import measures


@pytest.mark.parametrize("order", "CF")
def test_sorted_values_carry_the_numbers_of_their_trials_and_ties_keep_their_order(order):
    values = np.round(np.random.default_rng(1).gamma(9, size=(3, 1234))).astype("f4", order=order)
    ordered, trials = measures.sort_trials(values)
    assert np.array_equal(trials, np.argsort(values, kind="stable"))
    assert np.array_equal(ordered, np.sort(values))
