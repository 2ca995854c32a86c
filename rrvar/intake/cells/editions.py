"""Gathers entries into cells, one edition at a time.

An edition is a book as it stood at one year-end: one statement, or one export. Within an
edition a cell has one value. Between editions it may be restated, which restatements.py handles.
"""

import numpy as np
import polars as pl

from rrvar.intake.cells.keys import packed
from rrvar.intake.entries import BOOK, YEAR, Reading, first, lookup, year_of
from rrvar.intake.meaning.headers import MEASURES
from rrvar.intake.places import counted, figure, quoted

CELL = [*YEAR, "age"]
EDITION_CELL = [*CELL, "edition"]
#: Amounts that differ by less than this, in thousands, are the same amount in other units.
SAME = 1e-6
#: A cell is placed where the first of these that it has was read, or else at its first entry.
CITED = ("ultimate", "incurred")


def with_editions(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """The edition is the statement's year, or else the book's latest valuation on its sheet."""
    sheets: dict[tuple[str, str | None], int] = {}
    sheet = {
        i: sheets.setdefault((table.place.file, table.place.sheet), len(sheets))
        for i, table in enumerate(reading.tables)
    }
    valued = pl.col("accident_year") + pl.col("age").fill_null(1) - 1
    latest = valued.max().over(*BOOK, lookup("table", sheet, pl.Int32))
    editions = entries.lazy().select(edition=pl.coalesce("statement", latest))
    return entries.with_columns(editions.collect().to_series().rechunk())


def gathered(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A row for each cell of each edition, with a column for each measure."""
    cell = packed(entries, EDITION_CELL).rank("dense")
    positions = _positions(entries["measure"], cell)
    if positions.count().sum_horizontal().item() < entries.height:
        repeated = entries.with_columns(cell=cell).filter(
            pl.col("cell").is_duplicated().over("measure")
        )
        _require_agreement(repeated, ["cell", "measure"], reading)
    preferred = [measure for measure in CITED if measure in positions]
    positions = positions.with_columns(cited=pl.coalesce(*preferred, pl.min_horizontal(pl.all())))
    positions = positions.sort(*preferred, "cited", nulls_last=True)
    amounts = {m: entries["value"].gather(positions[m]) for m in MEASURES if m in positions}
    cells = entries.select(*EDITION_CELL, "table", "row")[positions["cited"]]
    return cells.with_columns(**{m: amounts.get(m, pl.lit(None, pl.Float64)) for m in MEASURES})


def _positions(measures: pl.Series, cell: pl.Series) -> pl.DataFrame:
    """A row for each cell and a column for each measure: where its first entry is, or null."""
    numbers, beyond, columns = cell.to_numpy(), len(cell), {}
    for measure in measures.unique():
        own = (measures == measure).arg_true().to_numpy()
        earliest = np.full(numbers.max() + 1, beyond, own.dtype)
        np.minimum.at(earliest, numbers[own], own)
        columns[measure] = earliest[1:]  # cells are numbered from 1
    return pl.DataFrame(columns).select(pl.when(pl.all() < beyond).then(pl.all()))


def _require_agreement(repeated: pl.DataFrame, key: list[str], reading: Reading) -> None:
    twins = repeated.with_columns(
        pl.col("value", "table", "row", "column").first().over(key).name.prefix("first_")
    ).filter(~pl.struct(key).is_first_distinct())
    differing = twins.filter((pl.col("value") - pl.col("first_value")).abs() > SAME)
    if entry := first(differing):
        other = reading.place({"table": entry["first_table"], "row": entry["first_row"]})
        if other == reading.place(entry) and entry["column"] != entry["first_column"]:
            raise other.error(
                f"both {quoted(entry['first_column'])} and {quoted(entry['column'])} could hold "
                f"{entry['measure']}, and they differ. Remove one, or choose with --set "
                f"intake.columns.{entry['measure']}=HEADER.",
                setting="intake.columns",
            )
        age = f", age {entry['age']}" if entry["age"] else ""
        more = differing.select(CELL).n_unique() - 1
        raise other.error(
            f"{entry['measure']} for company {entry['company']!r}, {entry['line']}, "
            f"{year_of(entry)}{age} is {figure(entry['first_value'])} here, but "
            f"{figure(entry['value'])} at {reading.place(entry)}. "
            + (f"{counted(more, 'other cell')} conflict too. " if more else "")
            + "Remove or correct one. If they are of different companies, lines or statement "
            "years, add a column or title that says so."
        )
    losses = twins.filter(pl.col("age").is_not_null())
    for rows in losses.partition_by("table"):
        entry = rows.row(0, named=True)
        within = entry["table"] == entry["first_table"]
        message = (
            f"Repeats with the same amounts were counted once, in "
            f"{counted(rows.select(CELL).n_unique(), 'cell')} from here."
        )
        log = reading.log.warn if within else reading.log.info
        log("duplicate", "left_out", reading.place(entry), message)
