import numpy as np
import pytest

from rrvar.models.bootstrap.model import BOUNDED, FALLING, MODEL, poisson_fits, residual_pool
from tests.models.classic_triangles import MERZ_WUTHRICH, RAA, TAYLOR_ASHE, cells_of, job_of


def poisson_fit(triangle):
    return next(poisson_fits(triangle[None]))


def forecast_of(rows, trials=2_000):
    return next(MODEL.forecast(job_of(cells_of(rows), trials=trials)))


@pytest.mark.parametrize(
    ("rows", "scale", "run_off", "one_year", "var"),
    [
        (RAA, 983.635, 18_971, 15_460, 53_711),
        (TAYLOR_ASHE, 52_601.36, 3_011_190, 2_425_893, 7_605_370),
        (MERZ_WUTHRICH, 3_558.570, 129_576, 108_950, 291_980),
    ],
)
def test_matches_prospicio_at_200_000_trials(rows, scale, run_off, one_year, var):
    forecast = forecast_of(rows, 50_000)
    table, total = forecast.details["bootstrap_estimates"], forecast.paths[0].sum(axis=0)
    assert table["scale"][-1] == pytest.approx(scale)
    assert table["run_off_se"][-1] == pytest.approx(run_off, rel=0.015)
    assert total.std() == pytest.approx(one_year, rel=0.015)
    assert np.quantile(total, 0.995) == pytest.approx(var, rel=0.035)
    assert BOUNDED not in forecast.notes


def test_fitted_increments_keep_the_margins_of_a_triangle_that_starts_at_zero():
    triangle = np.array([[0, 50, 80], [20, 60, np.nan], [30, np.nan, np.nan]])
    fit = poisson_fit(triangle)
    assert fit.fitted.sum(axis=1) == pytest.approx([30, 60, 80])
    assert fit.fitted.sum(axis=0) == pytest.approx([50, 90, 30])


def test_a_hole_costs_two_residuals():
    rows = [list(row) for row in TAYLOR_ASHE]
    rows[2][3] = None
    assert poisson_fit(job_of(cells_of(rows)).panel.paid[0]).freedom == 55 - 19 - 2


def test_a_falling_triangle_is_served_with_a_note():
    rows = [[amount * 0.8**age for age, amount in enumerate(row)] for row in MERZ_WUTHRICH]
    forecast = forecast_of(rows)
    assert FALLING in forecast.notes
    assert np.isfinite(forecast.paths).all()


def with_oldest_year(share, last_step=True):
    """Taylor–Ashe, with the one year behind the last factor shrunk to a share of its size."""
    oldest = [amount * share for amount in TAYLOR_ASHE[0]]
    return [[*oldest[:-1], oldest[-1 if last_step else -2]], *TAYLOR_ASHE[1:]]


def test_the_z_score_of_a_volume_is_that_of_a_poisson_sum():
    fit = poisson_fit(job_of(cells_of(TAYLOR_ASHE)).panel.paid[0])
    behind = [sum(row[0] for row in TAYLOR_ASHE[:-1]), TAYLOR_ASHE[0][-2]]
    assert fit.volume_z_scores()[[0, -1]] == pytest.approx(np.sqrt(np.array(behind) / 52_601.36))


@pytest.mark.parametrize("trials", [200, 2_000])
def test_a_factor_whose_base_may_be_zero_is_refused_whatever_the_trials(trials):
    refusal = forecast_of(with_oldest_year(0.05), trials)
    assert refusal.code == "unstable" and "age 9 to 10" in refusal.reason


def test_a_factor_just_firm_enough_is_served_with_a_note():
    assert BOUNDED in forecast_of(with_oldest_year(0.09), 10_000).notes


def test_a_thin_base_does_no_harm_where_nothing_develops():
    assert BOUNDED not in forecast_of(with_oldest_year(0.05, last_step=False)).notes


def test_the_pool_of_residuals_is_centred_and_scaled():
    pool = residual_pool(np.array([1.0, 2.0, 6.0]))
    assert (pool.mean(), pool.std()) == pytest.approx((0, 1), abs=1e-5)
