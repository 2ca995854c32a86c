"""Runs a model on a few cells and gathers its own tables, as the simulate stage does."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from rrvar.examples import PAPERS
from rrvar.intake import read_files
from rrvar.models.interface import Forecast, Job, Model, Refusal
from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.stats.arrays import FloatArray
from rrvar.tables.rows import Rows
from rrvar.tables.schema import CELLS, Tables, conform
from rrvar.triangles.panel import Panel, known_at
from rrvar.triangles.position import position_of

#: Our value of each figure, under its `id` in the paper's printed.csv.
Figures = Iterator[tuple[str, Any]]


@cache
def data(paper: str, name: str) -> pl.DataFrame:
    return pl.read_csv((PAPERS / paper / f"{name}.csv").read_bytes(), infer_schema_length=None)


@cache
def shipped_panel() -> Panel:
    """Screened, and as at its newest accident year, as a default run fits to it."""
    settings = Settings()
    cells = read_files([], settings)["cells"]
    return screen(known_at(cells, cells.select(pl.max("accident_year")).item()), settings.quality)


def cells_of(
    as_of: int,
    ultimate: FloatArray,
    paid: ArrayLike,
    bulk: ArrayLike = np.nan,
    premium: ArrayLike = np.nan,
    company: str = "1",
    line: str = "comauto",
) -> pl.DataFrame:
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
    results: list[Forecast | Refusal]
    tables: Tables

    @property
    def only(self) -> Any:
        (result,) = self.results
        return result

    def noted(self, words: str) -> bool:
        return any(words in note for note in self.only.notes)

    def row(self, table: str, **equal: Any) -> dict[str, Any]:
        return self.tables[table].filter(True, **equal).row(0, named=True)


def run_job(
    model: Model,
    cells: pl.DataFrame,
    as_of: int,
    calibration: pl.DataFrame | Panel | None = None,
    **settings: Any,
) -> Outcome:
    """`calibration` is what to fit on; by default the books themselves."""
    chosen = Settings.model_validate({"trials": 500, **settings})
    panel = known_at(cells, as_of)
    basis = (
        known_at(calibration, as_of)
        if isinstance(calibration, pl.DataFrame)
        else calibration or panel
    )
    fitted = dict(model.fit(basis, chosen)) if model.fit else {}
    fitted |= model.correlate(basis, fitted, chosen) if model.correlate else {}
    job = Job(fitted, panel, position_of(panel), chosen)
    results, rows = list(model.forecast(job)), Rows()
    for company, line, result in zip(panel.company, panel.line, results, strict=True):
        if isinstance(result, Forecast):
            rows.add_tables({"company": str(company), "line": str(line)}, result.details)
    return Outcome(
        job, results, rows.tables() | dict(model.exhibits(job) if model.exhibits else {})
    )
