"""The smaller formulas behind a VaR, each against arithmetic done by hand or by a library."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import linregress

from rrvar.models.structural.economy import Prices, blend_of, fit_dynamics
from rrvar.models.structural.fit import late_reserve_variance, skills, tail_variance
from rrvar.models.structural.scenarios import HORIZONS
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.structural.simulation import OLDER, TAILS, Simulation
from tests.models.structural.books import AS_OF, PLAIN, book, noisy_paid, run


def test_a_line_s_index_is_its_medical_share_and_the_rest_general():
    blend = blend_of("ppauto", "ppauto", StructuralSettings())
    assert dict(blend.weights) == {"general": 0.75, "medical": 0.25}


def test_the_generator_is_the_regression_of_each_rate_on_the_last():
    rng = np.random.default_rng(1)
    general = rng.normal(0.03, 0.02, 30)
    own = (0.5 * general + rng.normal(0.02, 0.01, 30))[:-3]  # it ends three years sooner
    prices = [Prices(1970, np.cumsum([0, *rates])) for rates in (own, general)]
    fits = [linregress(rates[:-1], rates[1:]) for rates in (own, general)]
    errors = [
        r[1:] - f.intercept - f.slope * r[:-1] for r, f in zip((own, general), fits, strict=True)
    ]
    found = fit_dynamics(*prices, as_of=2000, years=50)
    assert found.persistence == pytest.approx(fits[0].slope)
    assert found.volatility == pytest.approx(errors[0].std(ddof=2))
    assert found.correlation == pytest.approx(
        np.corrcoef(errors[0], errors[1][:-3])[0, 1], abs=0.01
    )


def test_the_tail_s_variance_is_the_sum_of_a_shrinking_series():
    variance = np.array([[9, 9, 9, 9, 9, 9, 0.16, 0.04, 0.01]])
    years_ahead = 0.01 * 0.25 ** np.arange(1, 60)
    assert tail_variance(variance, np.array([0.5])) == pytest.approx(years_ahead.sum())


def test_late_reserves_vary_by_their_changes_over_what_was_held():
    booked, paid = np.array([[[100, 103, 99, 99.0]]]), np.array([[[80, 93, 94, 99.0]]])
    assert late_reserve_variance(booked, paid) == pytest.approx((9 + 16) / (400 + 100 + 25))


def test_skill_is_one_less_the_error_over_that_of_the_average():
    ratios, misses = np.array([[0.5, 0.7, 0.9]]), np.array([[[0.1], [-0.1], [0.1]]])
    chain_ladder, blended = skills(misses, ratios, np.array([[0.25]]))
    assert chain_ladder.item() == pytest.approx(1 - 0.03 / 0.08)
    assert blended.item() == pytest.approx(1 - (0.175**2 + 0.025**2 + 0.125**2) / 0.08)


def test_a_selected_sd_has_the_parameter_error_of_a_mean_of_the_book_s_ratios():
    outcome = run(book(noisy_paid()), selections=[{"factor_sds": {1: 0.2}}], **PLAIN)
    first = outcome.row("structural_factors", age=1)
    assert first["parameter_sd"] == pytest.approx(0.2 / np.sqrt(13))


def test_without_enough_years_to_test_it_a_loss_ratio_s_error_is_their_spread():
    outcome = run(book(noisy_paid(years=10)).filter(pl.col("accident_year") > 2003), **PLAIN)
    years = outcome.tables["structural_years"].filter(pl.col("age") > 0)
    ratios = (years["ultimate"] / years["premium"]).to_numpy()
    assert outcome.row("structural_books")["loss_ratio_cv"] == pytest.approx(
        ratios.std() / ratios.mean()
    )


def test_a_year_s_tail_risk_starts_at_age_ten_and_shrinks_with_the_reserve():
    simulation = Simulation(run(book(noisy_paid()), tail=True, **PLAIN).job)
    development = simulation.projection.development
    emerged = (simulation.loadings[0, :, :OLDER, TAILS:] ** 2).sum(axis=2)
    years_in_tail = np.maximum(np.add.outer(HORIZONS, np.arange(1, 11)) - 10, 0)
    expected = 1 - development.decay[0] ** (2 * years_in_tail)
    expected[-1] = 1
    np.testing.assert_allclose(
        emerged / np.log1p(development.tail_variance[0]), expected, atol=1e-5
    )


def test_a_prior_row_s_booked_reserve_moves_with_the_variance_of_late_reserves():
    cells = book(noisy_paid(years=10)).with_columns(pl.col("ultimate") + 4 * (pl.col("age") % 2))
    prior = cells.head(1).with_columns(
        accident_year=pl.lit(AS_OF - 10, pl.Int32),
        age=pl.lit(11, pl.Int32),
        is_prior=True,
        ultimate=500.0,
        paid=100.0,
    )
    both = pl.concat([cells, prior], how="vertical_relaxed")
    outcome = run(both, tail=True, trials=4000, inflation_volatility=0.0, **PLAIN)
    cv = outcome.row("structural_books")["older_cv"]
    assert cv > 0.05 and outcome.only.paths[-1, 10].std() == pytest.approx(400 * cv, rel=0.05)


def test_the_tail_carries_on_both_kinds_of_the_late_steps_variance():
    outcome = run(book(noisy_paid()), tail=True, **PLAIN)
    late, found = outcome.tables["structural_factors"].tail(3), outcome.row("structural_books")
    variance = (late["process_sd"] ** 2 + late["parameter_sd"] ** 2) / late["factor"] ** 2
    decay = outcome.job.parameters["structural_lines"]["decay"].to_numpy()[:1]
    expected = np.sqrt(tail_variance(variance.to_numpy()[None], decay))
    assert found["tail_sd"] / found["tail_factor"] == pytest.approx(expected.item())


def test_the_coming_year_is_priced_through_years_without_premium():
    premium = np.where(np.arange(14) % 2, 1400.0, np.nan)
    priced = run(book(noisy_paid(), premium=premium), **PLAIN).row(
        "structural_risk", risk="pricing"
    )
    assert priced["mean"] == pytest.approx(priced["estimate"], rel=0.01)
