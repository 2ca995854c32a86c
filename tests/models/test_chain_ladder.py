import numpy as np
import pytest

from rrvar.triangles.chain_ladder import link_ratios, ultimates, volume_weighted

NAN = np.nan


def test_factors_weigh_years_by_volume_and_project_the_latest_amount():
    triangle = np.array([[100, 200, 220], [300, 400, NAN], [50, NAN, NAN]])
    factors = volume_weighted(triangle)
    assert factors == pytest.approx([1.5, 1.1])
    assert ultimates(triangle, factors) == pytest.approx([220, 440, 82.5])


def test_no_ratio_spans_a_hole_or_touches_an_amount_that_is_not_positive():
    triangle = np.array([[0, 50, 80], [10, NAN, 30], [-5, 5, 0]])
    np.testing.assert_array_equal(link_ratios(triangle), [[NAN, 1.6], [NAN, NAN], [NAN, NAN]])
    assert volume_weighted(triangle, default=1.0) == pytest.approx([1.0, 1.6])
