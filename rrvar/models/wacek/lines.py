"""Each line's industry factors, which stand in where a book has too few of its own."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.implied_tail import implied_tail, last_age_amounts
from rrvar.models.wacek.factors import BASES, STEPS, log_factors, trailing, usable_amounts
from rrvar.models.wacek.settings import WacekSettings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import link_pairs
from rrvar.triangles.panel import Panel, carried_forward

POOLED = "all"


@dataclass(frozen=True)
class Industry:
    """The factors of each book's line, shape (books, bases, steps); NaN where there is none."""

    log_expected: FloatArray
    sd: FloatArray
    tail: FloatArray  # (books, bases)
    several: BoolArray  # (books,); false when the calibration had one book of the line
    pooled: BoolArray  # (books,)


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """A step sums the books that have both of its ends, so none joining looks like growth."""
    groups = {line: panel.line == line for line in np.unique(panel.line).tolist()}
    groups[POOLED] = np.ones(len(panel), dtype=bool)

    def by_line(amounts: FloatArray) -> FloatArray:
        return np.array([amounts[books].sum(axis=0) for books in groups.values()])

    logs = log_factors(*map(by_line, link_pairs(usable_amounts(panel))))
    window = trailing(logs, settings.of(WacekSettings).window)
    tails = [implied_tail(*map(by_line, last_age_amounts(panel, basis))) for basis in BASES]
    # The oldest step has a single factor in a ten-year triangle, and takes the sd before it.
    sd = np.concatenate([window.sd[..., :1], carried_forward(window.sd[..., 1:])], axis=-1)
    line, basis, age = np.indices(sd.shape).reshape(3, -1)
    columns = {
        "line": pl.Series(list(groups)).gather(line),
        "triangle": pl.Series(BASES).gather(basis),
        "age": age,
        "books": np.array([books.sum() for books in groups.values()], dtype=np.int32)[line],
        "observations": window.count.ravel(),
        "factor": np.exp(window.log_expected).ravel(),
        "log_sd": sd.ravel(),
        "tail_factor": np.array(tails)[basis, line],
    }
    return {"wacek_lines": pl.DataFrame(columns, nan_to_null=True).sort("line", "triangle", "age")}


def industry_of(parameters: Tables, panel: Panel) -> Industry:
    """What a line lacks comes from all lines together."""
    table = parameters["wacek_lines"].sort("line", "triangle", "age")
    lines = table["line"].unique(maintain_order=True).to_list()
    flat = table.select("factor", "log_sd", "tail_factor", "books").to_numpy().astype(float)
    values = flat.reshape(len(lines), len(BASES), STEPS, -1)
    values = np.where(np.isnan(values), values[lines.index(POOLED)], values)
    pooled = ~np.isin(panel.model_line, lines)
    rows = [lines.index(line) for line in np.where(pooled, POOLED, panel.model_line)]
    factor, sd, tail, books = np.moveaxis(values[rows], -1, 0)
    return Industry(np.log(factor), sd, tail[..., 0], books[:, 0, 0] > 1, pooled)
