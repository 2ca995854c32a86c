import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydantic import ValidationError

from rrvar.models.conway.dependence import (
    fit_logit,
    repaired,
    score_correlations,
    smoothed_matrix,
)
from rrvar.models.conway.simulation import iman_conover
from rrvar.papers.running import data
from rrvar.settings import Settings
from tests.models.conway import known
from tests.models.conway.running import achieved, calibrate, forecast

PANEL = known.industry(seed=1, books=40)
BOOK = PANEL.take(slice(0, 1))


def test_repair_gives_rebonato_and_jackels_example():
    found = repaired(np.array([[1, 0.9, 0.7], [0.9, 1, 0.3], [0.7, 0.3, 1]]))
    assert found[np.triu_indices(3, 1)] == pytest.approx([0.89402, 0.69632, 0.30097], abs=1e-4)


@given(arrays(float, (6, 6), elements=st.floats(-1, 1)))
def test_any_repaired_matrix_can_drive_a_copula(entries):
    found = repaired(np.triu(entries, 1) + np.triu(entries, 1).T + np.eye(6))
    root = np.linalg.cholesky(found)
    np.testing.assert_allclose((root**2).sum(axis=1), 1)


def test_smoothing_the_papers_matrix_gives_it_back():
    printed = data("conway", "accident_year_correlation").drop("age").to_numpy()[::-1, ::-1]
    i, j = np.triu_indices(11, 1)
    logit = fit_logit(i + 1, j - i, printed[i, j], np.full(55, 1000))
    assert np.abs(smoothed_matrix(logit)[:11, :11] - printed).max() < 0.007


def test_negative_correlations_are_floored_at_zero():
    i, j = np.triu_indices(9, 1)
    logit = fit_logit(i + 1, j - i, np.full(36, -0.2), np.full(36, 1000))
    np.testing.assert_allclose(smoothed_matrix(logit), np.eye(21), atol=0.001)


def test_a_correlation_that_rises_with_age_is_not_extrapolated():
    neighbours = np.diagonal(smoothed_matrix(np.array([-1, 0.2, -0.4]), oldest_seen=9), 1)
    assert neighbours[0] < neighbours[7] == neighbours[-1]


def test_iman_conover_only_reorders_and_meets_its_target():
    rng = np.random.default_rng(1)
    values = rng.standard_cauchy((3, 5000))
    order = iman_conover(values, np.array([0.6, 0.2]), rng.standard_normal((3, 5000)))
    assert (np.sort(order) == np.arange(5000)).all()
    found = score_correlations(np.take_along_axis(values, order, axis=1))
    assert found[np.triu_indices(3, 1)] == pytest.approx([0.6, 0.2, 0.6], abs=0.005)


def test_overrides_are_achieved_together():
    overrides = {"accident_year_correlation": 0.5, "calendar_correlations": [0.6, 0.4]}
    parameters = calibrate(PANEL, mixing_weight=0.2, **overrides)
    result = forecast(parameters, BOOK, trials=2000)
    assert set(parameters["conway_dependence"]["mixing_weight"]) == {0.2}
    np.testing.assert_allclose(achieved(result, "accident_year"), 0.5, atol=0.04)
    np.testing.assert_allclose(achieved(result, "calendar_year")[:2], [0.6, 0.4], atol=0.05)


def test_estimated_targets_are_achieved_together():
    result = forecast(calibrate(known.industry(seed=1, mixing=0.5)), BOOK, trials=2000)
    rows = pl.DataFrame(result.details["conway_achieved"]).filter(lag=1)
    assert rows.height == 3 and (rows["target"] > 0.15).all()
    np.testing.assert_allclose(rows["achieved"], rows["target"], atol=0.05)


@pytest.mark.parametrize(("form", "kept"), [("full_variance", 1), ("literal", np.sqrt(0.58))])
def test_a_path_follows_the_recursion_with_the_stated_mixing(form, kept):
    """Undoing the regression in each trial must give back errors as they were specified."""
    options = {"mixing_weight": 0.3, "mixing_form": form, "calendar_correlations": []}
    parameters = calibrate(PANEL, estimator="least_squares", **options)
    steps = parameters["conway_steps"].filter(line="auto", segment="large")
    one, two = (
        forecast(parameters, BOOK, trials=10_000, tail=False).paths[:2, 1] / BOOK.reserve[0, 0, 0]
    )
    fresh = (two - steps["slope"][1] * one) / steps["scale"][1]
    assert fresh.std() == pytest.approx(kept, rel=0.02)
    assert np.corrcoef(one, fresh)[0, 1] == pytest.approx(0.3 / kept, abs=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {"accident_year_correlation": 0.2, "accident_year_logit": [0, 0, -1]},
        {"published_first_step": [0, 0.05, 5]},
        {"calibration": "published", "published_first_step": [0, 0.05, 1]},
        {"calendar_correlations": [1.2]},
    ],
)
def test_settings_that_cannot_hold_are_refused(options):
    with pytest.raises(ValidationError):
        Settings(conway=options)
