from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.special import stdtr

from rrvar.models.wacek.funding import stock_charges
from rrvar.models.wacek.model import MODEL, drift_note
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import outcomes, shocks, step_of, tail_changes
from rrvar.models.wacek.valuation import Valuations
from rrvar.triangles.panel import known_at
from tests.models.one_job import cells_of
from tests.models.wacek.example import cells, run

PATTERN = np.array([20, 40, 60, 75, 85, 90, 94, 97, 99, 100.0])


@cache
def volatile(sd, company="1"):
    """Sixteen years to 1999 whose paid and reported share lognormal noise at every step."""
    noise = np.random.default_rng(3).normal(0, sd, (16, 10)).cumsum(axis=1)
    paid = PATTERN * np.exp(noise)
    booked = np.broadcast_to(110 * np.exp(noise), paid.shape)
    return cells_of(1999, booked, paid, 0.6 * (booked - paid), np.full(16, 140.0), company=company)


def with_paid_at(year, age, amount):
    cell = (pl.col("accident_year") == year) & (pl.col("age") == age)
    return cells().with_columns(paid=pl.when(cell).then(amount).otherwise("paid"))


def deficits(outcome, view="own", **equal):
    return outcome.tables["wacek_deficits"].filter(view=view, **equal)


def test_a_simulated_year_is_what_the_estimate_would_be_on_that_year_s_filing():
    """With every new factor at its median, the window's sd is all that the simulation fixes."""
    outcome = run(1999, volatile(0.05), keep_variance_term=True)
    job = outcome.job
    book = Valuations.of(job.parameters, job.panel, job.settings).at(1999)
    draws = np.tile(np.float32([[0.5], [-0.5]]), (5, 1))
    change = outcomes(step_of(book, book.moving, job.settings.wacek).take(0), draws).change[1:, 0]

    logs = book.log_expected - book.sd**2 / 2 + book.sd * np.sqrt(1.2) * draws[:, 0]
    paid, reported = (book.amount[..., :10] * np.exp(logs))[0, :, 1:]
    filed = volatile(0.05).filter(pl.col("accident_year") + pl.col("age") <= 2000)
    latest = filed.filter(pl.col("accident_year") + pl.col("age") == 2000, pl.col("age") < 10)
    new = latest.sort("age").with_columns(
        pl.col("age") + 1, paid=paid, bulk=pl.col("ultimate") - pl.Series(reported)
    )
    later = MODEL.estimate(job.parameters, known_at(pl.concat([filed, new]), 2000), job.settings)
    now = MODEL.estimate(job.parameters, job.panel, job.settings)
    assert np.abs(change).max() > 2
    assert change == pytest.approx(later[0, -2:-11:-1] - now[0, :-10:-1], abs=0.15)


def test_the_estimate_is_table_2_s_mean_of_methods():
    job = run(2001).job
    estimate = MODEL.estimate(job.parameters, job.panel, job.settings)
    assert estimate[0, job.panel.years == 1999] == pytest.approx(92.3, abs=0.1)


def test_without_a_tail_the_estimate_stops_at_age_10():
    jobs = [run(year, tail=False).job for year in (1999, 2001)]
    then, later = (MODEL.estimate(j.parameters, j.panel, j.settings)[0, 1990 - 1985] for j in jobs)
    assert then == pytest.approx(later)
    assert not run(tail=False).only.paths[0, 9].any()
    assert run().only.paths[0, 9].any()


def test_draws_are_a_t_with_four_degrees_cut_at_the_stated_probability():
    probabilities = np.sort(stdtr(4, shocks(1, 2001, 3, 5, 0.001)[2].astype(float)))
    expected = np.clip((np.arange(2001) + 0.5) / 2001, 0.001, 0.999)
    assert probabilities == pytest.approx(expected, abs=1e-6)


def test_the_bound_on_a_factor_is_stated_when_it_binds():
    assert not run(1999, cells("1")).noted("capped")
    tight, loose = (run(1999, volatile(0.2), max_shock=bound) for bound in (1.5, 1000))
    assert tight.noted("capped at 1.5 times")
    assert tight.only.paths.max() < loose.only.paths.max() / 2


def test_the_bound_does_not_make_a_more_volatile_insurer_look_safer():
    outcome = run(1999, volatile(0.4, company="industry"), trials=4000)
    own, insurer = (deficits(outcome, view, risk="underwriting") for view in ("own", "insurer"))
    assert insurer["epd_ratio"].item() > own["epd_ratio"].item()
    assert outcome.noted("scaled to one insurer")


def test_the_target_capital_ratio_gives_the_target_deficit():
    """With no return to earn above the risk-free rate, transfer values ignore the capital."""
    terms = {"return_on_equity": 0.05, "tax_rate": 0, "target_epd": 0.002, "expense_ratio": 0.4}
    first = deficits(run(1999, volatile(0.05), **terms))
    for risk, year in (("underwriting", "2000"), ("reserve", "1997"), ("reserve", "all")):
        needed = first.filter(risk=risk, accident_year=year)["target_capital_ratio"].item()
        again = run(1999, volatile(0.05), capital_ratio=needed, **terms)
        epd = deficits(again, risk=risk, accident_year=year)["epd_ratio"].item()
        assert epd == pytest.approx(0.002, rel=1e-3)


@given(st.floats(0.1, 0.8), st.floats(0.0005, 0.01))
def test_the_stock_capital_ratio_gives_the_target_deficit(volatility, target):
    _, needed = stock_charges(volatility, WacekSettings(target_epd=target, stock_return=0))
    epd, _ = stock_charges(volatility, WacekSettings(capital_ratio=needed, stock_return=0))
    assert epd == pytest.approx(target)


def test_a_stock_account_is_topped_up_as_the_holding_grows():
    account = run(stock_returns={1999: 0.21, 2000: -0.091}).tables["wacek_stock_account"]
    assert account["adjustment"].to_list() == pytest.approx([2.4, 16.49835 - 19.0575])


def test_a_zero_interest_rate_values_losses_at_face_plus_the_charge():
    estimates = run(risk_free=0).tables["wacek_estimates"].filter(accident_year=1990)
    unpaid = estimates["unpaid"].item()
    assert estimates["transfer_value"].item() == pytest.approx(unpaid * (1 + 0.15 * 0.15 / 0.65))


def test_years_together_need_less_than_years_apart():
    rows = deficits(run(1999, volatile(0.05)), risk="reserve")
    deficit = (rows["epd_ratio"] * rows["provision"]).to_numpy()
    assert rows["provision"][-1] == pytest.approx(rows["provision"][:-1].sum())
    assert 0 < deficit[-1] < deficit[:-1].sum()


def test_an_accident_year_missing_from_the_account_leaves_its_total_known():
    holed = volatile(0.05).filter(pl.col("accident_year") != 1995)
    account = run(1999, holed, account_years=1).tables["wacek_account"]
    totals = account.filter(accident_year="all")
    assert totals.height and (totals["epd_ratio"].to_numpy() > 0).all()


def test_a_loss_past_the_threshold_is_an_actual_deficit_that_must_be_paid_in():
    account = run(2000, with_paid_at(1999, 2, 80.0), account_years=1).tables["wacek_account"]
    year = account.filter(accident_year="1999").row(0, named=True)
    assert year["deficit"] == pytest.approx(year["hindsight_transfer_value"] - 76.01, abs=0.12)
    assert year["adjustment"] == pytest.approx(year["deficit"] + 0.15 * year["unpaid"])
    assert year["booked_reserve"] == pytest.approx(90 - 100 * np.exp(-1.578))
    years = account.filter(pl.col("accident_year") != "all")
    total = account.filter(accident_year="all")
    assert total["ending_capital"].item() == pytest.approx(years["ending_capital"].sum())


def test_industry_volatility_is_three_times_the_line_s_with_the_same_factors():
    line = pl.concat([cells("2"), cells("3")])
    own, scaled = (
        run(1999, cells("1"), calibration=line, volatility=choice).tables["wacek_factors"]
        for choice in ("own", "industry")
    )
    assert scaled["log_sd"].to_numpy() == pytest.approx(3 * own["log_sd"].to_numpy())
    assert scaled["factor"].to_list() == own["factor"].to_list()


def test_a_young_book_takes_the_line_s_factors():
    young = cells("1").filter(pl.col("accident_year") >= 1998)
    outcome = run(1999, young, calibration=pl.concat([cells("2"), cells("3")]))
    factors = outcome.tables["wacek_factors"].filter(triangle="paid", age=2)
    assert factors["ldf"].item() == pytest.approx(2.083, abs=0.002)  # exhibit A-3A
    assert outcome.noted("takes the line's")


def test_a_loss_ratio_far_from_the_booked_one_is_flagged():
    assert not run().noted("underwriting figures mislead")
    assert run(paid_tail=3, reported_tail=3, max_gap=50).noted("underwriting figures mislead")


def test_the_tail_is_the_one_that_booked_ultimates_imply():
    factors = run(1999, volatile(0.02), paid_tail=None).tables["wacek_factors"]
    assert factors["tail_factor"][0] == pytest.approx(1.1)


def test_without_bulk_the_paid_methods_stand_alone():
    outcome = run(1999, cells().with_columns(bulk=pl.lit(None, pl.Float64)))
    assert outcome.tables["wacek_estimates"]["ultimate"][0] == pytest.approx(87.0, abs=0.15)
    assert outcome.noted("the other alone")


def test_without_premium_there_is_no_underwriting_and_the_newest_year_is_chain_ladder():
    outcome = run(1999, cells().with_columns(premium=pl.lit(None, pl.Float64)))
    assert outcome.tables["wacek_estimates"]["ultimate"][0] == pytest.approx(87.5, abs=0.1)
    assert deficits(outcome, risk="underwriting").is_empty()
    assert outcome.noted("Underwriting risk is not measured")


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (cells().filter(pl.col("accident_year") >= 1998), "no_estimate"),
        (volatile(0), "no_variance"),
        (with_paid_at(1996, 1, 0.01), "too_volatile"),
        (cells().with_columns(ultimate=pl.col("paid") + 1, bulk=1.0), "far_from_booked"),
    ],
)
def test_a_book_that_cannot_be_served_is_refused(data, code):
    assert run(1999, data, min_volume=0).only.code == code


def test_a_negligible_amount_gives_no_factor():
    outcome = run(1999, with_paid_at(1996, 1, 0.01))
    factor = outcome.tables["wacek_factors"].filter(triangle="paid", age=1)
    logs = [0.817, 0.772, 0.749, 0.732, 0.750]  # exhibit A-1A without 1997
    assert factor["log_sd"].item() == pytest.approx(np.std(logs, ddof=1))
    assert outcome.noted("below 10% of the book's median")


@pytest.mark.parametrize(
    "settings",
    [
        {"stock_returns": {1999: 0.1, 2001: 0.1}},
        {"stock_volatilities": {1999: 0.2}},
        {"stock_returns": {1999: 21}},
    ],
)
def test_stock_histories_that_would_be_misread_are_refused(settings):
    with pytest.raises(ValidationError):
        WacekSettings(**settings)


def test_past_age_ten_a_year_moves_as_the_last_step_does_and_less_each_year():
    rows, draws = np.array([8, 9, 11]), np.full((13, 1), 2.0)
    found = tail_changes(np.array([0.01, 0.03]), np.full(12, 1000.0), rows, draws, WacekSettings())
    sd = 0.02 * np.array([1, 0.75, 0.75**3])
    assert found[:, 0] == pytest.approx(
        1000 * np.expm1(2 * sd * np.sqrt(6 / 5) - sd**2 / 2), rel=1e-5
    )


def test_a_median_change_that_is_much_of_the_reserve_is_pointed_out():
    paths = np.full((1, 2, 5), -60.0)
    assert "The median change is -12% of" in drift_note(paths, 1000)[0]
    assert drift_note(paths, 1300) == ()


@pytest.mark.filterwarnings("error")
def test_a_basis_that_gives_no_estimate_adds_nothing_to_the_trials():
    data = cells("1").with_columns(bulk=pl.col("ultimate"))  # nothing is reported
    paths = run(data=data).only.paths
    assert np.isfinite(paths).all() and paths[0, 0].std() > 0
