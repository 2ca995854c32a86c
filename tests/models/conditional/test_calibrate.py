from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from rrvar.errors import CheckFailed
from rrvar.estimate.factors import fit_industry
from rrvar.models.conditional.calibrate import history_of
from rrvar.models.conditional.model import MODEL
from rrvar.models.engine.fitted import fit_own_shock
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.builders import book, together
from tests.models.conditional import industry as true
from tests.models.conditional.industry import AS_OF, fitted, forecasts, industry, steady_book


def coefficients(equation, term):
    return fitted()["conditional_coefficients"].filter(equation=equation, term=term)


def few_books():
    return known_at(industry().filter(pl.col("company") < "020"), AS_OF)


@pytest.mark.parametrize(
    ("equation", "term", "truth", "largest_error"),
    [
        ("signal_first", "last_development", true.MOMENTUM, 0.01),
        ("signal_first", "earlier_development", 0.0, 0.008),
        ("scale_first", "size", true.SIZE_SLOPE, 0.1),
        ("scale_first", "volatility", 0.0, 0.08),
        ("tail", "constant", np.log(true.TAIL), 0.08),
        ("skew", "constant", true.SKEW, 0.06),
    ],
)
def test_a_simulated_industrys_parameters_are_recovered(equation, term, truth, largest_error):
    estimate, error = coefficients(equation, term).select("estimate", "standard_error").row(0)
    assert abs(estimate - truth) < 3 * error < 3 * largest_error


def test_the_lines_difference_and_movement_by_age_are_recovered():
    calm, wild = coefficients("scale_first", "line")["estimate"]
    assert wild - calm == pytest.approx(true.WILDER, abs=0.08)
    ages = fitted()["conditional_ages"].filter(pl.col("age") < 4)
    assert ages["movement"].to_numpy() == pytest.approx(1, abs=0.03)


def test_the_cycle_finds_the_one_bad_year():
    states = fitted()["conditional_cycle"].filter(factor="industry").sort("year")["state"]
    assert states[-1] > 1 and states[-1] == states.max()


def test_the_own_shock_is_recovered():
    rng = np.random.default_rng(1)
    share = np.full((2000, 100), 0.01)
    own = 0.8 * share**0.85 * true.johnson(0.7, 0.25).rvs(share.shape, random_state=rng)
    found = fit_own_shock(own, share, np.zeros(2000))
    assert (found.scale, found.tail, found.skew) == pytest.approx((0.8, 0.7, 0.25), abs=0.04)


def test_an_excluded_cell_never_reaches_the_parameters():
    panel = few_books()
    excluded, spoilt = panel.excluded.copy(), panel.ultimate.copy()
    excluded[3, 5, 2], spoilt[3, 5, 2] = True, 1e9
    clean = MODEL.fit(replace(panel, excluded=excluded), Settings())
    dirty = MODEL.fit(replace(panel, excluded=excluded, ultimate=spoilt), Settings())
    assert clean["conditional_coefficients"].height
    assert all(clean[name].equals(dirty[name]) for name in clean)


def test_a_horizon_still_under_way_is_not_an_observation():
    closing = known_at(book(years=range(1997, 2000), size=100_000.0), 2007)
    history = history_of(closing, np.array([1, 3]), 250, fit_industry(closing))
    observed = ~np.isnan(history.change.sum(axis=2))
    assert [history.year[column].max() for column in observed.T] == [2006, 2004]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (book(), "needs 100"),
        (book(years=[2007]), "has 0 one-year"),
        (together(*(book(str(company)) for company in range(14))), "did not converge"),
    ],
)
def test_without_a_usable_history_every_book_is_refused(cells, words):
    parameters = MODEL.fit(known_at(cells, AS_OF), Settings())
    (refusal,) = forecasts(steady_book(), parameters=parameters)
    assert refusal.code == "no_calibration" and words in refusal.reason


def test_a_calibration_without_bulk_or_premium_still_serves_books_that_have_them():
    panel = few_books()
    bare = replace(panel, bulk=panel.bulk * np.nan, premium=panel.premium * np.nan)
    (forecast,) = forecasts(steady_book(), parameters=MODEL.fit(bare, Settings()))
    assert np.isfinite(forecast.paths).all() and forecast.paths[0].sum(axis=0).std() > 0


def test_stored_rows_may_come_back_in_any_order():
    reversed_rows = {name: table.reverse() for name, table in fitted().items()}
    book = steady_book(bulk=np.nan)
    assert np.array_equal(true.totals(book, parameters=reversed_rows), true.totals(book))


def test_coefficients_of_another_shape_are_refused():
    tables = dict(fitted())
    tables["conditional_coefficients"] = tables["conditional_coefficients"].tail(-1)
    with pytest.raises(CheckFailed, match="Calibrate again"):
        forecasts(steady_book(), parameters=tables)
