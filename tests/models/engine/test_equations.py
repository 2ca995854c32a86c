import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rrvar.models.engine.equations import log_density, log_shock_slopes, score_of, shock
from tests.models.conditional.industry import johnson

tails, skews = st.floats(0.05, 1.5), st.floats(-1, 1)


@given(st.floats(-5, 5), tails, skews)
def test_a_score_is_recovered_from_its_shock(score, tail, skew):
    assert score_of(shock(score, tail, skew), tail, skew) == pytest.approx(score, abs=1e-9)


def test_quantiles_and_density_are_scipys_johnson_su():
    scores, peer = np.linspace(-3, 3, 13), johnson(0.7, 0.3)
    errors = shock(scores, 0.7, 0.3)
    assert errors == pytest.approx(peer.ppf(stats.norm.cdf(scores)), abs=1e-9)
    density, _ = log_density(errors, 2.0, 0.7, 0.3)
    assert density - np.log(2 * np.pi) / 2 == pytest.approx(peer.logpdf(errors) - np.log(2))


@given(st.floats(-20, 20), tails, skews)
def test_slopes_match_finite_differences(change, tail, skew):
    def both(centre, log_scale, log_tail, skew):
        scale, tail = np.exp(log_scale), np.exp(log_tail)
        density = log_density((change - centre) / scale, scale, tail, skew)[0]
        return np.array([density, np.log(scale * shock(2.5, tail, skew))])

    at = np.array([0.0, 0.0, np.log(tail), skew])
    numeric = np.array([both(*at + step) - both(*at - step) for step in 1e-6 * np.eye(4)]) / 2e-6
    exact = [log_density(change, 1.0, tail, skew)[1], log_shock_slopes(2.5, tail, skew)]
    assert np.array(exact) == pytest.approx(numeric.T, rel=1e-4, abs=1e-5)
