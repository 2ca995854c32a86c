"""The tables behind the p-p plots, the lift chart and the funnel of doubt.

The funnel shows how far single accident years moved by age, beside what a model allowed.
"""

import numpy as np
import polars as pl

from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.scores import percentile_of
from rrvar.models.interface import Job
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.measures import PROBABILITIES
from rrvar.tables.rows import Rows

DECILES = 10
FUNNEL_HORIZONS = (1, 9)
#: A change is shown as a share of its year's reserve, which below $100,000 is mostly rounding.
SMALLEST_RESERVE = 100.0
#: Trials taken from each case. Pooled over thousands of cases, they give the model's funnel.
DRAWS = 4


def pp_points(cases: pl.DataFrame) -> pl.DataFrame:
    """The share of outcomes at or below each forecast percentile."""
    rows = Rows()
    for (model, horizon), group in cases.group_by("model", "horizon", maintain_order=True):
        ordered = np.sort(group["percentile"].to_numpy())
        observed = np.searchsorted(ordered, PROBABILITIES, side="right") / len(ordered)
        keys = {"model": model, "horizon": horizon}
        rows.add("pp", keys, {"probability": PROBABILITIES, "observed": observed})
    return rows.tables().get("pp", pl.DataFrame())


def lift(cases: pl.DataFrame) -> pl.DataFrame:
    """The last valuation's one-year cases, in tenths by expected change."""
    last = cases.filter(horizon=1).filter(pl.col("valuation") == pl.col("valuation").max())
    decile = ((pl.col("mean").rank("ordinal") - 1) * DECILES // pl.len() + 1).over("model")
    return (
        last.group_by("model", "valuation", decile.alias("decile"), maintain_order=True)
        .agg(cases=pl.len(), expected=pl.col("mean").mean(), actual=pl.col("outcome").mean())
        .sort("model", "decile")
    )


def funnel_years(
    job: Job, books: IntArray, horizons: list[int], paths: FloatArray, changes: FloatArray
) -> pl.DataFrame:
    """The rows for `funnel`: each of these books' accident years and horizons with an outcome.

    `paths` has shape (books, horizons, open years, trials). `changes` is of all the job's books.
    """
    actual = changes[np.ix_(books, np.array(horizons) - 1)]
    reserve = job.position.reserve[books, None, :OPEN_YEARS]
    shown = ~np.isnan(actual) & (reserve >= SMALLEST_RESERVE)
    row, horizon, age = np.nonzero(shown)
    held, trials = reserve[row, 0, age], paths[shown]
    # Books share draws, so each case gives different trials.
    first = (job.panel.as_of * 997 + books[row, None]) * DRAWS
    draws = np.take_along_axis(trials, (first + np.arange(DRAWS)) * 7919 % trials.shape[1], 1)
    return pl.DataFrame(
        {
            "horizon": np.array(horizons)[horizon],
            "age": age + 1,
            "actual": actual[shown] / held,
            "percentile": percentile_of(actual[shown], trials),
            **{f"draw{i}": draw / held for i, draw in enumerate(draws.T)},
        }
    )


def funnel(years: pl.DataFrame) -> pl.DataFrame:
    """Quantiles of what happened and of the model's trials, over the same accident years."""
    key = ["model", "horizon", "age"]

    def bands(values: pl.Expr, prefix: str) -> list[pl.Expr]:
        return [values.quantile(p / 100, "linear").alias(f"{prefix}_q{p:02}") for p in (5, 50, 95)]

    actual = years.group_by(key, maintain_order=True).agg(
        pl.len().alias("cases"),
        *bands(pl.col("actual"), "actual"),
        central_90=pl.col("percentile").is_between(0.05, 0.95).mean(),
    )
    drawn = years.unpivot([f"draw{i}" for i in range(DRAWS)], index=key)
    modelled = drawn.group_by(key).agg(bands(pl.col("value"), "model"))
    return actual.join(modelled, on=key).sort(key)
