from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.settings import Settings
from tests.answer.builders import column, forecast_of, job_of, joined, normal, skewed, tables_of

Z_995 = 2.5758


def test_a_zero_curve_gives_exactly_the_nominal_figures():
    job = job_of(rate=0.37, yield_curve={1: 0.0, 30: 0.0})
    table = tables_of(job, {0: skewed(1), 1: skewed(2)})["capital"]
    for name in ("reserve", "mean", "standalone", "allocated"):
        assert table[f"discounted_{name}"].to_list() == table[name].to_list()


@given(
    seed=st.integers(0, 99),
    correlation=st.floats(-1, 1),
    drift=st.floats(-60, 20),
    trials=st.integers(200, 900),
)
def test_allocations_add_up_to_the_total(seed, correlation, drift, trials):
    forecasts = {book: skewed(seed + book, trials, drift * book) for book in range(3)}
    tables = tables_of(job_of("abc", correlation=correlation), forecasts)
    table = tables["capital"]
    for part, whole in [
        ("allocated", "standalone"),
        ("discounted_allocated", "discounted_standalone"),
        ("tvar_contribution", "tvar"),
        ("risk_margin", "risk_margin"),
    ]:
        by_line = sum(column(table, part, line) for line in "abc")
        assert by_line == pytest.approx(column(table, whole), abs=1e-9)
    years = tables["capital_by_year"].group_by("line", "horizon").sum().sort("line", "horizon")
    for name in ("allocated", "tvar_contribution", "discounted_reserve"):
        by_line = table.filter(pl.col("line") != "all")[name].to_numpy()
        assert years[name].to_numpy() == pytest.approx(by_line, abs=1e-3)


def test_full_dependence_all_but_adds_the_lines_at_every_horizon():
    shared = np.array([normal(10_000, seed) for seed in range(3)]).cumsum(axis=0)
    forecasts = {book: forecast_of(np.sinh(shared / (2 + book))) for book in range(3)}
    table = tables_of(job_of("abc", correlation=1), forecasts)["capital"]
    for name in ("standalone", "discounted_standalone", "tvar"):
        by_line = sum(column(table, name, line) for line in "abc")
        assert column(table, name) == pytest.approx(by_line, rel=0.005)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_normal_lines_follow_the_covariance_formula_despite_shared_draws(correlation):
    shared = normal(100_000)[None]
    forecasts = {0: forecast_of(30 * shared, 10 * shared), 1: forecast_of(30 * shared - 5)}
    tables = tables_of(job_of(correlation=correlation), forecasts)
    table, sd = tables["capital"], np.sqrt(40**2 + 30**2 + 2 * correlation * 40 * 30)
    first = Z_995 * 40 * (40 + correlation * 30) / sd
    assert column(table, "standalone") == pytest.approx(Z_995 * sd - 5, rel=0.015)
    assert column(table, "allocated", "a") == pytest.approx(first, rel=0.04)
    assert column(table, "diversification") == pytest.approx(Z_995 * (70 - sd), rel=0.06)
    by_year = column(tables["capital_by_year"], "allocated", "a")
    assert by_year == pytest.approx([0.75 * first, 0.25 * first], rel=0.04)


def test_a_companys_trial_is_the_sum_of_one_whole_path_of_each_line():
    job, forecasts = job_of(), {0: skewed(1), 1: skewed(2)}
    company = joined(job, forecasts)
    for line, forecast in zip(company.lines, forecasts.values(), strict=True):
        assert sorted(line.paths.reshape(-1, 2_000).T.tolist()) == sorted(
            forecast.paths.reshape(-1, 2_000).T.tolist()
        )
    joint = sum(line.paths.sum(axis=1) for line in company.lines)
    table = tables_of(job, forecasts)["capital"]
    var = np.quantile(joint, 0.995, axis=1, method="hazen")
    assert column(table, "standalone") == pytest.approx(var)
    assert column(table, "tvar") == pytest.approx(np.sort(joint)[:, -10:].mean(axis=1))


def test_the_typical_deal_has_under_half_the_sampling_error_of_any_one():
    job, forecasts = job_of("abc"), {book: skewed(book) for book in range(3)}

    def spread(typical):
        jobs = (replace(job, settings=Settings(seed=seed)) for seed in range(30))
        totals = [joined(each, forecasts, typical).changes[-1, 0] for each in jobs]
        return np.quantile(totals, 0.995, axis=1).std()

    assert spread(typical=True) < spread(typical=False) / 2


def test_the_total_names_the_lines_that_it_leaves_out():
    table = tables_of(job_of("abc"), {1: skewed(1)})["capital"]
    total = table.filter(line="all").row(0, named=True)
    assert (total["reserve"], total["reserve_left_out"]) == (1_000, 2_000)
    assert total["lines_left_out"] == "a, c"
    assert column(table, "standalone").tolist() == column(table, "standalone", "b").tolist()


def test_a_certain_change_is_allocated_as_it_is():
    forecasts = {0: forecast_of(np.full((1, 200), 7.0)), 1: forecast_of(np.zeros((1, 200)))}
    table = tables_of(job_of(), forecasts)["capital"]
    assert table["allocated"].to_list() == [7, 0, 7]
    assert table["risk_margin"].to_list() == pytest.approx([0, 0, 0], abs=1e-5)
