from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.special import gamma

from rrvar.models.conway.distributions import (
    NORMAL,
    PROBABILITIES,
    FirstStep,
    error_decay,
    fit_first_step,
    intercept_decay,
    strata,
)
from rrvar.models.conway.fit import regress
from rrvar.models.conway.forms import Sample
from rrvar.models.conway.model import MODEL
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.builders import book
from tests.models.conway import known
from tests.models.conway.running import calibrate, forecast

AGES = np.arange(2, 10)


def test_least_squares_on_the_real_panel_matches_an_independent_fit(shipped_cells):
    panel = known_at(shipped_cells.filter(line="ppauto"), 2007)
    steps = MODEL.fit(panel, Settings(conway={"estimator": "least_squares"}))["conway_steps"]
    found = steps.filter(line="ppauto", segment="large").select(
        "observations", "intercept", "slope", "scale"
    )
    # No large year has outgrown its initial reserve by these ages, so the paper's own rule applies.
    expected = [[371, -0.0076, 1.0064, 0.0284], [233, -0.0011, 0.9945, 0.0077]]
    np.testing.assert_allclose(found[[2, 7]], expected, atol=0.0001)
    first, before, after = panel.ultimate[:, :, :3].reshape(-1, 3).T
    initial, held = panel.reserve[:, :, :2].reshape(-1, 2).T
    base = np.maximum(initial, held)
    large = (initial > 0) & (base >= 10_000) & ~np.isnan(after)
    start = np.where(held > initial, np.maximum(first, held), first)[large]
    slope, intercept = np.polyfit(*((x[large] - start) / base[large] for x in (before, after)), 1)
    assert found.row(0)[:3] == pytest.approx((large.sum(), intercept, slope))


def test_one_wild_year_decides_least_squares_but_not_the_robust_fit():
    rng = np.random.default_rng(1)
    before = np.append(rng.normal(0, 0.1, 500), 50)
    after = np.append(1.1 * before[:-1] + rng.normal(0, 0.03, 500), -1)
    sample = Sample(before, after, np.zeros(501))
    assert regress(sample, robust=False).coefficients[1] < 0
    assert regress(sample, robust=True).coefficients[1] == pytest.approx(1.1, abs=0.04)


def test_the_scale_does_not_collapse_when_nearly_every_year_is_unchanged():
    moves = np.append(np.zeros(980), np.linspace(0.05, 0.15, 20))
    found = regress(Sample(np.zeros(1000), moves, np.zeros(1000)), robust=True)
    assert found.scale == pytest.approx(moves.mean(), rel=0.1)


def test_the_first_step_recovers_a_skewed_mixture():
    rng = np.random.default_rng(1)
    t, gumbel = 0.05 * rng.standard_t(4, 7000) - 0.03, rng.gumbel(0.1, 0.15, 3000)
    found, _ = fit_first_step(np.append(t, gumbel), skewed=True, min_degrees=2)
    assert (found.location, found.scale) == pytest.approx((-0.03, 0.05), abs=0.005)
    # The components overlap, so the Gumbel's weight and place trade off against each other.
    skew = found.skew_weight, found.skew_location, found.skew_scale
    assert skew == pytest.approx((0.3, 0.1, 0.15), abs=0.07)
    truth = FirstStep(-0.03, 0.05, 4, 0.3, 0.1, 0.15)
    assert np.abs(truth.cdf(found.quantiles()) - PROBABILITIES).max() < 0.01
    fitted = np.interp([0.05, 0.5, 0.99], PROBABILITIES, found.quantiles())
    assert fitted == pytest.approx(np.quantile(np.append(t, gumbel), [0.05, 0.5, 0.99]), abs=0.02)


def test_cauchy_data_gets_the_fewest_degrees_of_freedom_allowed():
    changes = np.random.default_rng(1).standard_cauchy(2000)
    assert fit_first_step(changes, False, min_degrees=2)[0].degrees_of_freedom == pytest.approx(2)


@pytest.mark.parametrize("trials", [200, 10_000])
def test_strata_keep_the_mean_whatever_the_trials(trials):
    edges = np.linspace(0, 1, trials + 1)
    assert strata(np.exp(NORMAL), edges).mean() == pytest.approx(np.exp(0.5), rel=0.001)
    t_mean_size = 2 * np.sqrt(5 / np.pi) * gamma(3) / (4 * gamma(2.5))
    t = strata(FirstStep(0, 1, 5).quantiles(), edges)
    assert np.abs(t).mean() == pytest.approx(t_mean_size, rel=0.001)


def test_errors_that_do_not_fall_with_age_still_decay():
    curve = error_decay(AGES, np.full(8, 0.02))
    assert curve.rule == "slowest rate"
    assert curve.at(np.array(11)) / curve.at(np.array(10)) == pytest.approx(0.95)


def test_intercepts_of_mixed_sign_decay_at_the_errors_rate():
    error = error_decay(AGES, 0.1 * 0.5**AGES)
    curve = intercept_decay(AGES, 0.5**AGES * np.array([-3, 1] * 4), error)
    assert (curve.level, curve.rate) == pytest.approx((-1, np.log(0.5) / 12))


def test_a_thin_line_borrows_the_pooled_fit_and_a_thin_tail_is_pointed_out():
    panel = known.industry(seed=1, books=30)
    line = np.array(["thin"] * 3 + ["auto"] * 27)
    panel = replace(panel, line=line, model_line=line)
    parameters = calibrate(panel)
    thin, pooled = (
        parameters["conway_steps"].filter(line=name, segment="large")
        for name in ("thin", "(pooled)")
    )
    assert thin["own_observations"].to_list() == [54, 51, 48, 45, 42, 39, 36, 33]
    assert thin["source"].to_list() == ["own"] * 2 + ["all lines"] * 6
    assert thin["slope"][2:].equals(pooled["slope"][2:])
    notes = forecast(parameters, panel.take(slice(0, 1)), trials=200).notes
    assert any("ages 4, 5, 6, 7, 8, 9, which use the fit pooled" in note for note in notes)
    # The 27 other books have 297 residuals at age 9, 324 at age 8 and 351 at age 7.
    assert not any("residuals" in note for note in notes)
    notes = forecast(parameters, panel.take(slice(0, 1)), trials=4000, level=0.997).notes
    assert any("ages 8, 9 are drawn from fewer than 333 residuals" in note for note in notes)


def test_an_excluded_cell_reaches_no_parameter():
    panel = known.industry(seed=1, books=10)
    excluded = np.zeros_like(panel.excluded)
    excluded[0, 3, 4] = excluded[1, 5, 0] = True
    clean = calibrate(replace(panel, excluded=excluded))
    spoilt = calibrate(replace(panel, excluded=excluded, ultimate=panel.ultimate + 1e9 * excluded))
    for name, table in clean.items():
        assert_frame_equal(table, spoilt[name], check_exact=True)


def test_one_book_is_too_little_to_calibrate_on():
    panel = known_at(book(), 2007)
    assert forecast(calibrate(panel), panel).code == "too_little_data"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("estimator", ["robust", "least_squares"])
def test_an_industry_that_never_moves_has_no_risk(estimator):
    panel = known_at(pl.concat(book(company=str(n)) for n in range(12)), 2007)
    result = forecast(calibrate(panel, estimator=estimator), panel.take(slice(0, 1)), trials=200)
    assert not result.paths.any()
    assert any("decay curves of the younger ages" in note for note in result.notes)


def test_a_robust_fit_judges_a_small_year_s_past_move_by_its_size():
    """So it equals the fit to the same years with their size divided out."""
    rng = np.random.default_rng(1)
    size = np.repeat([0.0, -3.0], [390, 10])
    before = 10 ** (-0.5 * size) * np.resize([0.1, -0.1], 400)
    after = before * np.where(size < 0, 1.2, 1.1) + 10 ** (-0.5 * size) * rng.normal(0, 0.01, 400)
    found = regress(Sample(before, after, size), robust=True, exponent=-0.5)
    level = regress(
        Sample(*(np.array([before, after]) * 10 ** (0.5 * size)), 0 * size), robust=True
    )
    assert found.coefficients[1] == pytest.approx(level.coefficients[1], abs=1e-4)
    explained = np.corrcoef(np.array([before, after]) * 10 ** (0.5 * size))[0, 1] ** 2
    assert found.r_squared == pytest.approx(explained, abs=1e-4)
