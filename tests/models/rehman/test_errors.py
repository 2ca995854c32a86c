import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rrvar.models.rehman.book import Lognormal, common_deviate
from rrvar.models.rehman.fit import pairwise_covariance, repaired_correlation

HOLEY_ERRORS = arrays(float, (7, 5), elements=st.just(np.nan) | st.floats(-2, 2, width=16))


@given(HOLEY_ERRORS)
def test_pairwise_covariances_agree_with_pandas(errors):
    expected = pd.DataFrame(errors).cov(min_periods=3).to_numpy()
    np.testing.assert_allclose(pairwise_covariance(errors, 3), expected, atol=1e-12)


@given(HOLEY_ERRORS)
def test_a_repaired_matrix_is_always_a_correlation_matrix(errors):
    correlation, _ = repaired_correlation(np.nan_to_num(pairwise_covariance(errors, 2)))
    assert np.diag(correlation) == pytest.approx(1)
    assert np.linalg.eigvalsh(correlation).min() > -1e-12


def test_a_sound_matrix_is_left_alone():
    correlation, indefinite = repaired_correlation(np.array([[4.0, 1.0], [1.0, 1.0]]))
    assert (correlation[0, 1], indefinite) == (pytest.approx(0.5), False)


def test_a_correlation_above_one_is_repaired_to_one():
    correlation, indefinite = repaired_correlation(np.array([[4.0, 3.0], [3.0, 1.0]]))
    assert (correlation[0, 1], indefinite) == (pytest.approx(1), True)


@given(arrays(float, 4, elements=st.floats(0.001, 3)), st.floats(-5, 5))
def test_the_common_deviate_is_the_one_that_made_the_total(sigma, z):
    value = np.array([1.0, 50, 900, 2e6])
    parts = Lognormal(value, np.zeros(4), sigma)
    assert common_deviate(parts, value @ np.exp(z * sigma)) == pytest.approx(z, abs=1e-6)
