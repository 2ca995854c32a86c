"""The tables behind the p-p plots, the lift chart and the funnel of doubt.

The funnel shows how far single accident years moved by age, beside what a model allowed.
"""

import numpy as np
import polars as pl

from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.scoring import percentile_of
from rrvar.models.interface import Job
from rrvar.stats.arrays import FloatArray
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
    job: Job, book: int, horizons: tuple[int, ...], paths: FloatArray, changes: FloatArray
) -> dict[str, np.ndarray]:
    """One book's rows for `funnel`: each accident year and horizon with a known outcome.

    `paths` are the book's at `horizons`, and `changes` has shape (books, 1 to 9, open years).
    """
    shown = np.array([h for h in FUNNEL_HORIZONS if h in horizons])
    actual, reserve = changes[book, shown - 1], job.position.reserve[book, :OPEN_YEARS]
    at, age = np.nonzero(~np.isnan(actual) & (reserve >= SMALLEST_RESERVE))
    trials = paths[np.searchsorted(horizons, shown)[at], age]
    # Books share draws, so each case gives different trials.
    first = (job.panel.as_of * 997 + book) * DRAWS
    draws = trials[:, (first + np.arange(DRAWS)) * 7919 % paths.shape[2]].T / reserve[age]
    return {
        "horizon": shown[at],
        "age": age + 1,
        "actual": actual[at, age] / reserve[age],
        "percentile": percentile_of(actual[at, age], trials),
        **{f"draw{i}": draw for i, draw in enumerate(draws)},
    }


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
