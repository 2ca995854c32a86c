"""The typical errors of each line, which stand in where a book has too few of its own."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.rehman.errors import NO_VARIANCE, History, mean_error
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import Basis, ratio, triangle_of
from rrvar.triangles.panel import LAST_AGE, Panel

POOLED = "all"
STEPS = LAST_AGE - 1


@dataclass(frozen=True)
class Typical:
    """The median book's mean and sd at the nine steps to age 10; NaN where no book has one."""

    mean: FloatArray
    sd: FloatArray


Typicals = dict[tuple[str, str], Typical]


def fit(panel: Panel, settings: RunSettings) -> Tables:
    moments = pl.concat(_book_moments(panel, basis, settings) for basis in get_args(Basis))
    # Many small books never move at old ages; their zeros would make the typical risk nil.
    moving = pl.col("sd").filter(pl.col("sd") > 0)
    typical = (
        pl.concat(
            [moments.filter(pl.col("line") != POOLED), moments.with_columns(line=pl.lit(POOLED))]
        )
        .group_by("line", "triangle", "age")
        .agg(books=moving.len(), mean=pl.col("mean").median(), sd=moving.median())
    )
    return {"rehman_lines": typical.sort("line", "triangle", "age")}


def _book_moments(panel: Panel, basis: Basis, settings: RunSettings) -> pl.DataFrame:
    errors = History.of(panel.usable(triangle_of(panel, basis))).over(STEPS).errors
    mean, count = mean_error(errors), (~np.isnan(errors)).sum(axis=1)
    variance = mean_error((errors - mean[:, None]) ** 2) * ratio(count, count - 1.0)
    sd = np.sqrt(variance * (variance >= NO_VARIANCE))
    book, step = np.indices(mean.shape).reshape(2, -1)
    columns = {
        "line": pl.Series(panel.line.tolist()).gather(book),
        "age": step + 1,
        "mean": mean.ravel(),
        "sd": np.where(count >= settings.of(RehmanSettings).min_observations, sd, np.nan).ravel(),
    }
    return pl.DataFrame(columns, nan_to_null=True).with_columns(triangle=pl.lit(basis))


def typical_errors(parameters: Tables) -> Typicals:
    """By line and triangle. A step that a line lacks takes the pooled figure."""
    table = parameters["rehman_lines"].sort("line", "triangle", "age")
    keys = table.select("line", "triangle").gather_every(STEPS).rows()
    values = table.select("mean", "sd").to_numpy().astype(float).reshape(-1, STEPS, 2)
    fitted = dict(zip(keys, values, strict=True))
    return {
        key: Typical(*np.where(np.isnan(own), fitted[POOLED, key[1]], own).T)
        for key, own in fitted.items()
    }


def stand_ins(typical: Typicals, lines: list[str], basis: Basis) -> Typical:
    """Each of these lines' figures, shape (lines, steps); the pooled ones if it has none."""
    each = [typical.get((line, basis), typical[POOLED, basis]) for line in lines]
    return Typical(np.array([one.mean for one in each]), np.array([one.sd for one in each]))
