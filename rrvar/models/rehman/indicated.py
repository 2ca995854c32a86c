"""The actuary's indicated ultimates, checked and laid out like a panel's triangles."""

from pathlib import Path

import numpy as np
import polars as pl

from rrvar.errors import InputError
from rrvar.intake.side_files import require, side_table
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
        cells_known_at(_cells(path, tables), panel.as_of)
        .join(books, on=["company", "line"])
        .filter(pl.col("accident_year") >= panel.years[0], pl.col("age") <= panel.ultimate.shape[2])
    )
    year = cells["accident_year"].to_numpy() - panel.years[0]
    values[cells["book"].to_numpy(), year, cells["age"].to_numpy() - 1] = cells["ultimate"]
    return values


def require_known_lines(path: str, lines: set[str], tables: Tables | None = None) -> None:
    """A row with a misspelt line would otherwise leave an unseen hole in its triangle."""
    stray = _cells(path, tables).filter(~pl.col("line").is_in(lines))
    if stray.height:
        raise InputError(
            f"{Path(path).name} (rehman.indicated_file), row {stray['ROW'][0]}: "
            f"{stray['line'][0]!r} is not a line. Choose from {', '.join(sorted(lines))}."
        )


def _cells(path: str, tables: Tables | None) -> pl.DataFrame:
    text = side_table("rehman.indicated_file", path, tables, *zip(COLUMNS)).drop_nulls("ultimate")
    cells = text.select("ROW", *(pl.col(c).cast(kind, strict=False) for c, kind in COLUMNS.items()))
    faults = {
        "a value is missing or is not a plain number. Correct it": (
            pl.any_horizontal(pl.all().is_null()) | ~pl.col("ultimate").is_finite()
        ),
        "the age is not a development year. Count ages in years, from 1": (
            (pl.col("age") < 1) | (pl.col("age") % MONTHS == 0).all()
        ),
        "the cell appears twice. Keep one": ~pl.struct(KEY).is_first_distinct(),
    }
    for fault, found in faults.items():
        require(Path(path).name, cells, cells.with_columns(sound=~found)["sound"], fault)
    return cells
