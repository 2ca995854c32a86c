from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from rrvar.errors import InputError
from rrvar.intake.side_files import CPI
from rrvar.models.structural.economy import (
    Blend,
    Prices,
    economy_at,
    fit_dynamics,
    read_prices,
    read_scenarios,
)
from rrvar.models.structural.model import MODEL
from rrvar.models.structural.scenarios import Draws, Scenarios
from rrvar.models.structural.settings import StructuralSettings
from rrvar.triangles.panel import known_at
from tests.models.structural.books import (
    AS_OF,
    PAYMENTS,
    STILL,
    book,
    noisy_paid,
    risk,
    run,
    steady_index,
    write_index,
)


def inflated_paid(levels, as_of, alpha, years=14):
    """PAYMENTS at the Butsic blend of these price levels."""
    accident = np.arange(as_of + 1 - years, as_of + 1)[:, None]
    level = np.vectorize(lambda year: levels.get(year, 1.0))
    prices = level(accident) ** alpha * level(accident + np.arange(10)) ** (1 - alpha)
    return (PAYMENTS * prices).cumsum(axis=1)


def steady(rate):
    return {year: (1 + rate) ** (year - AS_OF) for year in range(1980, 2020)}


def still_to_pay(rate):
    """What the years at ages 1 to 9 pay if prices grow at this rate from 1 today."""
    return sum(PAYMENTS[age:] @ (1 + rate) ** np.arange(1, 11 - age) for age in range(1, 10))


@pytest.mark.parametrize("alpha", [0.0, 0.4])
def test_removing_inflation_leaves_no_noise_where_it_was_the_only_cause(tmp_path, alpha):
    rates = np.random.default_rng(3).uniform(0, 0.12, 28)
    levels = dict(zip(range(1980, 2008), np.cumprod(1 + rates), strict=True))
    cells, index = book(inflated_paid(levels, AS_OF, alpha)), write_index(tmp_path, levels)
    right, wrong = (run(cells, basis="paid", index_file=index, alpha=a) for a in (alpha, 1.0))
    assert right.tables["structural_factors"]["process_sd"].max() < 1e-12
    assert wrong.tables["structural_factors"]["process_sd"].max() > 0.005


def test_what_if_inflation_runs_at_six_percent(tmp_path):
    cells = book(inflated_paid(steady(0.03), AS_OF, 0.0))
    shared = {"basis": "paid", "alpha": 0.0, "index_file": steady_index(tmp_path, 0.03), **STILL}
    surprise = run(cells, future_inflation=0.06, **shared)
    cost = still_to_pay(0.06) - still_to_pay(0.03)
    assert surprise.only.paths[-1].sum(axis=0) == pytest.approx(cost, rel=1e-4)
    assert surprise.noted("6.0%")

    foreseen = run(cells, expected_inflation=0.06, **shared)
    assert risk(foreseen)["estimate"] == pytest.approx(still_to_pay(0.06))
    assert not foreseen.only.paths.any()


@pytest.mark.parametrize("horizon", [1, 3, 5])
def test_a_horizon_is_what_redoing_the_estimate_then_would_show(tmp_path, horizon):
    levels = steady(0.03) | {year: level for year, level in steady(0.08).items() if year > AS_OF}
    later = AS_OF + horizon
    cells = book(inflated_paid(levels, later, 0.5, years=14 + horizon), as_of=later)
    index = write_index(tmp_path, levels)
    today = run(cells, basis="paid", index_file=index, future_inflation=0.08, **STILL)
    job = today.job
    now, then = (
        MODEL.estimate(job.parameters, known_at(cells, year), job.settings)[0, 4:14]
        for year in (AS_OF, later)
    )
    simulated = today.only.paths[MODEL.horizons.index(horizon), :, 0]
    assert simulated == pytest.approx((then - now)[::-1], rel=1e-3, abs=1e-3)
    assert simulated[0] > 20


@pytest.mark.parametrize("tail", [True, False])
def test_with_alpha_one_inflation_moves_only_the_coming_year(tail):
    cells = book(noisy_paid())
    calm = run(cells, tail=tail, alpha=1.0, inflation_volatility=0.0)
    wild = run(cells, tail=tail, alpha=1.0, inflation_volatility=3.0, future_inflation=0.2)
    assert np.array_equal(calm.only.paths, wild.only.paths)
    assert calm.only.paths.any()
    assert risk(wild, "pricing")["mean"] > 1.15 * risk(calm, "pricing")["mean"]


def test_discounting_puts_payments_in_the_middle_of_each_year(tmp_path):
    cells, index = book(inflated_paid(steady(0), AS_OF, 0.0)), steady_index(tmp_path, 0)
    outcome = run(cells, capital={"discount_rate": 0.05}, basis="paid", index_file=index, **STILL)
    value = still_to_pay(1 / 1.05 - 1) * 1.05**0.5
    assert risk(outcome, discounted=True)["mean"] == pytest.approx(value, rel=1e-5)


def test_no_price_after_the_as_of_year_is_read(tmp_path):
    shipped = pl.read_csv(CPI)
    later = pl.when(pl.col("year") > AS_OF).then(1.5).otherwise(1.0)
    path = tmp_path / "changed.csv"
    shipped.with_columns(pl.col("general", "medical") * later).write_csv(path)
    cells = book(noisy_paid(), line="wkcomp")
    assert np.array_equal(run(cells).only.paths, run(cells, index_file=str(path)).only.paths)


def test_the_shipped_series_are_the_bureau_s_annual_averages():
    row = pl.read_csv(CPI).filter(year=2007).row(0, named=True)
    assert (row["general"], row["medical"]) == (207.342, 351.054)


@pytest.mark.parametrize(("as_of", "extended"), [(2025, False), (2031, True)])
def test_a_later_statement_uses_prices_up_to_its_own_year(as_of, extended):
    calibration = run(book(noisy_paid())).job.parameters
    job = run(book(noisy_paid(1), as_of), as_of).job
    (result,) = MODEL.forecast(replace(job, parameters=calibration))
    assert list(result.details["structural_economy"]["last_year"]) == [2025]
    assert any("does not cover" in note for note in result.notes) == extended


def test_the_generator_recovers_known_dynamics():
    normal = np.random.default_rng(5).normal(size=(2, 4000))
    shocks = np.array([0.02 * normal[0], 0.01 * (0.6 * normal[0] + 0.8 * normal[1])])
    for year in range(1, 4000):
        shocks[:, year] += np.array([0.7, 0.4]) * shocks[:, year - 1]
    general, medical = (Prices(0, np.cumsum(0.03 + gaps)) for gaps in shocks)
    fitted = fit_dynamics(medical, general, 4000, 4000)
    assert (fitted.persistence, fitted.correlation) == pytest.approx((0.4, 0.6), abs=0.04)
    assert fitted.volatility == pytest.approx(0.01, rel=0.04)


def test_scenarios_have_the_fitted_dynamics():
    settings = StructuralSettings()
    economy = economy_at(AS_OF, settings)
    scenarios = Scenarios(economy, settings, Draws(1, 5000))
    general, medical = (scenarios.surprises(Blend(((n, 1.0),), 0)) for n in ("general", "medical"))
    fitted = economy.indices["medical"].dynamics
    assert medical[0].std() == pytest.approx(fitted.volatility, rel=0.03)
    assert np.polyfit(medical[5], medical[6], 1)[0] == pytest.approx(fitted.persistence, abs=0.03)
    assert np.corrcoef(general[0], medical[0])[0, 1] == pytest.approx(fitted.correlation, abs=0.04)


def scenario_file(folder, first_year=2008, column="general"):
    rows = [f"{s},{first_year + t},{r}\n" for t in range(9) for s, r in (("a", 0.03), ("b", 0.06))]
    path = folder / "scenarios.csv"
    path.write_text(f"Scenario,Year,{column}\n" + "".join(rows))
    return str(path)


def test_a_user_s_scenarios_are_each_used_equally(tmp_path):
    outcome = run(
        book(inflated_paid(steady(0.03), AS_OF, 0.0)),
        basis="paid",
        alpha=0.0,
        index_file=steady_index(tmp_path, 0.03),
        scenario_file=scenario_file(tmp_path),
    )
    cost = still_to_pay(0.06) - still_to_pay(0.03)
    totals = np.sort(outcome.only.paths[-1].sum(axis=0))
    assert totals == pytest.approx(np.repeat([0, cost], 250), abs=0.05)
    assert outcome.noted("2 of the 2 scenarios")


@pytest.fixture(scope="module")
def on_paid():
    return run(book(noisy_paid()), basis="paid")


@pytest.mark.parametrize("view", ["future_inflation", "expected_inflation", "scenario_file", None])
def test_hindsight_keeps_a_selected_basis_and_none_of_today_s_views(tmp_path, on_paid, view):
    selection = {"basis": "paid"}
    if view:
        views = {view: scenario_file(tmp_path) if view == "scenario_file" else 0.06}
    else:
        views, selection = {}, selection | {"factors": {1: 3.0}}
    job = on_paid.job
    structural = StructuralSettings(selections=[selection], **views)
    viewed = replace(job, settings=job.settings.model_copy(update={"structural": structural}))
    (today,), (past,) = (MODEL.forecast(replace(viewed, details=d)) for d in (True, False))
    assert not np.array_equal(today.paths, on_paid.only.paths)
    assert np.array_equal(past.paths, on_paid.only.paths)
    estimates = (MODEL.estimate(j.parameters, j.panel, j.settings) for j in (job, viewed))
    assert np.array_equal(*estimates, equal_nan=True)


def test_a_line_can_follow_the_user_s_own_index(tmp_path):
    index = write_index(tmp_path, steady(0.07), name="Wages")
    outcome = run(book(noisy_paid()), index_file=index, indices={"othliab": {"Wages": 1.0}})
    assert outcome.tables["structural_books"]["expected_inflation"].item() == pytest.approx(0.07)
    unused = run(book(noisy_paid()), index_file=index).job
    with pytest.raises(InputError, match="No line uses"):
        MODEL.check(unused.settings, unused.panel, set())


def test_scenarios_for_another_year_or_index_are_refused(tmp_path):
    cells = book(noisy_paid())
    with pytest.raises(InputError, match="Start them in 2008"):
        run(cells, scenario_file=scenario_file(tmp_path, first_year=2007))
    with pytest.raises(InputError, match="no column 'general'"):
        run(cells, scenario_file=scenario_file(tmp_path, column="wages"))
    with pytest.raises(InputError, match="the index 'wages'"):
        run(cells, indices={"othliab": {"wages": 1.0}})


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_prices, "general\n100\n", "needs a header row"),
        (read_prices, "year\n2000\n", "lacks a column"),
        (read_prices, "year,general\n2000,1,200\n", "row 2: it has more fields"),
        (read_prices, "year,general,General\n2000,1,2\n", "general twice"),
        (read_prices, "year,general\n2000,100\n2001,tbd\n", "row 3: general is not a plain"),
        (read_prices, "year,general\n2000,100\n2001,inf\n", "row 3: general is not a plain"),
        (read_prices, "year,general\n2000,100\n2002,104\n", "row 3: general repeats or skips"),
        (read_prices, "year,general\n2000,0.02\n2001,-0.01\n", "row 3: general is not positive"),
        (read_prices, "year,general\n2000,0.01\n2001,0.04\n", "row 3: general doubles"),
        (read_prices, "year,general\n2000,100\n,104\n", "row 3: year is blank"),
        (read_scenarios, "scenario,year,general\n1,2008,6\n", "row 2: .* Write 6% as 0.06"),
        (read_scenarios, "scenario,year,general\n1,2008,\n", "row 2: general is not a rate"),
        (read_scenarios, "scenario,year,general\n1,2008,0\n2,2009,0\n", "every scenario needs"),
    ],
)
def test_a_bad_file_is_refused_by_row(tmp_path, reader, text, message):
    path = tmp_path / "mine.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        reader(str(path))


@given(st.text(alphabet='0123456789,.-e"\n ', max_size=40))
def test_any_rows_are_read_or_refused_in_plain_words(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    for reader, header in (
        (read_prices, "year,general"),
        (read_scenarios, "scenario,year,general"),
    ):
        path.write_text(f"{header}\n{rows}")
        try:
            assert reader(str(path))
        except InputError as error:
            assert "fuzzed.csv" in str(error)


@pytest.mark.parametrize(
    "settings",
    [
        {"future_inflation": 6},
        {"future_inflation": 0.06, "scenario_file": "mine.csv"},
        {"indices": {"wkcomp": {"medical": 0.6}}},
        {"selections": [{"factors": {12: 1.5}}]},
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings):
    with pytest.raises(ValidationError):
        StructuralSettings(**settings)
