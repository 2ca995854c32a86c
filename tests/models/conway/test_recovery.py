"""Panels simulated from known parameters."""

import numpy as np
import polars as pl
import pytest

from rrvar.models.conway.model import MODEL, SCALED_MODEL
from rrvar.settings import Settings
from tests.models.conway import known
from tests.models.conway.running import calibrate, forecast

BOOK = known.industry(seed=99, books=1)
BASE = BOOK.reserve[0, 0, 0]
START = (BOOK.diagonal(BOOK.ultimate)[0, :9] - 2 * BASE) / BASE
ESTIMATORS = pytest.mark.parametrize("estimator", ["robust", "least_squares"])


def fitted_quantiles(parameters, seed, years):
    paths = forecast(parameters, BOOK, trials=10_000, tail=False, seed=seed).paths
    return np.quantile(paths[:years].sum(axis=1), 0.995, axis=1) / BASE


def assert_recovered(steps):
    assert steps["age"].to_list() == list(range(2, 10))
    for name, truth in (("intercept", known.INTERCEPT), ("slope", known.SLOPE)):
        misses = (steps[name].to_numpy() - truth[1:]) / steps[f"{name}_se"].to_numpy()
        assert np.abs(misses).max() < 3.5
        assert misses.std() > 0.3  # or the standard errors are too wide to mean anything


@ESTIMATORS
def test_the_fit_recovers_every_parameter(estimator):
    parameters = calibrate(known.industry(seed=1), estimator=estimator)
    own = {name: table.filter(line="auto") for name, table in parameters.items() if "line" in table}
    steps = own["conway_steps"].filter(segment="large")
    assert_recovered(steps)
    # The robust scale is a mean absolute error, capped at its 95% quantile.
    in_deviations = 0.779 if estimator == "robust" else 1
    np.testing.assert_allclose(steps["scale"], in_deviations * known.SCALE[1:], rtol=0.04)
    first = own["conway_first_step"].filter(segment="large").row(0, named=True)
    truth = {"location": -0.02, "scale": 0.06, "degrees_of_freedom": known.DEGREES}
    assert all(abs(first[name] - value) < 3 * first[f"{name}_se"] for name, value in truth.items())
    cells = own["conway_correlations"].filter(
        pl.max_horizontal("age", "other_age") <= 9, segment="large"
    )
    np.testing.assert_allclose(cells["correlation"], known.CORRELATION.ravel(), atol=0.025)
    assert own["conway_dependence"]["mixing_weight"].max() < 0.02


def test_the_quantile_is_within_sampling_error_of_the_truth():
    """Independent panels and seeds show the sampling error, of the parameters and the trials."""
    truth = np.quantile(known.true_changes(START, years=5), 0.995, axis=1)
    panels = [known.industry(seed, books=150) for seed in range(6)]
    found = np.array([fitted_quantiles(calibrate(p), seed, 5) for seed, p in enumerate(panels)])
    error = found.std(axis=0, ddof=1) / np.sqrt(len(found))
    assert (error < 0.03 * truth).all()  # or agreement would prove little
    assert (np.abs(found.mean(axis=0) - truth) < 3 * error).all()


def test_serial_dependence_in_the_data_is_counted_once():
    """The slopes absorb some of the true mixing. What matters is that the whole comes out right."""
    parameters = calibrate(known.industry(seed=2, mixing=0.4))
    found = forecast(parameters, BOOK, tail=False).paths[:5].sum(axis=1) / BASE
    truth = known.true_surprises(years=5, mixing=0.4)
    np.testing.assert_allclose(found.std(axis=1), truth.std(axis=1), rtol=0.05)


def test_small_books_recover_the_power_of_size_in_their_errors():
    panel = known.industry(
        3, sizes=(50, 9000), base=lambda reserve: reserve * (reserve / 1e4) ** -0.3
    )
    steps = MODEL.fit(panel, Settings())["conway_steps"].filter(line="auto", segment="small")
    np.testing.assert_allclose(steps["size_exponent"], -0.3, atol=0.035)
    assert (np.abs(steps["slope"] - known.SLOPE[1:]) < 3.5 * steps["slope_se"]).all()
    assert steps["size_term"][0] > 2 * steps["size_term_se"][0]  # smaller years release more


def test_the_scaled_form_recovers_its_parameters():
    panel = known.industry(4, sizes=(1e2, 1e6), base=lambda r: r / np.log10(2 * r) ** 2)
    steps = SCALED_MODEL.fit(panel, Settings())["conway_scaled_steps"]
    assert_recovered(steps.filter(line="auto"))
