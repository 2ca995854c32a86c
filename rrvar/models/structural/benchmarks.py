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
from rrvar.triangles.chain_ladder import link_pairs, ratio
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
    """Means pool the line's volume. Spreads are those of its median book."""
    booked, paid, reported = (
        panel.usable(triangle)[..., :LAST_AGE]
        for triangle in (panel.ultimate, panel.paid, panel.reported)
    )
    lines = {line: panel.line == line for line in np.unique(panel.line).tolist()}
    books = [*lines.values(), np.ones(len(panel), dtype=bool)]
    names = [*lines, POOLED]
    steps: dict[str, object] = {
        "line": np.repeat(names, STEPS),
        "age": np.tile(np.arange(1, STEPS + 1), len(names)),
    }
    rest: dict[str, object] = {"line": names, "books": np.sum(books, axis=1, dtype=np.int32)}
    for basis, triangle in (("paid", paid), ("reported", reported)):
        before, after = (amounts.sum(axis=1) for amounts in link_pairs(triangle))
        variances = extrapolated(observed_factors(triangle, by_volume=True))
        factors = [ratio(after[own].sum(axis=0), before[own].sum(axis=0)) for own in books]
        steps[f"{basis}_factor"] = np.concatenate(factors)
        steps[f"{basis}_cv"] = [_median_cv(step) for own in books for step in variances[own].T]
        tails = [
            booked_tail(*(t[own, :, -1].reshape(1, -1, 1) for t in (triangle, booked)))
            for own in books
        ]
        rest[f"{basis}_tail"] = np.concatenate(tails)
    losses = last_known(booked)
    ratios = losses / usable_premium(panel.premium, losses)
    level = mean_of(ratios)
    spread = ratio(mean_of((ratios - level[:, None]) ** 2, FEWEST_YEARS), level**2)
    reserve, late = booked - paid, late_reserve_variance(booked, paid)
    rest["decay"] = [_decay(reserve[own]) for own in books]
    rest["late_reserve_cv"] = [_median_cv(late[own]) for own in books]
    rest["loss_ratio_cv"] = [_median_cv(spread[own]) for own in books]
    tables = {"structural_line_factors": steps, "structural_lines": rest}
    return {name: pl.DataFrame(columns).fill_nan(None) for name, columns in tables.items()}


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
