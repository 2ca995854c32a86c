"""Wacek's industry commercial auto, rebuilt as cells from the log factors of exhibit A-1."""

from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from rrvar.models.wacek import MODEL
from tests.models.one_job import cells_of, run_job

YEARS = np.arange(1985, 2000)
#: The paper takes its tails from the 2004 statement, and drops s²/2 from revised factors.
AS_IN_THE_PAPER = {"paid_tail": 1.009, "reported_tail": 1.002, "keep_variance_term": False}


@cache
def printed(name):
    return pl.read_csv(Path(__file__).parent / "paper" / f"{name}.csv", infer_schema_length=None)


def triangle(name):
    """Per 100 of premium. The factors start in 1994, so an older year starts at a typical level."""
    logs = printed(name).drop("calendar_year", "tail").to_numpy()
    calendar = YEARS[:, None] + np.arange(10) - 1994
    steps = logs[np.clip(calendar, 0, 10), np.arange(10)]
    return np.where((calendar >= -1) & (calendar <= 10), 100 * np.exp(steps.cumsum(axis=1)), np.nan)


@cache
def cells(company="industry"):
    """The booked ultimate is not in the paper's method, so any plausible one serves."""
    paid, reported = triangle("a1a_paid_logs"), triangle("a1b_case_logs")
    booked = paid * 0 + np.arange(90, 100)
    premium = np.where(YEARS >= 1994, 100.0, np.nan)
    return cells_of(1999, booked, paid, booked - reported, premium, company=company)


def run(as_of=1999, data=None, *, trials=500, tail=True, calibration=None, **wacek):
    data = cells() if data is None else data
    options = AS_IN_THE_PAPER | {"account_years": 0} | wacek
    return run_job(MODEL, data, as_of, calibration, trials=trials, tail=tail, wacek=options)
