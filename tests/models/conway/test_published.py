"""The published calibrations. tests/papers compares them with the printed figures."""

import numpy as np
import pytest

from rrvar.models.conway.model import SCALED_MODEL
from rrvar.models.interface import Refusal
from rrvar.stats.measures import exceedance, risk_of
from rrvar.triangles.panel import known_at
from tests.builders import book
from tests.models.conway import known
from tests.models.conway.running import (
    achieved,
    calibrate,
    forecast,
    papers_industry,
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


def test_the_21_age_matrix_needs_no_repair(parameters):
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


def test_the_slides_calibration_keeps_their_coefficients_and_fits_only_the_errors():
    panel = known.industry(seed=1, books=30, base=lambda r: r / np.log10(2 * r) ** 2)
    fitted, slides = (calibrate(panel, SCALED_MODEL, calibration=c) for c in ("fitted", "slides"))
    steps, own = slides["conway_scaled_steps"], fitted["conway_scaled_steps"].filter(line="auto")
    assert steps["line", "intercept", "slope"].row(0) == ("ppauto", -0.35, 1.10)
    assert steps["scale"][:8].equals(own["scale"]) and 0 < steps["scale"][8] < steps["scale"][7]
    assert slides["conway_scaled_calendar"]["source", "target"].row(0) == ("slides", 0.411)
    served, other = (
        forecast(slides, known_at(book(line=line), 2007), SCALED_MODEL, trials=200)
        for line in ("ppauto", "wkcomp")
    )
    assert any("are the slides'" in note for note in served.notes)
    assert other.code == "no_published_parameters"
