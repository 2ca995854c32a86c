"""The tables behind the p-p plots and the lift chart."""

import numpy as np
import polars as pl

from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.scoring import tie_bounds
from rrvar.models.interface import Job
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import PROBABILITIES, count_true
from rrvar.tables.rows import Rows

DECILES = 10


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


FUNNEL_HORIZONS = (1, 9)
#: A change is shown as a share of its year's reserve, which below $100,000 is mostly rounding.
SMALLEST_RESERVE = 100.0
#: Trials taken from each case. Pooled over thousands of cases, they give the model's funnel.
DRAWS = 4


class FunnelSample:
    """What the funnel needs of each case's paths, kept as the cases go by."""

    def __init__(self, job: Job, horizons: tuple[int, ...], changes: dict[str, FloatArray]) -> None:
        """Each of `changes` has shape (books, horizons 1 to 9, open years)."""
        self._job = job
        self._horizons = [h for h in FUNNEL_HORIZONS if h in horizons]
        first, last = (horizons.index(self._horizons[end]) for end in (0, -1))
        self._rows = slice(first, last + 1, max(last - first, 1))  # a list would copy the paths
        self._bases = list(changes)
        self._actual = np.stack(list(changes.values()))[:, :, np.array(self._horizons) - 1]
        self._bounds = np.moveaxis(tie_bounds(self._actual), -1, 0)[..., None]
        self._percentile = np.full(self._actual.shape, np.nan)
        self._draws = np.full((*self._actual.shape[1:], DRAWS), np.nan)
        # The oldest years of most books hold too little to be shown, and need no counting.
        shown = job.position.reserve[:, :OPEN_YEARS] >= SMALLEST_RESERVE
        self._years = (shown * np.arange(1, OPEN_YEARS + 1)).max(axis=1).tolist()

    def add(self, book: int, paths: FloatArray) -> None:
        # Books share draws, so each case gives different trials.
        first = (self._job.panel.as_of * 997 + book) * DRAWS
        taken = [(first + draw) * 7919 % paths.shape[2] for draw in range(DRAWS)]
        years = slice(self._years[book])
        trials = paths[self._rows, years]
        self._draws[book, :, years] = trials[..., taken]
        halves = count_true(trials < self._bounds[:, :, book, :, years]).sum(axis=0)
        self._percentile[:, book, :, years] = halves / (2 * paths.shape[2])

    def tables(self, model: str) -> dict[str, pl.DataFrame]:
        """For each basis, a row for each accident year and horizon with a known outcome."""
        reserve = self._job.position.reserve[:, None, :OPEN_YEARS]
        sampled = ~np.isnan(self._draws[..., 0]) & (reserve >= SMALLEST_RESERVE)
        tables = {}
        for basis, actual, percentile in zip(
            self._bases, self._actual, self._percentile, strict=True
        ):
            chosen = sampled & ~np.isnan(actual)
            book, horizon, age = np.nonzero(chosen)
            held = reserve[book, 0, age]
            draws = self._draws[chosen].T / held
            tables[f"{basis}_funnel"] = pl.DataFrame(
                {
                    "horizon": np.array(self._horizons)[horizon],
                    "age": age + 1,
                    "actual": actual[chosen] / held,
                    "percentile": percentile[chosen],
                    **{f"draw{i}": draw for i, draw in enumerate(draws)},
                }
            ).with_columns(model=pl.lit(model))
        return tables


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
    drawn = pl.col("draw0")
    for more in range(1, DRAWS):
        drawn = drawn.append(pl.col(f"draw{more}"))
    modelled = years.group_by(key).agg(bands(drawn, "model"))
    return actual.join(modelled, on=key).sort(key)
