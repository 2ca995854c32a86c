"""Rehman & Klugman's larger tables and derived figures. tests/papers has the rest."""

import numpy as np
import pytest

from rrvar.models.rehman.fit import History
from tests.models.rehman.example import OPEN_ULTIMATE, at_run_off, cells, printed, run, ultimates


@pytest.fixture(scope="module")
def tables():
    return run(trials=40_000).tables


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
