"""The actuary's indicated ultimates, checked and laid out like a panel's triangles."""

from pathlib import Path

import numpy as np
import polars as pl

from rrvar.errors import InputError
from rrvar.intake.side_files import side_ultimates
from rrvar.intake.side_ultimates import for_companies
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel, cells_known_at

COLUMNS = {
    "company": pl.String,
    "line": pl.String,
    "accident_year": pl.Int32,
    "age": pl.Int32,
    "ultimate": pl.Float64,
}
KEY = ["company", "line", "accident_year", "age"]
#: Ages in months are the likely mistake, and they start at 12.
MONTHS = 12


def indicated_ultimates(path: str | None, panel: Panel, tables: Tables | None = None) -> FloatArray:
    """Shaped like `panel.ultimate`; NaN where the file has nothing known at the as-of year."""
    values = np.full(panel.ultimate.shape, np.nan)
    if path is None:
        return values
    books = pl.DataFrame({"company": panel.company, "line": panel.line}).with_row_index("book")
    cells = (
        cells_known_at(for_companies(_cells(path, tables), panel.company.tolist()), panel.as_of)
        .join(books, on=["company", "line"])
        .filter(pl.col("accident_year") >= panel.years[0], pl.col("age") <= panel.ultimate.shape[2])
    )
    at = (
        cells["book"].to_numpy(),
        cells["accident_year"].to_numpy() - panel.years[0],
        cells["age"].to_numpy() - 1,
    )
    # A file that states no units is in thousands or in those of --units, whichever fits the book.
    booked = pl.Series("booked", panel.ultimate[at], nan_to_null=True)
    thousands, given = (
        (pl.col(name) / pl.col("booked")).abs().log().abs().median().over("book")
        for name in ("ultimate", "in_given_units")
    )
    nearer = pl.when(given < thousands).then("in_given_units").otherwise("ultimate")
    values[at] = cells.with_columns(booked).select(nearer).to_series()
    return values


def require_known_lines(path: str, lines: set[str], tables: Tables | None = None) -> None:
    """A row with a misspelt line would otherwise leave an unseen hole in its triangle."""
    stray = _cells(path, tables).filter(~pl.col("line").is_in(lines))
    if stray.height:
        raise InputError(
            f"{Path(path).name} (rehman.indicated_file), row {stray['ROW'][0]}: "
            f"{stray['line'][0]!r} is not a line. Choose from {', '.join(sorted(lines))}, in the "
            "file or with --line."
        )


def _cells(path: str, tables: Tables | None) -> pl.DataFrame:
    return side_ultimates("rehman.indicated_file", path, tables)
