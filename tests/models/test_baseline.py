"""What Mack and the bootstrap have in common."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from rrvar.models import baseline, load_model
from tests.models.classic_triangles import TAYLOR_ASHE, cells_of, job_of

pytestmark = pytest.mark.parametrize("name", ["mack", "bootstrap"])

#: The chain-ladder ultimate of the Taylor–Ashe triangle, from `ibnr` 0.7.6.
ULTIMATE = 53_038_945.6


def result(name, cells, basis="paid", **settings):
    job = job_of(cells, trials=200, **{name: {"basis": basis}}, **settings)
    return next(load_model(name).forecast(job))


@pytest.mark.parametrize(("basis", "multiple"), [("paid", 1), ("reported", 2), ("booked", 3)])
def test_the_basis_chooses_the_triangle(name, basis, multiple):
    job = job_of(cells_of(TAYLOR_ASHE), trials=200, **{name: {"basis": basis}})
    model = load_model(name)
    table = next(model.forecast(job)).details[f"{name}_estimates"]
    assert table["ultimate"][-1] == pytest.approx(multiple * ULTIMATE)
    assert model.estimate({}, job.panel, job.settings).sum() == pytest.approx(multiple * ULTIMATE)


def test_paid_stands_in_for_reported_without_bulk_and_says_so(name):
    cells = cells_of(TAYLOR_ASHE).with_columns(bulk=pl.lit(None, pl.Float64))
    forecast = result(name, cells, "reported")
    assert baseline.PAID_INSTEAD in forecast.notes
    np.testing.assert_array_equal(forecast.paths, result(name, cells).paths)


def test_an_excluded_cell_has_no_effect(name):
    job = job_of(cells_of(TAYLOR_ASHE), trials=200, **{name: {"basis": "paid"}})
    excluded, spoilt = job.panel.excluded.copy(), job.panel.paid.copy()
    excluded[0, 2, 3], spoilt[0, 2, 3] = True, 1.0
    panels = [replace(job.panel, excluded=excluded, paid=paid) for paid in (job.panel.paid, spoilt)]
    first, second = (next(load_model(name).forecast(replace(job, panel=p))) for p in panels)
    np.testing.assert_array_equal(first.paths, second.paths)


def test_a_wider_panel_changes_nothing(name):
    book = cells_of(TAYLOR_ASHE)
    longer = cells_of([list(range(1, 15 - year)) for year in range(14)], company="2")
    alone, beside = result(name, book).paths, result(name, pl.concat([book, longer])).paths
    np.testing.assert_allclose(beside[:, :10], alone, atol=1e-5 * np.abs(alone).max())
    assert not beside[:, 10:].any()


def test_ages_past_ten_develop_only_with_the_tail_on(name):
    rng = np.random.default_rng(1)
    cells = cells_of([rng.gamma(20, size=13 - year).cumsum().tolist() for year in range(13)])
    assert result(name, cells).paths[:, 9:].any()
    assert not result(name, cells, tail=False).paths[:, 9:].any()


def test_a_reserve_with_nothing_paid_yet_is_flagged(name):
    cells = cells_of([*TAYLOR_ASHE[:-1], [0]]).with_columns(pl.col("ultimate") + 1000)
    forecast = result(name, cells)
    assert baseline.NO_AMOUNT in forecast.notes
    assert not forecast.paths[:, 0].any()


def test_a_short_triangle_says_that_it_understates(name):
    assert baseline.NO_FACTOR in result(name, cells_of(TAYLOR_ASHE[-5:])).notes
    assert baseline.NO_FACTOR not in result(name, cells_of(TAYLOR_ASHE)).notes


def test_two_years_are_refused(name):
    assert result(name, cells_of(TAYLOR_ASHE[-2:])) == baseline.TOO_THIN


def test_a_perfect_pattern_is_refused_and_not_given_zero_risk(name):
    rows = [[7.3 * (year + 1) * 1.1**age for age in range(10 - year)] for year in range(10)]
    assert result(name, cells_of(rows)) == baseline.NO_VARIANCE
