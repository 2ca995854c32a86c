"""The pages of `conditional` and `indicated` state the code's constants and its worked figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrvar
from rrvar.estimate import factors, methods, tail
from rrvar.models.conditional import inputs as booked
from rrvar.models.conditional.model import MODEL as CONDITIONAL
from rrvar.models.engine import inputs, simulate
from rrvar.models.indicated.model import MODEL as INDICATED
from rrvar.models.interface import Job
from rrvar.models.trials import position_for
from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at

ROOT, SETTINGS = Path(__file__).resolve().parents[2], Settings()


def unsaid(page, *phrases):
    text = " ".join((ROOT / "docs/models" / page).read_text(encoding="utf-8").split())
    return [phrase for phrase in phrases if phrase not in text]


@pytest.fixture(scope="module")
def tables(shipped_cells, calibration):
    """The shipped panel's, at 2007. The two models read the same industry patterns."""
    fit = CONDITIONAL.fit(screen(known_at(shipped_cells, 2007), SETTINGS.quality), SETTINGS)
    return {**calibration, **fit, "indicated_patterns": fit["conditional_patterns"]}


@pytest.fixture(scope="module")
def example(tables):
    book = screen(known_at(rrvar.read(ROOT / "examples/book.csv"), 2007), SETTINGS.quality)

    def forecast(model, cut=0.0):
        less = np.where(book.calendar_years == 2007, cut * book.reserve, 0)
        panel = replace(book, ultimate=book.ultimate - less, bulk=book.bulk - less)
        position = position_for(model, tables, panel, SETTINGS)
        return next(model.forecast(Job(tables, panel, position, SETTINGS)))

    return forecast


def test_the_worked_estimate(example):
    found = {name: pl.DataFrame(table) for name, table in example(INDICATED).details.items()}
    first, sixth = (
        found["indicated_factors"].filter(triangle="paid", age=age).row(0, named=True)
        for age in (1, 6)
    )
    year = found["indicated_years"].filter(accident_year=2007).row(0, named=True)
    names = [
        f"{triangle}_{method}"
        for triangle in ("paid", "reported")
        for method in ("chain_ladder", "bornhuetter_ferguson")
    ]
    assert not unsaid(
        "indicated.md",
        "averages {own:.3f}".format(**first),
        "age 1 is {industry:.3f}".format(**first),
        "own {own:.3f}, an adjusted {adjusted:.3f} and Z = {credibility:.0%}".format(**sixth),
        "so {selected:.3f} is selected".format(**sixth),
        "paid {paid:,.0f}, F = {paid_to_ultimate:.3f}".format(**year),
        "an expected loss of {expected_loss:,.0f}".format(**year),
        *(f"| {year[name]:,.0f} | {year[name + '_weight']:.0%} |" for name in names),
        "| Estimate | {indicated:,.0f} |".format(**year),
        "here {reasonable_low:,.0f} to {reasonable_high:,.0f}".format(**year),
    )


def test_the_worked_capital(example):
    before, after = (example(CONDITIONAL, cut).paths.sum(axis=1) for cut in (0, 0.2))
    capital = [np.quantile(each[0], 0.995) - each[0].mean() for each in (before, after)]
    assert not unsaid(
        "conditional.md",
        f"the capital is {round(capital[0], -3):,.0f}",
        f"booking-less) it is {round(capital[1], -3):,.0f}",
        f"mean rises by {round((after - before)[-1].mean(), -3):,.0f}",
    )


def test_a_small_old_run_off_needs_about_ten_times_its_reserve(shipped_cells, tables):
    """With no bound on sigma it needs over fifty times."""
    panel = known_at(shipped_cells.filter(company="15911", line="wkcomp"), 2007)
    position = position_for(CONDITIONAL, tables, panel, SETTINGS)
    (forecast,) = CONDITIONAL.forecast(Job(tables, panel, position, SETTINGS))
    assert 5 < np.quantile(forecast.run_off.sum(axis=0), 0.995) / position.total_reserve[0] < 15


def test_the_constants():
    assert not unsaid(
        "indicated.md",
        f"a diagonal loses {1 - factors.OWN_MEMORY:.0%}",
        f"D = ({factors.USUAL_DISTANCE} × the industry's paid factor)² + {factors.GAP_BELIEVED} ×",
        f"extended to age {tail.FINAL_AGE}",
        f"at least {tail.SLOWEST_DECAY} a year",
        f"a slope of −{tail.LOWEST_POWER}",
        f"and paid {methods.PAID_WEIGHT:.0%}",
        f"falls by {1 - methods.NEAR_WITH_PREMIUM:.0%} for each year",
        f"t = {methods.LEAST_DOUBT} +",
        f"{methods.MISS_WITH_PREMIUM} on premium, and {methods.MISS_WITHOUT} without",
    )
    assert not unsaid(
        "conditional.md",
        f"in the estimate, up to {booked.FASTEST_GROWTH}",
        f"{booked.USUAL_MARGIN} × the unpaid",
        f"(at risk + {inputs.REOPENING} ×",
        f"between {inputs.LEAST_KEPT:.0%} and {inputs.MOST_KEPT:.0%}",
        f"exposure ÷ {booked.RUN_OFF_EXPOSURE}",
        f"own ÷ {inputs.TYPICAL_VOLATILITY}",
        f"horizon of {simulate.RUN_OFF_YEARS} years",
        f"{booked.FORM.unknown_drift} × exp(−{simulate.DRIFT_BY_SIZE} × `size`)",
        f"{booked.FORM.idle_drift} × `missing_years`",
        f"cannot pass {simulate.LARGEST_SIGMA:g},",
        *(f"`{name}`" for name in (*booked.FORM.signals, *booked.FORM.traits)),
    )
