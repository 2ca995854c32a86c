from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.errors import InputError
from rrvar.models.structural.details import stationarity_of, unsorted_quantiles
from rrvar.models.structural.model import MODEL
from rrvar.models.structural.projection import project
from rrvar.models.structural.scenarios import RUN_OFF, payment_pattern
from rrvar.models.structural.simulation import Simulation
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.models.structural.books import (
    AS_OF,
    FACTORS,
    PLAIN,
    STILL,
    book,
    noisy_paid,
    risk,
    run,
    upper,
)

METHODS = {2007: "expected_loss_ratio", 2006: "bornhuetter_ferguson"}


@pytest.mark.parametrize("tail", [True, False])
def test_with_all_volatility_off_the_simulation_is_the_deterministic_projection(tail):
    premium = np.r_[np.full(10, 1400.0), np.nan, 1500, 1500, 1600]
    cells = book(noisy_paid(), premium=premium)
    outcome = run(cells, tail=tail, selections=[{"methods": METHODS}], **STILL)
    assert np.abs(outcome.only.paths).max() < 1e-3
    job = outcome.job
    ultimate = project(job.parameters, job.panel, job.settings).years.ultimate.sum()
    assert risk(outcome)["estimate"] == pytest.approx(ultimate - job.position.paid.sum())
    table = outcome.tables["structural_risk"]
    assert table["risk"].n_unique() == 5
    for column in ("mean", "q99"):
        assert table[column].to_list() == pytest.approx(table["estimate"].to_list(), rel=1e-5)


def test_without_inflation_the_projection_is_the_textbook_chain_ladder():
    paid = upper(noisy_paid())
    factors = np.nanmean(paid[:, 1:] / paid[:, :-1], axis=0)
    unpaid = sum(paid[-age, age - 1] * (factors[age - 1 :].prod() - 1) for age in range(1, 10))
    assert risk(run(book(noisy_paid()), **PLAIN))["estimate"] == pytest.approx(unpaid)


def cell_by_cell(paid, table, horizon, correlation, credibility, trials=20_000):
    """Sections 3.6 and 3.7 with plain loops: fill in diagonals, average again, and project."""
    normal = np.random.default_rng(9).standard_normal
    mean, count = table["factor"].to_numpy(), table["ratios"].to_numpy().copy()
    process, parameter = (table[c].to_numpy() / mean for c in ("process_sd", "parameter_sd"))
    true = mean[:, None] * np.exp(parameter[:, None] * normal((9, trials)))
    factors = np.tile(mean[:, None], trials)
    amounts = {age: np.full(trials, paid[-age, age - 1]) for age in range(1, 10)}
    for year in range(horizon):
        common = np.sqrt(correlation) * normal(trials)
        for age in range(1, 10 - year):
            step = age + year - 1
            shock = common + np.sqrt(1 - correlation) * normal(trials)
            ratio = true[step] * np.exp(process[step] * shock)
            amounts[age] *= ratio
            count[step] += 1
            factors[step] += (credibility or 1 / count[step]) * (ratio - factors[step])
    return sum(amounts[age] * factors[age + horizon - 1 :].prod(axis=0) for age in amounts)


@pytest.mark.parametrize(
    ("horizon", "correlation", "credibility"),
    [(1, 0.0, None), (1, 0.6, 0.5), (3, 0.0, 0.3), (5, 0.3, None), (9, 0.0, None), (9, 0.6, None)],
)
def test_the_spread_is_that_of_a_simulation_done_cell_by_cell(horizon, correlation, credibility):
    paid = noisy_paid(sd=0.1, years=11)
    choices = {"diagonal_correlation": correlation, "credibility": credibility}
    outcome = run(book(paid), trials=5000, **PLAIN, **choices)
    table = outcome.tables["structural_factors"]
    reference = cell_by_cell(paid, table, horizon, correlation, credibility)
    total = outcome.only.paths[MODEL.horizons.index(horizon)].sum(axis=0)
    assert total.std() == pytest.approx(reference.std(), rel=0.03)
    assert abs(total.mean()) < 0.01 * total.std()


def test_the_default_credibility_is_the_new_ratio_s_share_of_the_volume():
    paid = noisy_paid() * 1.2 ** np.arange(14)[:, None]
    sds = dict.fromkeys(range(1, 10), 0.0) | {9: 0.01}
    choices = PLAIN | {"average": "volume", "expected_inflation": 0.0, "inflation_volatility": 0.0}
    outcome = run(book(paid), selections=[{"factor_sds": sds}], parameter_risk=False, **choices)
    ultimate = outcome.tables["structural_years"].filter(pl.col("age") > 0)["ultimate"].to_numpy()
    moved = outcome.only.paths[0].std(axis=1) / ultimate
    prices = np.array([148.2, 152.4, 156.9, 160.5, 163.0, 166.6])  # the CPI for 1994 to 1999
    volume = paid[:6, 8] / prices
    assert moved[0] / moved[8] == pytest.approx(volume[-1] / volume.sum(), rel=0.002)


def test_a_selected_tail_has_its_mean_and_spread_and_comes_after_age_ten():
    selection = {"tail_factor": 1.1, "tail_sd": 0.04, "factor_sds": dict.fromkeys(range(1, 10), 0)}
    paid = noisy_paid()
    outcome = run(book(paid), tail=True, trials=4000, selections=[selection], **PLAIN)
    oldest = outcome.tables["structural_years"].filter(age=10)
    assert oldest["ultimate"].item() == pytest.approx(1.1 * paid[4, 9])
    assert outcome.only.paths[-1, 9].std() == pytest.approx(0.04 * paid[4, 9], rel=0.04)
    assert not outcome.only.paths[:-1, 0].any()
    assert outcome.only.paths[-1, 0].any()


def test_with_the_tail_off_nine_years_is_the_run_off():
    outcome = run(book(noisy_paid()), selections=[{"methods": METHODS}])
    paths = outcome.only.paths
    assert np.abs(paths[-2] - paths[-1]).max() < 1e-3
    assert not paths[:, 9].any()
    # The sensitivities work the run-off out for itself, and not as a copy of the ninth year.
    simulation = Simulation(outcome.job)
    (run_off,) = simulation.inflated(0, simulation.develop(0, RUN_OFF))
    assert np.abs(run_off - paths[-2]).max() < 1e-3


def test_a_horizon_that_is_wider_than_the_run_off_is_noted():
    """With full credibility, one ratio moves every younger year, and later ones undo that."""
    jumpy, steady = (run(book(noisy_paid()), credibility=c, **PLAIN) for c in (1.0, None))
    assert jumpy.only.paths[0].sum(axis=0).std() > jumpy.only.paths[-1].sum(axis=0).std()
    assert jumpy.noted("above the run-off's")
    assert not steady.noted("above the run-off's")


def test_the_tables_describe_the_same_trials_as_the_paths():
    outcome = run(book(noisy_paid()), tail=True, selections=[{"methods": METHODS}])
    for place, horizon in ((0, 1), (-1, 10)):
        row = risk(outcome, horizon=horizon)
        quantile = np.quantile(outcome.only.paths[place].sum(axis=0), 0.995, method="hazen")
        assert row["quantile"] - row["estimate"] == pytest.approx(quantile, rel=1e-4)


def test_an_excluded_cell_feeds_nothing():
    job = run(book(noisy_paid())).job
    excluded = job.panel.excluded.copy()
    excluded[0, 8, 2] = True
    paths = []
    for amount in (1.0, 1e6):
        paid = np.where(excluded, amount, job.panel.paid)
        (result,) = MODEL.forecast(
            replace(job, panel=replace(job.panel, paid=paid, excluded=excluded))
        )
        paths.append(result.paths)
    assert np.array_equal(*paths)


def test_unknown_bulk_falls_back_to_paid_and_says_so():
    cells = book(noisy_paid())
    outcome = run(cells.with_columns(bulk=None).cast(cells.schema))
    assert outcome.noted("paid losses are developed")
    assert np.array_equal(outcome.only.paths, run(cells, basis="paid").only.paths)


def test_a_book_with_no_measurable_development_is_refused():
    assert run(book(noisy_paid(years=2))).only.code == "no_history"


@pytest.mark.parametrize(
    "settings",
    [
        {"alphas": {"otherliab": 1.0}},
        {"exhibit_companies": ["2"]},
        {"selections": [{"company": 1, "line": "wkcomp"}]},
        {"selections": [{"methods": {2008: "chain_ladder"}}]},
        {"selections": [{"methods": {1997: "chain_ladder"}}]},
    ],
)
def test_a_setting_that_matches_no_book_is_refused(settings):
    panel = known_at(book(noisy_paid()), AS_OF)
    methods = dict.fromkeys((1998, 2007), "chain_ladder")
    sound = {"alphas": {"wkcomp": 1}, "selections": [{"methods": methods}]}
    MODEL.check(Settings(structural=sound), panel, {"wkcomp"})
    with pytest.raises(InputError, match=next(iter(settings))):
        MODEL.check(Settings(structural=settings), panel, {"wkcomp"})


def rejection_rates(effect):
    """Of 400 triangles whose log ratios are noise plus this effect."""
    generator = np.random.default_rng(2)
    logs = 0.01 * (generator.normal(size=(400, 15, 9)) + effect(generator))
    squares = np.cumprod(np.insert(FACTORS * np.exp(logs), 0, 100, axis=2), axis=2)
    triangles = np.array([upper(square)[::-1] for square in squares])
    return (stationarity_of(triangles).p_value < 0.05).mean(axis=0)


def test_stationary_triangles_are_rejected_at_most_about_one_time_in_twenty():
    """With few ranks in a group, Friedman's chi-squared errs towards passing."""
    rates = rejection_rates(lambda _: 0)
    assert (rates > 0).all()
    assert (rates < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 400)).all()


@pytest.mark.parametrize(
    ("dimension", "effect"),
    [
        (0, lambda g: g.normal(size=(400, 15, 1))),
        (1, lambda g: g.normal(size=(400, 15, 1)) * (-1) ** np.arange(9)),
        (2, lambda g: g.normal(size=(400, 23))[:, np.arange(15)[:, None] + np.arange(9)]),
    ],
)
def test_each_test_finds_an_effect_along_its_own_dimension(dimension, effect):
    assert rejection_rates(effect)[dimension] > 0.9


@given(
    st.lists(st.floats(0.2, 5), min_size=9, max_size=9),
    st.floats(0.5, 3),
    st.floats(0.5, 0.9),
    st.booleans(),
)
def test_every_unpaid_amount_is_paid_once(factors, tail_factor, decay, tail):
    pattern = payment_pattern(np.array([factors]), np.array([tail_factor]), np.array([decay]), tail)
    assert (pattern > -1e-12).all()
    assert pattern.sum(axis=2) == pytest.approx(1)


@given(st.integers(200, 900), st.floats(0.5, 0.9999))
def test_upper_quantiles_are_those_of_a_full_sort(trials, level):
    values = np.random.default_rng(trials).normal(size=trials)
    assert unsorted_quantiles(values, level) == pytest.approx(
        np.quantile(values, level, method="hazen")
    )
