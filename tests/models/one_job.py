"""Runs a model on hand-made cells and gathers its own tables, as the simulate stage does."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.models.interface import Forecast, Job
from rrvar.settings import Settings
from rrvar.tables.rows import Rows
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of


def cells_of(as_of, ultimate, paid, bulk=np.nan, premium=np.nan, company="1", line="comauto"):
    """Cells from (years, ages) arrays whose last year is `as_of`. Premium is by year."""
    year, age = np.indices(ultimate.shape)
    amounts = {"ultimate": ultimate, "paid": paid, "bulk": bulk, "premium": np.c_[premium]}
    frame = pl.DataFrame(
        {
            "company": company,
            "line": line,
            "accident_year": (year + as_of + 1 - len(ultimate)).ravel(),
            "age": (age + 1).ravel(),
            "is_prior": False,
            **{name: np.broadcast_to(x, ultimate.shape).ravel() for name, x in amounts.items()},
        }
    )
    return conform(frame.fill_nan(None).drop_nulls("ultimate"), CELLS)


@dataclass(frozen=True)
class Outcome:
    job: Job
    results: list
    tables: dict

    @property
    def only(self):
        (result,) = self.results
        return result

    def noted(self, words):
        return any(words in note for note in self.only.notes)


def run_job(model, cells, as_of, calibration=None, **settings):
    """`calibration` is cells to fit on; by default the books themselves."""
    chosen = Settings(**{"trials": 500, **settings})
    panel = known_at(cells, as_of)
    fitted_on = panel if calibration is None else known_at(calibration, as_of)
    job = Job(model.fit(fitted_on, chosen), panel, position_of(panel), chosen)
    results, rows = list(model.forecast(job)), Rows()
    for company, line, result in zip(panel.company, panel.line, results, strict=True):
        if isinstance(result, Forecast):
            rows.add_tables({"company": str(company), "line": str(line)}, result.details)
    return Outcome(job, results, rows.tables() | dict(model.exhibits(job)))
