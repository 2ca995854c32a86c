"""Booking less for the same claims, and how a book's risk runs off, on made-up books."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rrvar.models.conditional.model import MODEL
from rrvar.models.indicated.model import MODEL as INDICATED
from rrvar.models.interface import Job
from rrvar.models.trials import position_for
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.models.one_job import cells_of

SETTINGS = Settings(trials=1000)
KNOWN = np.where(np.add(*np.indices((10, 10))) < 10, 1, np.nan)


def made_up(kept, seed=0, margin=0.0, growth=0.0, line="marine"):
    """It pays all but `kept` of its unpaid each year, and books that unpaid plus a margin."""
    rng = np.random.default_rng(seed)
    cost = 100_000 * (1 + growth) ** np.arange(10.0)[:, None]
    unpaid = cost * kept ** np.arange(1, 11)
    paid = (-np.diff(unpaid, prepend=cost) * rng.normal(1, 0.03, (10, 10))).cumsum(axis=1)
    reserve = unpaid * rng.normal(1 + margin, 0.02, (10, 10))
    given = {"bulk": reserve - unpaid / 2, "premium": cost / 0.7}
    return known_at(cells_of(2007, (paid + reserve) * KNOWN, paid, line=line, **given), 2007)


def paths(panel, tables, model=MODEL):
    """The total at each horizon, and then at the end of the run-off."""
    job = Job(tables, panel, position_for(model, tables, panel, SETTINGS), SETTINGS, details=False)
    (forecast,) = model.forecast(job)
    return np.vstack([forecast.paths.sum(axis=1), forecast.run_off.sum(axis=0)])


def capital(trials):
    return np.quantile(trials, 0.995, axis=-1) - trials.mean(axis=-1)


def shown(panel, evidence):
    if evidence == "paid and booked":
        hidden = ("bulk", "reported", "premium", "claims_premium")
        return replace(panel, **{name: getattr(panel, name) * np.nan for name in hidden})
    today = np.where((panel.calendar_years == 2007) | (evidence == "statement"), 1, np.nan)
    return replace(panel, ultimate=panel.ultimate * today, bulk=panel.bulk * today)


@pytest.mark.parametrize("evidence", ["statement", "paid and booked", "today's booking"])
@settings(max_examples=4)
@given(st.floats(0.4, 0.8), st.floats(-0.05, 0.15), st.floats(-0.1, 0.2), st.floats(0.1, 0.2))
def test_a_release_buys_nothing(calibration, evidence, kept, margin, growth, cut):
    panel = shown(made_up(kept, 1, margin, growth, "othliab"), evidence)
    less = np.where(panel.calendar_years == 2007, cut * panel.reserve, 0)
    released = replace(panel, ultimate=panel.ultimate - less, bulk=panel.bulk - less)
    before, after = (paths(each, calibration)[[0, -1]] for each in (panel, released))
    assert (capital(after) > 0.95 * capital(before)).all()
    assert after[1].mean() - before[1].mean() > 0.2 * less.sum()
    assert (after[1] > 0).mean() >= (before[1] > 0).mean()


@pytest.mark.parametrize("model", [MODEL, INDICATED], ids=lambda model: model.name)
def test_risk_runs_off_with_the_books_own_payout_in_a_line_without_a_calibration(
    calibration, model
):
    fast, slow = (
        capital(np.diff(paths(made_up(kept), calibration, model), axis=0, prepend=0))
        for kept in (0.25, 0.8)
    )
    assert fast[3] / fast[0] < 0.4 * slow[3] / slow[0]


@pytest.mark.parametrize("model", [MODEL, INDICATED], ids=lambda model: model.name)
def test_only_a_slow_book_has_risk_left_after_ten_years(calibration, model):
    fast, slow = (paths(made_up(kept), calibration, model)[-2:] for kept in (0.25, 0.85))
    assert capital(fast[1]) == pytest.approx(capital(fast[0]), rel=0.03)
    fast_left, slow_left = (capital(end - tenth) / capital(end) for tenth, end in (fast, slow))
    assert 2 * fast_left < slow_left < 0.5
    assert np.corrcoef(slow)[0, 1] > 0.9
