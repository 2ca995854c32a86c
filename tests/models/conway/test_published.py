"""The figures of Conway & McCluskey (2008) and of the slides."""

import numpy as np
import polars as pl
import pytest

from rrvar.models.conway import SCALED_MODEL
from rrvar.models.conway.forms import SCALED, scaling_factor
from rrvar.models.conway.tables import FIT_COLUMNS, as_tables
from rrvar.models.interface import Refusal
from rrvar.settings import Settings
from rrvar.stats.measures import exceedance, risk_of
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of
from tests.builders import book
from tests.models.conway.running import (
    achieved,
    calibrate,
    forecast,
    papers_industry,
    published,
)

RESERVE = 78_724_946
INDUSTRY = papers_industry()


@pytest.fixture(scope="module")
def parameters():
    return calibrate(INDUSTRY, calibration="published")


@pytest.fixture(scope="module")
def result(parameters):
    return forecast(parameters, INDUSTRY, trials=20_000)


def capital_curve(result):
    return risk_of(np.sort(result.paths.sum(axis=1)), 0.995).var / RESERVE


def test_starting_values_are_the_papers_three_columns(result):
    years = pl.DataFrame(result.details["conway_years"]).sort("accident_year")
    printed = published("starting_values")
    assert years["reserve"].sum() == RESERVE
    assert years["reserve"].to_list() == printed["current_reserve"].to_list()
    assert years["initial_reserve"].to_list() == printed["initial_reserve"].to_list()
    assert years["cumulative_change"].to_list() == printed["cumulative_change"].to_list()


def test_all_55_correlations_round_to_the_printed_ones(parameters):
    cells = parameters["conway_correlations"].sort("age", "other_age")
    matrix = cells["correlation"].to_numpy().reshape(21, 21)
    printed = published("accident_year_correlation").drop("age").to_numpy()[::-1, ::-1]
    assert np.abs(matrix[:11, :11] - printed).max() < 0.005
    assert parameters["conway_dependence"]["smallest_eigenvalue"].item() > 0


@pytest.mark.parametrize(
    ("quantity", "level", "rate", "r_squared"),
    [("scale", 0.070681, -0.024044, 0.9705), ("intercept", -0.015875, -0.027080, 0.9198)],
)
def test_tail_curves_are_log_linear_in_the_printed_table(
    parameters, quantity, level, rate, r_squared
):
    curve = parameters["conway_decay"].filter(quantity=quantity).row(0, named=True)
    assert (curve["level"], curve["rate"]) == pytest.approx((level, rate), abs=1e-6)
    assert curve["r_squared"] == pytest.approx(r_squared, abs=1e-4)


def test_older_years_have_the_closed_form_mean_and_deviation(result):
    older = result.paths[0, 1:].sum(axis=0, dtype=np.float64)
    assert older.mean() == pytest.approx(-1_945_654, abs=10)
    assert older.std() == pytest.approx(3_217_584, rel=0.015)


def test_the_printed_890_cannot_be_the_quantile_less_the_mean(result):
    older = risk_of(np.sort(result.paths[:1, 1:].sum(axis=1)), 0.995)
    assert (older.var - older.mean) / RESERVE == pytest.approx(0.105, abs=0.004)


def test_printed_changes_give_the_printed_totals_and_capital_ratios():
    totals = published("published_totals")
    by_year = published("published_changes").drop("accident_year").to_numpy().sum(axis=0)
    misprint = 201 * (totals["calendar_year"] == 2014).to_numpy()
    np.testing.assert_allclose(by_year - misprint, totals["incremental"], atol=2)
    one_path = np.tile(np.cumsum(by_year - misprint, dtype=np.float64)[:, None], 200)
    ratios = risk_of(one_path, 0.995).var / position_of(INDUSTRY).total_reserve
    np.testing.assert_allclose(100 * ratios, totals["capital_ratio_pct"], atol=0.005)


def test_the_capital_curve_rises_steeply_and_is_flat_after_six_years(result):
    curve = capital_curve(result)
    # The paper's curve makes 73% of its rise by the third year.
    assert curve[2] - curve[0] > 2 / 3 * (curve[9] - curve[0]) > 0.03
    assert np.ptp(curve[5:]) < 0.01


# An independent implementation's 200,000 trials, in years 1 to 5 and 10. Its first step was
# scaled to give the printed 8.90%, so this checks the simulation and not the paper.
@pytest.mark.parametrize(
    ("options", "expected", "deficient"),
    [
        ({}, [8.9, 15.0, 18.8, 20.8, 21.7, 22.6], 0.0006),
        ({"calendar_correlations": []}, [8.9, 12.5, 14.0, 14.4, 14.4, 13.8], 0.0001),
    ],
)
def test_stacked_dependence_matches_an_independent_implementation(options, expected, deficient):
    parameters = calibrate(
        INDUSTRY,
        calibration="published",
        published_first_step=[0, 0.0119, 5],
        net_dependence=False,
        **options,
    )
    result = forecast(parameters, INDUSTRY, trials=40_000)
    np.testing.assert_allclose(100 * capital_curve(result)[[0, 1, 2, 3, 4, 9]], expected, atol=0.7)
    chance = exceedance(result.paths.sum(axis=1), np.array([0.2 * RESERVE]))[0][1, 0]
    assert chance == pytest.approx(deficient, abs=0.0004)


def test_netting_stops_the_slides_calendar_correlation_being_counted_twice(parameters, result):
    slides = np.array([0.411, 0.260, 0.168, 0.117, 0.093, 0.070, 0.058, 0.055, 0.042])
    stacked = calibrate(INDUSTRY, calibration="published", net_dependence=False)
    assert achieved(forecast(stacked, INDUSTRY, trials=2000), "calendar_year")[0] > 0.65
    found, imposed = achieved(result, "calendar_year"), parameters["conway_calendar"]["imposed"]
    assert parameters["conway_calendar"]["target"].to_list() == slides.tolist()
    # At the first two lags the paper's slopes and mixing alone are past the target.
    assert imposed[:2].to_list() == [0, 0] and (found[:2] > slides[:2]).all() and found[0] < 0.6
    np.testing.assert_allclose(found[2:], slides[2:], atol=0.05)


def test_the_unpublished_parts_are_named(parameters, result):
    assert parameters["conway_first_step"]["source"].item() == "assumed"
    assert set(parameters["conway_calendar"]["source"]) == {"slides"}
    assert any("does not give its 12–24 month" in note for note in result.notes)


@pytest.mark.parametrize(
    "other", [{"line": "wkcomp", "size": 1e6}, {"line": "ppauto", "size": 900}]
)
def test_the_papers_parameters_serve_only_large_private_auto_books(parameters, other):
    refusal = forecast(parameters, known_at(book(**other), 2007))
    assert isinstance(refusal, Refusal) and refusal.code == "no_published_parameters"


def slides_company(example):
    """Ages 2 to 10 of the slides' company, from its first and latest valuations."""
    keys = {"company": pl.lit("slides"), "line": pl.lit("ppauto"), "is_prior": pl.lit(False)}
    cells = pl.concat(
        example.select(
            **keys,
            accident_year=2010 - pl.col("ay_label"),
            age=age,
            ultimate=f"{when}_ultimate",
            paid=pl.col(f"{when}_ultimate") - pl.col(f"{when}_reserve"),
        )
        for when, age in (("initial", pl.lit(1, pl.Int64)), ("current", "ay_label"))
    )
    return known_at(conform(cells, CELLS), 2009)


def slides_parameters(example, panel):
    """The slides' intercepts and slopes, with no error. They use the tenth step as printed."""
    key = {"line": "ppauto", "segment": "all", "source": "own", "size_exponent": 0, "scale": 0}
    line = {"size_threshold": 1e4, "smallest_reserve": 10, "reserve_share": 0.6}
    rows = {
        "lines": [key | line | {"calibration": "slides"}],
        "first_step": [key | {"location": 0, "degrees_of_freedom": 5}],
        "steps": [
            key | {"age": age, "intercept": intercept, "slope": slope, "size_term": 0}
            for age, intercept, slope in example.select("ay_label", "beta0", "beta1").rows()
        ],
        "decay": [key | {"quantity": q, "level": 0, "rate": 0} for q in ("scale", "intercept")],
    }
    fitted = as_tables(SCALED, FIT_COLUMNS, rows)
    return {**fitted, **SCALED_MODEL.correlate(panel, fitted, Settings())}


def test_the_slides_one_year_example():
    example = published("slides_example").sort("ay_label")
    panel = slides_company(example)
    result = forecast(slides_parameters(example, panel), panel, SCALED_MODEL, trials=200)
    years = result.details["conway_scaled_years"]
    v = scaling_factor(example["initial_ultimate"].to_numpy())
    np.testing.assert_allclose(v, example["v"], atol=0.0005)
    np.testing.assert_allclose(years["base"], example["initial_reserve"] / v**2)
    np.testing.assert_allclose(years["cumulative_change"], example["cumulative_change"], atol=1)
    # The coefficients are printed to two decimals.
    rounding = 0.005 * (years["base"] + np.abs(years["cumulative_change"]))
    misses = np.abs(result.paths[0, 1:, 0] - example["change_in_ultimate"].to_numpy())
    assert (misses <= rounding).all()
    assert result.paths[0, :, 0].sum() == pytest.approx(-73_250, abs=3)
