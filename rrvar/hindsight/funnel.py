"""The funnel of doubt: how far single accident years moved by age, beside what a model allowed."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rrvar.arrays import FloatArray
from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.scoring import percentile_of
from rrvar.models.interface import Job, Model

FUNNEL_HORIZONS = (1, 9)
#: A change is shown as a share of its year's reserve, which below $100,000 is mostly rounding.
SMALLEST_RESERVE = 100.0
#: Trials taken from each case. Pooled over thousands of cases, they give the model's funnel.
DRAWS = 4


def funnel_rows(
    job: Job, book: int, model: Model, paths: FloatArray, changes: FloatArray
) -> Iterator[dict[str, np.ndarray | int]]:
    """One case's accident years. `changes` has shape (horizons 1 to 9, open years)."""
    reserve = job.position.reserve[book, :OPEN_YEARS]
    reserve = np.where(reserve >= SMALLEST_RESERVE, reserve, np.nan)
    # Books share draws, so each case gives different trials.
    picked = ((job.panel.as_of * 997 + book) * DRAWS + np.arange(DRAWS)) * 7919 % paths.shape[2]
    for horizon in FUNNEL_HORIZONS:
        if horizon in model.horizons:
            trials = paths[model.horizons.index(horizon), :OPEN_YEARS]
            actual = changes[horizon - 1]
            yield {
                "horizon": horizon,
                "age": np.arange(1, OPEN_YEARS + 1),
                "actual": actual / reserve,
                "percentile": percentile_of(actual, trials),
                **{f"draw{i}": trials[:, trial] / reserve for i, trial in enumerate(picked)},
            }


def funnel(years: pl.DataFrame) -> pl.DataFrame:
    """Quantiles of what happened and of the model's trials, over the same accident years."""
    key = ["model", "horizon", "age"]
    known = years.drop_nulls("actual")

    def bands(column: str, prefix: str) -> list[pl.Expr]:
        return [
            pl.col(column).quantile(p / 100, "linear").alias(f"{prefix}_q{p:02}")
            for p in (5, 50, 95)
        ]

    actual = known.group_by(key, maintain_order=True).agg(
        pl.len().alias("cases"),
        *bands("actual", "actual"),
        central_90=pl.col("percentile").is_between(0.05, 0.95).mean(),
    )
    drawn = known.unpivot([f"draw{i}" for i in range(DRAWS)], index=key)
    modelled = drawn.group_by(key).agg(bands("value", "model"))
    return actual.join(modelled, on=key).sort(key)
