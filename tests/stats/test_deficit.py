import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from rrvar.stats.measures import deficit_measures, expected_deficit, funds_for_deficit


def test_a_small_sample_gives_the_deficits_worked_by_hand():
    changes = np.array([-10, 0, 10, 40], dtype=np.float32)
    assert deficit_measures(changes, reserve=100, var=30, target=0.1) == pytest.approx(
        {
            "epd_ratio": 0.125,
            "epd_ratio_at_var": 0.025,
            "target": 0.1,
            "capital": 5,
            "capital_ratio": 0.05,
        }
    )


def test_a_normal_distribution_gives_the_tabulated_loss_function():
    changes = 100 * ndtri((np.arange(20_000) + 0.5) / 20_000)
    measures = deficit_measures(changes, reserve=1000, var=200, target=0.008332)
    assert measures["epd_ratio"] == pytest.approx(0.039894, abs=1e-5)
    assert measures["epd_ratio_at_var"] == pytest.approx(0.000849, abs=1e-5)
    assert measures["capital"] == pytest.approx(100, abs=0.05)


def test_a_redundant_reserve_needs_negative_capital():
    assert deficit_measures(np.full(10, -20.0), 100, -20, 0.01)["capital"] == pytest.approx(-21)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=50), st.floats(0.001, 1e6))
def test_the_funds_found_leave_exactly_the_target_deficit(outcomes, deficit):
    ordered = np.sort(outcomes)
    funds = funds_for_deficit(ordered, deficit)
    assert np.maximum(ordered - funds, 0).mean() == pytest.approx(deficit, abs=1e-6)
    assert expected_deficit(ordered, funds) == pytest.approx(deficit, abs=1e-6)
