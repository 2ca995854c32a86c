"""Wacek's case study, with the misprints that docs/models/wacek.md lists corrected."""

import numpy as np
import pytest

from rrvar.models.wacek.deficits import simulated_values
from rrvar.models.wacek.funding import (
    capital_account,
    funding,
    hindsight_value,
    mean_deficit,
    required_capital,
)
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import next_year, outcomes, scaled, shocks, step_of, t_deviates
from rrvar.models.wacek.transfer import transfer_ratios
from rrvar.models.wacek.valuation import Valuations
from tests.models.wacek.example import AS_IN_THE_PAPER, printed, run

TRIALS = 10_000  # as in the paper
YEARS = range(1999, 2005)
SETTINGS = WacekSettings(**AS_IN_THE_PAPER)


def valued(outcome):
    """The outcome's one book, on a first axis of length 1."""
    job = outcome.job
    return Valuations.of(job.parameters, job.panel, job.settings).at(job.panel.as_of)


def step(book):
    return step_of(book, book.moving, SETTINGS).take(0)


def row(outcome, table, **equal):
    return outcome.tables[table].filter(**equal).row(0, named=True)


def stock_figures():
    year, volatility, total_return = (column.to_list() for column in printed("stocks"))
    outcome = run(
        stock_returns=dict(zip(year, total_return, strict=True)),
        stock_volatilities=dict(zip(year, volatility, strict=True)),
    )
    yield "stock_epd_pct", 100 * row(outcome, "wacek_deficits", risk="stocks")["epd_ratio"]
    for each in outcome.tables["wacek_stock_account"].iter_rows(named=True):
        year = each["calendar_year"]
        yield f"table1_epd_pct_{year}", 100 * each["epd_ratio"]
        yield f"table1_threshold_{year}", each["threshold"]
        yield f"table1_actual_deficit_pct_{year}", 100 * each["deficit_ratio"]
        yield f"stock_capital_pct_{year}", 100 * each["target_capital_ratio"]


def estimate_figures(runs):
    for year in YEARS:
        estimates = row(runs[year], "wacek_estimates", accident_year=1999)
        for basis, name in (("paid", "paid"), ("reported", "case")):
            factors = row(runs[year], "wacek_factors", triangle=basis, age=year - 1998)
            yield f"a4_{name}_ldf_{year}", factors["ldf"]
            yield f"table2_cl_{name}_pct_{year}", estimates[f"{basis}_chain_ladder"]
            yield f"table2_bf_{name}_pct_{year}", estimates[f"{basis}_bf"]
        yield f"table2_mean_pct_{year}", estimates["ultimate"]
        yield f"b2_pv_pct_{year}", 100 * estimates["present_value"] / estimates["unpaid"]
        yield f"b2_risk_pct_{year}", 100 * estimates["risk_charge"] / estimates["unpaid"]


def one_trial_figures(runs):
    """Exhibit C-2, from its printed uniforms."""
    uniforms = printed("exhibit_c2_uniforms")["uniform"].to_numpy()[:, None]
    draws = t_deviates(uniforms, SETTINGS.window, SETTINGS.clip)
    ahead = next_year(step(valued(runs[1998])), draws)
    for basis, name in enumerate(("paid", "case")):
        yield f"c2_{name}_tail", ahead.ldf[basis, 0, 0]
        yield f"c2_{name}_cl_pct", ahead.chain_ladder[basis, 0, 0]
        yield f"c2_{name}_bf_pct", ahead.bornhuetter_ferguson[basis, 0, 0]


def account_figures(runs):
    """Exhibits B-1 and D and Table 4, whose amounts rest on unrounded factors and are inputs."""
    _, _, paid, unpaid = printed("exhibit_d_inputs").to_numpy().T
    by_year = [transfer_ratios(valued(runs[year]), SETTINGS) for year in YEARS]
    yield "b1_pv", unpaid[0] * by_year[0].present_value[0, 1]
    yield "b1_risk", unpaid[0] * by_year[0].risk_charge[0, 1]
    yield "b1_transfer_value", unpaid[0] * by_year[0].total[0, 1]
    ratios = np.array([1, *(each.total[0, age] for age, each in enumerate(by_year, start=1))])
    ages = np.arange(6)
    start = funding(np.append(0, unpaid[:-1]), 100, ratios, SETTINGS)
    value = hindsight_value(paid, unpaid, ratios[1:], SETTINGS)
    account = capital_account(start, value, required_capital(unpaid, SETTINGS))
    for age, year in enumerate(YEARS):
        yield f"d_transfer_unpaid_{year}", hindsight_value(0, unpaid, ratios[1:], SETTINGS)[age]
        yield f"d_transfer_hindsight_{year}", account["hindsight_transfer_value"][age]
        for name in ("threshold", "ending_capital", "adjustment"):
            yield f"d_{name}_{year}", account[name][age]
    together = start.with_total(ages > 0)
    yield "table4_unpaid", together.provision[-1]
    yield "table4_hindsight", (paid + unpaid)[1:].sum()
    yield "table4_transfer", value[1:].sum()
    yield "table4_threshold_corrected", together.threshold[-1]


def simulated_figures(runs):
    for year in YEARS:
        ahead = row(runs[year - 1], "wacek_deficits", view="own", accident_year="1999")
        yield f"sim_table3_epd_pct_{year}", 100 * ahead["epd_ratio"]
        yield f"sim_fn30_low_pct_{year}", ahead["next_low"]
        yield f"sim_fn30_high_pct_{year}", ahead["next_high"]
    own = row(runs[1998], "wacek_deficits", view="own", risk="underwriting")
    insurer = row(runs[1998], "wacek_deficits", view="insurer", risk="underwriting")
    yield "sim_mean_ultimate_1999_pct", own["next_mean"]
    yield "sim_insurer_underwriting_epd_pct", 100 * insurer["epd_ratio"]
    yield "sim_insurer_underwriting_cv_pct", 100 * insurer["cv"]
    yield "sim_table4_epd_pct", 100 * epd_of_five_independent_years(runs, scale=1)
    yield "sim_insurer_reserve_epd_pct", 100 * epd_of_five_independent_years(runs, scale=3)


def epd_of_five_independent_years(runs, scale):
    """Table 4 is no real book: it sets accident year 1999 at five valuations side by side."""
    unpaid, ratios, values = np.zeros(6), np.ones(6), 0
    for age in range(1, 6):
        book = valued(runs[1998 + age])
        transfer, by_age = transfer_ratios(book, SETTINGS).total[0], (book.ultimate - book.paid)[0]
        draws = shocks(age, TRIALS, 10, SETTINGS.window, SETTINGS.clip)
        ahead = outcomes(step(scaled(book, scale)), draws)
        values += simulated_values(by_age, ahead, transfer, SETTINGS)[age]
        unpaid[age], ratios[age] = by_age[age], transfer[age]
    ages = np.arange(6)
    together = funding(unpaid, 100, ratios, SETTINGS).with_total(ages > 0)
    return mean_deficit(together.threshold[-1:], values[None])[0] / together.provision[-1]


@pytest.fixture(scope="module")
def figures():
    runs = {year: run(year, trials=TRIALS) for year in (1998, *YEARS)}
    parts = (estimate_figures, one_trial_figures, account_figures, simulated_figures)
    return dict(stock_figures()) | {name: value for part in parts for name, value in part(runs)}


@pytest.mark.parametrize(
    ("name", "published", "tolerance"), printed("expected").drop("recomputed").rows()
)
def test_a_published_figure_is_reproduced(figures, name, published, tolerance):
    assert abs(figures[name] - published) <= tolerance


def test_the_simulated_estimate_is_the_mean_of_exhibit_c2_s_four_methods():
    book = valued(run(1998))
    uniforms = printed("exhibit_c2_uniforms")["uniform"].to_numpy()[:, None]
    change = outcomes(step(book), t_deviates(uniforms, SETTINGS.window, SETTINGS.clip)).change
    expected = np.mean([78.0, 79.4, 77.6, 77.8])
    assert book.ultimate[0, 0] + change[0, 0] == pytest.approx(expected, abs=0.1)


def test_the_stored_account_follows_exhibit_d_and_table_3_from_the_triangles_alone():
    """The printed logs have three decimals, which moves amounts by up to 0.12."""
    outcome = run(2004, account_years=6, account_trials=TRIALS)
    account = outcome.tables["wacek_account"].filter(accident_year="1999")
    published = dict(printed("expected").select("id", "published").rows())
    assert account["risk"].to_list() == ["underwriting"] + ["reserve"] * 5
    for column, name, scale, tolerance in (
        ("threshold", "d_threshold", 1, 0.12),
        ("hindsight_transfer_value", "d_transfer_hindsight", 1, 0.12),
        ("ending_capital", "d_ending_capital", 1, 0.12),
        ("adjustment", "d_adjustment", 1, 0.12),
        ("epd_ratio", "sim_table3_epd_pct", 100, 0.02),
    ):
        expected = [published[f"{name}_{year}"] for year in YEARS]
        assert (scale * account[column]).to_list() == pytest.approx(expected, abs=tolerance)
    assert account["deficit"].sum() == 0
