import numpy as np
import pytest

from rrvar.stats import measures


@pytest.mark.parametrize("order", "CF")
def test_sorted_values_carry_the_numbers_of_their_trials_and_ties_keep_their_order(order):
    values = np.round(np.random.default_rng(1).gamma(9, size=(3, 1234))).astype("f4", order=order)
    keys = measures.numbered_and_sorted(values)
    assert np.array_equal(keys.view(np.int64) % 2**29, np.argsort(values, kind="stable"))
    assert np.array_equal(keys.astype(np.float32), np.sort(values))
