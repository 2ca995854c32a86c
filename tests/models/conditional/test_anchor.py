"""The model against real books."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from rrvar.models.conditional.model import MODEL
from rrvar.models.interface import Job
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of
from tests.builders import cell, edited, prior_row, screened, together
from tests.models.conditional.industry import fitted, steady_book, totals
from tests.models.one_job import cells_of

SETTINGS = Settings(trials=1000)


def simulated(panel, tables):
    results = MODEL.forecast(Job(tables, panel, position_of(panel), SETTINGS, details=False))
    return np.array([result.paths.sum(axis=1) for result in results])


def test_booking_less_for_the_same_claims_does_not_lower_the_capital(small_industry, calibration):
    panel = known_at(small_industry, 2007)
    panel = panel.take(position_of(panel).total_reserve > 10_000)
    cut = np.where(panel.calendar_years == 2007, 0.1 * panel.reserve, 0)
    less = replace(panel, ultimate=panel.ultimate - cut, bulk=panel.bulk - cut)
    before, after = (np.quantile(simulated(p, calibration)[:, -1], 0.995, 1) for p in (panel, less))
    assert np.median(after / before) > 0.98


def test_with_only_todays_ultimates_the_claims_record_stands_in(small_industry, calibration):
    panel = known_at(small_industry, 2007)
    panel = panel.take(position_of(panel).total_reserve > 10_000)
    today = np.where(panel.calendar_years == 2007, 1, np.nan)
    review = replace(panel, ultimate=panel.ultimate * today, bulk=panel.bulk * today)
    whole, short = (simulated(p, calibration)[:, 0].std(axis=1) for p in (panel, review))
    assert 1 < np.median(short / whole) < 1.6


def test_the_same_book_in_another_currency_has_the_same_relative_risk():
    dollars, yen = (known_at(steady_book(5000.0 * k), 2007, exchange_rate=1 / k) for k in (1, 150))
    assert simulated(yen, fitted()) / 150 == pytest.approx(simulated(dollars, fitted()), abs=0.5)


def test_an_excluded_past_cell_is_no_input():
    wrong = [edited(steady_book(), cell(2004, 3), ultimate=spike) for spike in (2e5, 9e5)]
    assert np.array_equal(*(simulated(screened(cells), fitted()) for cells in wrong))


def test_a_prior_row_that_keeps_worsening_is_expected_to_go_on(calibration):
    def prior(yearly):
        ultimate = 30_000 + yearly * (pl.col("age") - 11)
        row = prior_row("1", "comauto").with_columns(ultimate=ultimate, paid=15_000.0)
        return totals(together(steady_book(line="comauto"), row), parameters=calibration)[2]

    worsening, still = prior(1500.0), prior(0.0)
    assert np.median(worsening) > np.median(still) + 500 and worsening.std() > still.std()


def test_a_short_table_of_a_fast_new_line_is_pulled_less_towards_other_lines_tails(calibration):
    ultimate, paid = np.array([[[1e6, 1e6], [1e6, np.nan]], [[9.5e5, 9.9e5], [9.5e5, np.nan]]])
    new, mistaken = (
        np.median(totals(cells_of(2007, ultimate, paid, line=line), parameters=calibration)[2])
        for line in ("hull", "comauto")
    )
    assert abs(new) < 0.6 * mistaken


def test_later_cells_of_old_years_do_not_make_the_industry_a_run_off(small_industry):
    tables = MODEL.fit(known_at(small_industry, 2016), SETTINGS)
    assert tables["conditional_fit"]["as_of"][0] == 2016
    typical = tables["conditional_typical"].filter(pl.col("line").is_null())
    assert typical["missing_years"][0] == 0 and typical["short_history"][0] < 0.15
