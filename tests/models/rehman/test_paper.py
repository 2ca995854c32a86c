"""Rehman & Klugman (2009), with the misprints that docs/models/rehman.md lists corrected."""

import numpy as np
import pytest

from rrvar.models.rehman.company import allocate
from rrvar.models.rehman.errors import History
from rrvar.models.rehman.lognormal import Lognormal
from tests.models.rehman.example import OPEN_ULTIMATE, at_run_off, cells, printed, run, ultimates


@pytest.fixture(scope="module")
def tables():
    return run(trials=40_000).tables


def figures_of_the_triangle(tables):
    for row in tables["rehman_errors"].iter_rows(named=True):
        yield f"table3_mean_d{row['age']}", row["mean"]
        yield f"table4_sd_d{row['age']}", row["sd"]
    for row in tables["rehman_years"].filter(horizon="run-off").iter_rows(named=True):
        yield f"table6_mean_ay{row['accident_year'] - 2000}", row["mu"]
        yield f"table6_sd_ay{row['accident_year'] - 2000}", row["sigma"]
    total = at_run_off(tables["rehman_totals"])
    yield from {"V": total["ultimate"], "mu": total["mu"], "sigma2": total["sigma"] ** 2}.items()
    yield from {"line1_mean": total["mean"], "line1_sd": total["sd"]}.items()


def figures_of_two_lines(tables):
    """The second triangle is unpublished, so its printed parameters are the inputs."""
    value, mu, variance = printed("lines").drop("line").to_numpy().T
    lines = Lognormal(value[:2], mu[:2], np.sqrt(variance[:2]))
    # The paper adds the first line's unrounded sd, but allocates with its rounded parameters.
    first = at_run_off(tables["rehman_totals"])
    unrounded = Lognormal(
        value[:2], np.array([first["mu"], mu[1]]), np.array([first["sigma"], lines.sigma[1]])
    )
    combined = Lognormal(value[2], mu[2], np.sqrt(variance[2]))
    percentile, amounts = allocate(lines, combined.at(1.645))
    return {
        "line2_mean": lines.mean[1],
        "line2_sd": lines.sd[1],
        "combined_mean": combined.mean,
        "combined_sd": combined.sd,
        "independent_sd": unrounded.independent_sd(),
        "combined_p95_z1645": combined.at(1.645),
        "allocation_percentile": 100 * percentile,
        "allocation_line1": amounts[0],
        "allocation_line2": amounts[1],
    }


@pytest.fixture(scope="module")
def figures(tables):
    return dict(figures_of_the_triangle(tables)) | figures_of_two_lines(tables)


@pytest.mark.parametrize(
    ("name", "published", "tolerance"), printed("expected").drop("recomputed").rows()
)
def test_a_published_figure_is_reproduced(figures, name, published, tolerance):
    assert abs(figures[name] - published) <= tolerance


def test_the_log_errors_are_those_of_table_2():
    year, age, error = printed("table2_errors").get_columns()
    errors = History.of(ultimates()).errors
    assert np.count_nonzero(~np.isnan(errors)) == len(error)
    assert errors[year - 1, age - 1] == pytest.approx(error.to_numpy(), abs=1e-5)


def test_the_covariances_are_those_of_table_5(tables):
    table5, stored = printed("table5_covariance").drop("d").to_numpy(), tables["rehman_covariances"]
    assert stored.height == 45
    expected = table5[stored["age"] - 1, stored["other_age"] - 1]
    assert stored["covariance"].to_numpy() == pytest.approx(expected, abs=1e-5)


def test_the_exact_sum_has_a_heavier_tail_than_the_closed_form(tables):
    """The expected values sum the lognormals of Table 6. The repair moves them a little."""
    total = at_run_off(tables["rehman_totals"])
    assert total["exact_mean"] == pytest.approx(797_286, rel=1e-3)
    assert total["exact_sd"] == pytest.approx(100_251, rel=0.015)
    assert total["simulated_quantile"] == pytest.approx(1.19e6, rel=0.015)
    assert total["quantile"] == pytest.approx(1.02e6, rel=0.005)


@pytest.mark.parametrize(("paid_plus_held", "cost"), printed("derived_commutation").rows())
def test_the_commutation_cost_is_the_integral_above_the_agreed_reserve(paid_plus_held, cost):
    agreed = paid_plus_held - OPEN_ULTIMATE / 2
    outcome = run(
        cells(),
        commutation_reserves={"1/comauto": agreed},
        commutation_years=list(range(2004, 2013)),
    )
    row = outcome.tables["rehman_commutation"].row(0, named=True)
    assert row["excess_cost"] == pytest.approx(cost, abs=1)
    assert row["price"] == pytest.approx(agreed + cost, abs=1)
