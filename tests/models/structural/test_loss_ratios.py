import numpy as np
import polars as pl
import pytest

from rrvar.models.structural.fit import error_variance
from rrvar.models.structural.model import MODEL
from rrvar.models.structural.settings import StructuralSettings
from tests.models.structural.books import PAYMENTS, PLAIN, book, noisy_paid, risk, run

#: Exact loss ratios on a premium of 1,000, oldest first.
RATIOS = np.array([0.7, 0.8, 0.6, 0.7, 0.9, 0.7, 0.6, 0.5, 0.7, 0.8, 0.6, 0.8])
EXACT = RATIOS[:, None] * PAYMENTS.cumsum()


def year(outcome, accident_year):
    return outcome.tables["structural_years"].filter(accident_year=accident_year).row(0, named=True)


def test_the_coming_year_follows_formula_3_3():
    selection = {"loss_ratio": 0.65, "premium": 2000, "loss_ratio_cv": 0.1}
    choices = {"mean_reversion": 0.4, "momentum": 0.25, "inflation_volatility": 0.0, **PLAIN}
    outcome = run(book(EXACT, premium=1000), trials=4000, selections=[selection], **choices)
    expected = 2000 * (0.8 + 0.4 * (0.65 - 0.8) + 0.25 * (0.8 - 0.6))
    run_off, one_year = risk(outcome, "pricing"), risk(outcome, "pricing", horizon=1)
    assert run_off["estimate"] == pytest.approx(expected)
    assert run_off["mean"] == pytest.approx(expected, rel=0.001)
    assert run_off["sd"] == pytest.approx(0.1 * expected, rel=0.03)
    # Three tenths of the claims emerge in the first year, and so does that share of the variance.
    assert one_year["sd"] == pytest.approx(0.1 * expected * 0.3**0.5, rel=0.03)


def test_premium_growth_sets_the_coming_year_s_premium():
    outcome = run(book(EXACT, premium=1000), premium_growth=0.1, **PLAIN)
    assert year(outcome, 2008)["premium"] == pytest.approx(1100)


@pytest.mark.parametrize(
    ("method", "ultimate"),
    [
        ("chain_ladder", 800),
        ("bornhuetter_ferguson", 240 + 0.7 * 700),
        ("expected_loss_ratio", 700),
    ],
)
def test_each_method_gives_its_textbook_ultimate(method, ultimate):
    selections = [{"methods": {2007: method}}]
    choices = {"mean_reversion": 1.0, "momentum": 0.0, **PLAIN}
    newest = year(run(book(EXACT, premium=1000), selections=selections, **choices), 2007)
    assert (newest["method"], newest["ultimate"]) == (method, pytest.approx(ultimate))


def test_an_expected_loss_ratio_that_claims_have_passed_gives_way():
    selections = [{"methods": {2005: "expected_loss_ratio"}, "loss_ratio": 0.1}]
    outcome = run(book(EXACT, premium=1000), selections=selections, mean_reversion=1.0, **PLAIN)
    assert year(outcome, 2005)["method"] == "bornhuetter_ferguson"
    assert outcome.noted("method chosen for 2005")


def test_the_error_variance_of_a_known_process_is_recovered():
    settings, ratios = StructuralSettings(mean_reversion=0.3, momentum=0.2), [0.7, 0.7]
    for error in np.random.default_rng(4).lognormal(-(0.08**2) / 2, 0.08, 3000):
        last, before = ratios[-1], ratios[-2]
        ratios.append((last + 0.3 * (0.7 - last) + 0.2 * (last - before)) * error)
    variance, _ = error_variance(np.array([ratios[::-1]]), np.array([0.7]), settings)
    assert np.sqrt(variance) == pytest.approx([0.08], rel=0.05)


def test_the_skill_test_drops_the_chain_ladder_only_where_it_is_noise():
    paid = EXACT.copy()
    choices = PLAIN | {"method": "skill"}
    assert year(run(book(paid, premium=1000), **choices), 2007)["skill"] == pytest.approx(1)
    paid[:, 0] *= np.random.default_rng(1).lognormal(-0.35, 0.83, len(paid))
    outcome = run(book(paid, premium=1000), **choices)
    assert year(outcome, 2007)["skill"] < 0
    assert year(outcome, 2007)["method"] != "chain_ladder"
    assert year(outcome, 2006)["method"] == "chain_ladder"


def test_pricing_risk_follows_reserve_risk_through_the_loss_ratios():
    cells = book(noisy_paid())
    choices = {"momentum": 0.0, "inflation_volatility": 0.0, "trials": 2000, **PLAIN}
    # With no reversion and no error of its own, the coming year repeats the newest one.
    linked = run(cells, mean_reversion=0.0, selections=[{"loss_ratio_cv": 0}], **choices)
    years = linked.only.paths[-1]
    repeated = np.corrcoef(years[0], years.sum(axis=0))[0, 1]
    assert risk(linked, "combined")["correlation"] == pytest.approx(repeated, abs=1e-4)
    apart = run(cells, mean_reversion=1.0, **choices)
    assert abs(risk(apart, "combined")["correlation"]) < 0.07


@pytest.mark.parametrize("broken", [12.0, 0.0, -50.0])
@pytest.mark.parametrize("place", [-1, -3])
def test_broken_premium_counts_as_unknown(broken, place):
    outcomes = []
    for value in (broken, np.nan):
        premium = np.full(14, 1400.0)
        premium[place] = value
        selections = [{"methods": {2006: "bornhuetter_ferguson"}}]
        outcomes.append(run(book(noisy_paid(), premium=premium), selections=selections))
    assert np.array_equal(outcomes[0].only.paths, outcomes[1].only.paths)
    assert outcomes[0].tables["structural_risk"].equals(outcomes[1].tables["structural_risk"])
    assert outcomes[0].noted("no pricing risk" if place == -1 else "loss ratio for 2005")


def test_workers_compensation_premium_for_2001_prices_nothing(shipped_cells):
    cells = shipped_cells.filter(company="7080", line="wkcomp")
    outcome = run(cells, as_of=2001)
    assert year(outcome, 2001)["premium"] is None
    assert "pricing" not in outcome.tables["structural_risk"]["risk"]
    assert 0.5 < year(run(cells, as_of=2002), 2003)["expected_loss_ratio"] < 1.2


@pytest.mark.parametrize(
    ("premium", "method"), [(1400, "bornhuetter_ferguson"), (np.nan, "booked")]
)
def test_a_year_with_nothing_paid_still_has_an_estimate_and_risk(premium, method):
    newest = pl.when(accident_year=2007).then(0.0).otherwise("paid")
    outcome = run(book(noisy_paid(), premium=premium).with_columns(paid=newest), **PLAIN)
    assert year(outcome, 2007)["method"] == method
    assert year(outcome, 2007)["ultimate"] > 600
    assert outcome.only.paths[MODEL.horizons.index(9), 0].std() > 5
