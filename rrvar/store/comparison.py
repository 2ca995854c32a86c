"""A calibration beside the approved one: drift, movement in capital, and forecasts' fate."""

import numpy as np
import polars as pl

from rrvar.store import database, past_cells
from rrvar.store.differences import INDEXES, parameter_drift, parameter_tables, risk_movement
from rrvar.store.home import Run
from rrvar.tables.schema import BOOK, INDUSTRY, Tables
from rrvar.triangles.panel import CALENDAR_YEAR

#: An outcome is scored only if the years that it covers held the forecast's reserve to within
#: this share. That allows for the oldest year leaving the triangle, and not for a merger.
COVERAGE_TOLERANCE = 0.2


def compared_with(
    previous: Run, current: Tables, inputs: past_cells.Inputs = ()
) -> dict[str, pl.DataFrame]:
    def read(*names: str) -> dict[str, pl.DataFrame]:
        return database.read_unchanged(previous.database, previous.tables, names)

    earlier = read(*INDEXES, *past_cells.TABLES, "valuation", "risk")
    earlier |= read(*parameter_tables(earlier))
    if current["valuation"]["as_of"][0] > earlier["valuation"]["as_of"][0]:
        earlier |= read("quantiles")
    cells = past_cells.changes(earlier, previous.manifest["inputs"], current, inputs)
    return comparison_tables(previous.id, earlier, current) | {"comparison_cells": cells}


def comparison_tables(run_id: str, previous: Tables, current: Tables) -> dict[str, pl.DataFrame]:
    then, now = (tables["valuation"]["as_of"][0] for tables in (previous, current))
    tables = {
        "comparison": pl.DataFrame({"previous_run": run_id, "previous_as_of": then, "as_of": now}),
        "comparison_parameters": parameter_drift(previous, current),
        "comparison_capital": risk_movement(previous["risk"], current["risk"]),
    }
    if now > then:
        tables["comparison_outcomes"] = _scored(
            previous, outcomes(current["cells"], then, now), now - then
        )
    return tables


def outcomes(cells: pl.DataFrame, then: int, now: int) -> pl.DataFrame:
    """Each book's change over the years valued at both dates, and their reserve at the first.

    Both ends come from today's cells, in which a restatement is not development.
    """
    row = [*BOOK, "accident_year", "is_prior"]
    start = cells.filter(then == CALENDAR_YEAR).drop_nulls(["ultimate", "paid"])
    end = cells.filter(now == CALENDAR_YEAR).drop_nulls("ultimate").select(*row, later="ultimate")
    return (
        start.join(end, on=row)
        .sort(row)
        .group_by(BOOK, maintain_order=True)
        .agg(
            observed_reserve=(pl.col("ultimate") - pl.col("paid")).sum(),
            actual=(pl.col("later") - pl.col("ultimate")).sum(),
        )
    )


def _scored(previous: Tables, happened: pl.DataFrame, horizon: int) -> pl.DataFrame:
    forecasts = previous["risk"].filter(horizon=horizon)
    forecast_books = happened.join(forecasts, on=BOOK, how="semi", maintain_order="left")
    totals = forecast_books.filter(pl.col("company") != INDUSTRY).group_by("line")
    industry = totals.agg(pl.col("observed_reserve", "actual").sum()).with_columns(
        company=pl.lit(INDUSTRY)
    )
    curves = (
        previous["quantiles"]
        .filter(horizon=horizon)
        .sort("probability")
        .group_by("model", *BOOK)
        .agg("probability", "change")
    )
    cases = (
        forecasts.select("model", *BOOK, "horizon", "level", "reserve", "mean", "var")
        .join(pl.concat([happened, industry], how="diagonal"), on=BOOK, how="left")
        .join(curves, on=["model", *BOOK], how="left")
        .sort("model", *BOOK)
    )
    coverage = pl.col("observed_reserve") / pl.col("reserve")
    scored = ((coverage - 1).abs() <= COVERAGE_TOLERANCE).fill_null(False)
    rows = cases.select("actual", "change", "probability").iter_rows()
    percentile = pl.Series([_percentile(*row) for row in rows], dtype=pl.Float64)
    return cases.drop("probability", "change").with_columns(
        scored=scored,
        percentile=pl.when(scored).then(percentile),
        breach=pl.when(scored).then(pl.col("actual") > pl.col("var")),
    )


def _percentile(actual: float | None, changes: list[float], levels: list[float]) -> float | None:
    """Read off the stored quantiles, so it stops at their ends. Ties take their middle."""
    if actual is None or not changes:
        return None
    tied = [level for change, level in zip(changes, levels, strict=True) if change == actual]
    return (tied[0] + tied[-1]) / 2 if tied else float(np.interp(actual, changes, levels))
