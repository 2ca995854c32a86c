from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.special import ndtr, ndtri

from rrvar.capital.adequacy import company_adequacy
from rrvar.models.interface import FinalCost, Forecast
from rrvar.models.trials import Trials
from rrvar.tables.rows import Rows
from tests.capital.builders import job_of, normal

TRIALS = 20_000


def tables_of(job, mean=1_100.0, sd=200.0, paid=0.0, books=None):
    """Each line has booked an ultimate of 1,000, and its final cost is normal."""

    def forecast(seed):
        trials = np.zeros((10, TRIALS), dtype=np.float32)
        trials[0] = mean + sd * normal(TRIALS, seed)
        first = np.eye(10)[0]
        final = FinalCost(first * mean, first * paid, first * 700, trials)
        return Trials(Forecast(trials[None], final=final), trials[:1], np.zeros(1))

    # Every line gets the same draws, as books do.
    forecasts = {book: forecast(0) for book in books or range(len(job.panel))}
    rows = Rows()
    rows.add_tables({}, company_adequacy(job, forecasts))
    return rows.tables()


def test_a_normal_final_cost_gives_the_closed_forms():
    tables = tables_of(job_of("a"), paid=300.0)
    row = tables["adequacy"].row(0, named=True)
    expected = {
        "booked_reserve": 700,
        "indicated_reserve": 800,
        "indicated_ibnr": 400,
        "probability_short": ndtr(0.5),
        "booked_percentile": ndtr(-0.5),
        "expected_shortfall": 200 * (0.5 * ndtr(0.5) + np.exp(-0.125) / np.sqrt(2 * np.pi)),
        "reasonable_low": 800 + 200 * ndtri(0.25),
        "reasonable_high": 800 + 200 * ndtri(0.75),
        "assets_needed": 800 + 200 * ndtri(0.995),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    curve = tables["unpaid_quantiles"].filter(line="all")
    np.testing.assert_allclose(curve["unpaid"], 800 + 200 * ndtri(curve["probability"]), rtol=1e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 1.0])
def test_lines_are_joined_by_their_correlation_and_not_by_their_shared_draws(correlation):
    job = job_of("ab", correlation=correlation, tail_dependence=False)
    total = tables_of(job)["adequacy"].row(-1, named=True)
    sd = 200 * np.sqrt(2 + 2 * correlation)
    assert (total["line"], total["booked_reserve"]) == ("all", 2_000)
    assert total["assets_needed"] - 2_200 == pytest.approx(sd * ndtri(0.995), rel=0.04)
    assert total["probability_short"] == pytest.approx(ndtr(200 / sd), abs=0.01)


def test_with_nothing_booked_or_paid_those_figures_are_unknown_and_not_zero():
    job = job_of("a")
    unbooked = replace(job, panel=replace(job.panel, ultimate=job.panel.ultimate * np.nan))
    row = tables_of(unbooked)["adequacy"].row(-1, named=True)
    assert (row["booked_reserve"], row["probability_short"]) == (None, None)
    assert row["indicated_reserve"] == 1_100
    tables = tables_of(job, paid=np.nan)
    row = tables["adequacy"].row(-1, named=True)
    assert (row["indicated_reserve"], row["indicated_ultimate"]) == (None, 1_100)
    assert row["probability_short"] == pytest.approx(ndtr(0.5), abs=1e-3)
    assert tables["unpaid_quantiles"].select(pl.col("unpaid").count()).item() == 0


def test_a_line_with_no_forecast_is_left_out_of_both_sides_and_counted():
    total = tables_of(job_of("ab"), books=[1])["adequacy"].row(-1, named=True)
    assert (total["booked_reserve"], total["reserve_left_out"]) == (1_000, 1_000)
