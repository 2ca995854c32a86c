"""Conway & McCluskey, Evolution of Loss Reserve Risk (2008), sections 5.5 to 5.8."""

from typing import Any

import numpy as np
import polars as pl

from rrvar.models.conway.model import MODEL
from rrvar.papers.running import Figures, Outcome, data, run_job, shipped_panel
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import unsorted_quantiles
from rrvar.tables.schema import CELLS, conform

NOTES = (
    'The capital ratios use conway.calibration = "published". They cannot be reproduced: the paper '
    "omits its 12-24 month distribution and its calendar-year correlations, and its table looks "
    "like a single trial. A first step scaled to give 8.90% does so, which proves nothing.",
    "The last three rows fit the model to the shipped panel, as a default run does. Large years "
    "share one relative error, so this book's $37 billion year gets that of the panel's large "
    "years, most of them under $30 million. Those are far wider than the paper's, above all at "
    "12-24 months. With only years from $200 million as large, most of the gap closes.",
)
TRIALS, LEVEL = 40_000, 0.995
#: The scale at which a t with 5 degrees of freedom gives the printed 8.90%.
SOLVED_FIRST_STEP = [0, 0.0119, 5]


def cells() -> pl.DataFrame:
    """The private auto industry's 2006 statement, whose 1996 is the Prior row."""
    statement = data("conway", "schedule_p").with_columns(
        company=pl.lit("paper"),
        line=pl.lit("ppauto"),
        age=pl.col("calendar_year") - pl.col("accident_year") + 1,
        is_prior=pl.col("accident_year") == 1996,
        paid="cumulative_paid",
    )
    return conform(statement, CELLS)


def shares_of(outcome: Outcome) -> FloatArray:
    """The total change in percent of the reserve, shape (horizons, trials)."""
    return 100 * outcome.only.paths.sum(axis=1) / outcome.job.position.total_reserve[0]


def figures() -> Figures:
    def run(**conway: Any) -> Outcome:
        basis = None if "calibration" in conway else shipped_panel()
        return run_job(MODEL, cells(), 2006, basis, trials=TRIALS, conway=conway)

    published = run(calibration="published")
    years = published.tables["conway_years"].rename({"reserve": "current_reserve"})
    yield "reserve", years["current_reserve"].sum()
    for name in ("current_reserve", "initial_reserve", "cumulative_change"):
        yield from ((f"{name}_{year}", x) for year, x in years["accident_year", name].rows())
    stored = published.job.parameters["conway_correlations"].sort("age", "other_age")
    matrix = stored["correlation"].to_numpy().reshape(21, 21)[:11, :11]
    printed = data("conway", "accident_year_correlation").drop("age").to_numpy()[::-1, ::-1]
    yield from ((f"correlation_{age}", matrix[age - 1, age]) for age in range(1, 11))
    yield "correlation_miss", np.abs(matrix - printed).max()
    shares = shares_of(published)
    yield from (
        (f"capital_{h}", x) for h, x in enumerate(unsorted_quantiles(shares, LEVEL), start=1)
    )
    yield "deficient", 100 * np.mean(shares[1] > 20)
    readings: dict[str, dict[str, Any]] = {
        "solved": {"calibration": "published", "published_first_step": SOLVED_FIRST_STEP},
        "least_squares": {"estimator": "least_squares"},
        "default": {},
        "largest": {"size_threshold": 200_000},
    }
    for name, options in readings.items():
        yield f"capital_{name}", unsorted_quantiles(shares_of(run(**options))[0], LEVEL)
