"""Reads the actuary's indicated ultimates and lays them out like a panel's triangles."""

from pathlib import Path

import numpy as np
import polars as pl

from rrvar.errors import InputError
from rrvar.stats.arrays import FloatArray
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


def indicated_ultimates(path: str | None, panel: Panel) -> FloatArray:
    """Shaped like `panel.ultimate`; NaN where the file has nothing known at the as-of year."""
    values = np.full(panel.ultimate.shape, np.nan)
    if path is None:
        return values
    books = pl.DataFrame({"company": panel.company, "line": panel.line}).with_row_index("book")
    cells = (
        cells_known_at(_read(Path(path)), panel.as_of)
        .join(books, on=["company", "line"])
        .filter(pl.col("accident_year") >= panel.years[0], pl.col("age") <= panel.ultimate.shape[2])
    )
    year = cells["accident_year"].to_numpy() - panel.years[0]
    values[cells["book"].to_numpy(), year, cells["age"].to_numpy() - 1] = cells["ultimate"]
    return values


def require_known_lines(path: str, lines: set[str]) -> None:
    """A row with a misspelt line would otherwise leave an unseen hole in its triangle."""
    stray = _read(Path(path)).filter(~pl.col("line").is_in(lines))
    if stray.height:
        raise InputError(
            f"{Path(path).name} (rehman.indicated_file), row {stray['row'][0]}: "
            f"{stray['line'][0]!r} is not a line. Choose from {', '.join(sorted(lines))}."
        )


def _read(path: Path) -> pl.DataFrame:
    place = f"{path.name} (rehman.indicated_file)"
    remedy = f"Give a UTF-8 CSV file with the columns {', '.join(COLUMNS)}."
    try:
        text = pl.read_csv(path.read_bytes(), infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{place} cannot be read: {cause}. {remedy}") from error
    absent = [name for name in COLUMNS if name not in text.columns]
    if absent:
        raise InputError(f"{place} has no column {absent[0]}. {remedy}")
    cells = (
        text.select(pl.col(list(COLUMNS)).str.strip_chars())
        .with_row_index("row", offset=2)
        .filter(pl.col("ultimate") != "")
        .cast(COLUMNS, strict=False)  # type: ignore[arg-type]
    )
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
        rows = cells.filter(found)["row"]
        if len(rows):
            raise InputError(f"{place}, row {rows[0]}: {fault}.")
    return cells
