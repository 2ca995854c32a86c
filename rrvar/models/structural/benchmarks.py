"""What the industry lends a book whose own history is silent. Nothing here is normalised."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.structural.factors import (
    LATE_STEPS,
    STEPS,
    booked_tail,
    extrapolated,
    late_reserve_variance,
    observed_factors,
)
from rrvar.models.structural.loss_ratios import FEWEST_YEARS, mean_of, usable_premium
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import ratio, volume_weighted
from rrvar.triangles.panel import LAST_AGE, Panel, last_known

#: The line name of the benchmarks that pool every line.
POOLED = "all"
#: Outside these, a measured decay would end the tail at once or hardly ever.
DECAY_BOUNDS = (0.5, 0.9)
#: For a calibration with no late ages: midway between a short line and a long one.
DEFAULT_DECAY = 0.7


@dataclass(frozen=True)
class Benchmarks:
    """A row for each book. NaN where neither its line nor the pool has a figure."""

    pooled: BoolArray  # its line has no calibration
    factors: dict[str, FloatArray]  # by basis, (books, steps)
    variances: dict[str, FloatArray]
    tails: dict[str, FloatArray]  # by basis, (books,)
    decay: FloatArray
    late_variance: FloatArray
    loss_ratio_variance: FloatArray


def fit(panel: Panel, settings: RunSettings) -> Tables:
    lines = {line: panel.take(panel.line == line) for line in np.unique(panel.line).tolist()}
    parts = [_benchmark(line, books) for line, books in (lines | {POOLED: panel}).items()]
    steps, rest = (pl.concat(frames).fill_nan(None) for frames in zip(*parts, strict=True))
    return {"structural_line_factors": steps, "structural_lines": rest}


def benchmarks_for(parameters: Tables, panel: Panel) -> Benchmarks:
    lines = parameters["structural_lines"].sort("line")
    steps = parameters["structural_line_factors"].sort("line", "age")
    place = {line: row for row, line in enumerate(lines["line"])}
    rows = np.array([place.get(line, place[POOLED]) for line in panel.model_line], dtype=np.intp)

    def each(column: pl.Series, *shape: int) -> FloatArray:
        values = column.cast(pl.Float64).to_numpy().reshape(len(place), *shape)
        return np.where(np.isnan(values[rows]), values[place[POOLED]], values[rows])

    bases = ("paid", "reported")
    return Benchmarks(
        pooled=rows == place[POOLED],
        factors={basis: each(steps[f"{basis}_factor"], STEPS) for basis in bases},
        variances={basis: each(steps[f"{basis}_cv"], STEPS) ** 2 for basis in bases},
        tails={basis: each(lines[f"{basis}_tail"]) for basis in bases},
        decay=np.nan_to_num(each(lines["decay"]), nan=DEFAULT_DECAY),
        late_variance=each(lines["late_reserve_cv"]) ** 2,
        loss_ratio_variance=each(lines["loss_ratio_cv"]) ** 2,
    )


def _benchmark(line: str, panel: Panel) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Means pool the line's volume. Spreads are those of its median book."""
    booked, paid, reported = (
        panel.usable(triangle)[..., :LAST_AGE]
        for triangle in (panel.ultimate, panel.paid, panel.reported)
    )
    steps: dict[str, object] = {"line": line, "age": np.arange(1, STEPS + 1)}
    rest: dict[str, object] = {"line": [line], "books": len(panel)}
    for basis, triangle in (("paid", paid), ("reported", reported)):
        together = triangle.reshape(1, -1, LAST_AGE)
        variances = extrapolated(observed_factors(triangle, by_volume=True))
        steps[f"{basis}_factor"] = volume_weighted(together)[0]
        steps[f"{basis}_cv"] = [_median_cv(variances[:, step]) for step in range(STEPS)]
        rest[f"{basis}_tail"] = booked_tail(together, booked.reshape(together.shape))
    losses = last_known(booked)
    ratios = losses / usable_premium(panel.premium, losses)
    level = mean_of(ratios)
    spread = mean_of((ratios - level[:, None]) ** 2, FEWEST_YEARS)
    rest["decay"] = _decay(booked - paid)
    rest["late_reserve_cv"] = _median_cv(late_reserve_variance(booked, paid))
    rest["loss_ratio_cv"] = _median_cv(ratio(spread, level**2))
    return pl.DataFrame(steps), pl.DataFrame(rest)


def _decay(reserve: FloatArray) -> float:
    """The share of a late reserve that is still held a year on."""
    before, after = reserve[..., -LATE_STEPS - 1 : -1], reserve[..., -LATE_STEPS:]
    seen = (before > 0) & (after >= 0)
    return float(np.clip(ratio(after[seen].sum(), before[seen].sum()), *DECAY_BOUNDS))


def _median_cv(variances: FloatArray) -> float:
    """Books that never moved are left out: most are dormant, and would lend no risk at all."""
    moved = variances[variances > 0]
    if len(moved):
        return float(np.sqrt(np.median(moved)))
    return 0.0 if (variances == 0).any() else np.nan
