"""Long tables, with a row for each accident year and valuation: their headers and their extent."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from rrvar.intake.entries import Reading
from rrvar.intake.grids.sheet import Cells, Row, Sheet
from rrvar.intake.layouts.columns import Column, Found, chosen, measure_named, recognised
from rrvar.intake.layouts.finer_rows import few_values
from rrvar.intake.layouts.long_entries import holds_amounts, read_long
from rrvar.intake.layouts.long_times import TIMES, year_test
from rrvar.intake.layouts.triangle_header import triangle_headers
from rrvar.intake.layouts.walk import Walk
from rrvar.intake.meaning.headers import (
    LOSSES,
    MEASURES,
    Heading,
    heading,
    measure_within,
    qualifiers_within,
)
from rrvar.intake.meaning.lines import line_within
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.places import listed

#: The end of a table is looked for in runs of rows that grow from this many, fourfold each time.
FIRST_RUN = 256


@dataclass
class LongTable:
    headers: list[Row]  # of tables side by side, each with the others' columns blank

    def take(self, walk: Walk, position: int, row: Row) -> int | None:
        is_data = year_test(None)(row.cells[_year_column(self.headers[0], walk)] or "")
        return _read(walk, position, self.headers) if is_data else None

    def close(self, walk: Walk) -> None:
        """Each run of rows was read when it was met."""


def start(walk: Walk, position: int, row: Row) -> int | None:
    above = walk.pending[-1] if walk.pending and walk.pending[-1].number == row.number - 1 else None
    header = _stacked(above, row, walk.reading) if above else row
    is_stacked, header = header != row, _with_years_named(walk, position, header)
    if not is_header(header.cells, walk.reading):
        return None
    walk.close()
    if is_stacked and walk.pending:
        walk.pending.pop()
    walk.current = table = LongTable(_side_by_side(header, walk.reading))
    return _read(walk, position + 1, table.headers)


def is_header(cells: Cells, reading: Reading, dated: bool = False) -> bool:
    fields = {column.heading.field for column in recognised(cells, reading)}
    if "accident_year" not in fields:
        return False
    if fields & {*TIMES}:
        return bool(fields & {*LOSSES, "value"}) or not triangle_headers(cells, reading)
    return not (dated or triangle_headers(cells, reading)) and bool(fields & {*MEASURES, "value"})


def _stacked(above: Row, row: Row, reading: Reading) -> Row:
    """A header with the row above it, as in Paid over Loss and ALAE, or Gross over both."""
    years = [
        c.position for c in recognised(row.cells, reading) if c.heading.field == "accident_year"
    ]
    if not years or (any(above.cells[: years[0] + 1]) and sum(map(bool, above.cells)) < 3):
        return row
    cells, counts, spanning = list(row.cells), Counter(row.cells), None
    for i in range(years[0] + 1, len(cells)):
        text, own = cells[i], above.cells[i]
        spanning = (own or spanning) if text else None
        said = heading(text or "")
        if not text or not spanning or (said and said.field not in (*MEASURES, "value")):
            continue
        is_whole = said is not None and said.field != "value" and counts[text] == 1
        parts = qualifiers_within(spanning)
        qualifies = parts.basis or parts.component or parts.incremental or line_within(spanning)
        joined = heading(f"{spanning} {text}")
        if ((own or not is_whole) and (measure_within(spanning) or qualifies or joined)) or (
            qualifies and joined and not measure_within(spanning)
        ):
            cells[i] = f"{spanning} {text}"
    stacked = Row(row.number, cells)
    return stacked if cells != list(row.cells) and is_header(cells, reading) else row


def _with_years_named(walk: Walk, position: int, row: Row) -> Row:
    """A frame's index is saved with no header. If it holds years, they are the accident years."""
    if (
        row.cells[0]
        or not row.cells[1:2]
        or not row.cells[1]
        or triangle_headers(row.cells, walk.reading)
    ):
        return row
    fields = {column.heading.field for column in recognised(row.cells, walk.reading)}
    below = [origin(other.cells[0] or "") for other in walk.ahead(position, 2)] if fields else []
    if "accident_year" in fields or not fields & {*LOSSES} or not below or not all(below):
        return row
    message = "The first column has no header, and was read as the accident year."
    walk.reading.log.warn("origin", "assumed", walk.sheet.place.at(row.number), message)
    return Row(row.number, ["Year", *row.cells[1:]])


def _side_by_side(header: Row, reading: Reading) -> list[Row]:
    """One header for each table that has its own accident years after a blank column."""
    years = [
        c.position for c in recognised(header.cells, reading) if c.heading.field == "accident_year"
    ]
    gaps = [i for i, cell in enumerate(header.cells) if cell is None]
    cuts = sorted({max(g) for a, b in pairwise(years) if (g := [i for i in gaps if a < i < b])})
    return [
        Row(header.number, [c if a <= i < b else None for i, c in enumerate(header.cells)])
        for a, b in zip([0, *cuts], [*cuts, len(header.cells)], strict=True)
    ]


def _year_column(header: Row, walk: Walk) -> int:
    years = (
        c for c in recognised(header.cells, walk.reading) if c.heading.field == "accident_year"
    )
    return min(years, key=lambda column: column.heading.rank).position


def _read(walk: Walk, top: int, headers: list[Row]) -> int:
    stop = max(
        _end(walk, top, _year_column(header, walk), header, len(headers) > 1) for header in headers
    )
    titles, walk.pending = walk.pending, []
    for header in headers:
        sheet, body, own, column = walk.sheet, walk.sheet.grid.slice(top, stop - top), titles, None
        if len(headers) > 1:
            filled = [i for i, cell in enumerate(header.cells) if cell]
            column = 0 if header is headers[0] else filled[0]
            own = [Row(row.number, row.cells[column : filled[-1] + 1]) for row in titles]
            sheet, body = replace(sheet, separator=None), _only(body, header)
        _read_one(walk, sheet, header, body, own, column, stop == top == walk.sheet.grid.height)
    return stop


def _only(grid: pl.DataFrame, header: Row) -> pl.DataFrame:
    others = [str(i) for i, cell in enumerate(header.cells) if not cell]
    return grid.with_columns(pl.lit(None, pl.String).alias(name) for name in others)


def _read_one(
    walk: Walk,
    sheet: Sheet,
    header: Row,
    body: pl.DataFrame,
    titles: list[Row],
    column: int | None,
    is_last: bool,
) -> None:
    reading, place = walk.reading, sheet.place.at(header.number)
    context, found = walk.context(titles, column), _found(header, body, walk)
    if walk.names.is_counts:
        reading.log.info("unread_table", "left_out", place, "By its name, this sheet is of counts.")
        return
    if not holds_amounts(found, context):
        remedy = "Give --measure paid, reported or ultimate, or name the column"
        remedy = remedy if "value" in found else "Name the column"
        reason = (
            f"no column of {listed(filter(None, header.cells))} says that it is paid, reported "
            f"or ultimate. {remedy} with --set intake.columns.paid=HEADER, or likewise for the "
            "others."
        )
        walk.unread.append(
            (place, reason, "intake.measure" if "value" in found else "intake.columns")
        )
        return
    if is_last and walk.tables == 1:
        walk.unread.append(
            (place, "the header has no rows beneath it. Export the data again.", None)
        )
    walk.frames.append(read_long(sheet, header, found, body, context, reading, walk.names))


def _found(header: Row, body: pl.DataFrame, walk: Walk) -> Found:
    """The columns by field. That of measures is known by its values, whatever its header."""

    def is_same(one: Column, other: Column) -> bool:
        return body[str(one.position)].equals(body[str(other.position)])

    reading, named = walk.reading, recognised(header.cells, walk.reading)
    is_wide = any(column.heading.field in LOSSES for column in named)
    kept = [c for c in named if c.heading.field != "value" or not is_wide or c.heading.rank < 0]
    found = chosen(kept, walk.sheet.place.at(header.number), reading, is_same)
    if is_wide or "value" not in found or ("measure" in found and "measure" in reading.mapping):
        return found
    found.pop("measure", None)
    used = {column.position for column in found.values()}
    for i, text in enumerate(header.cells):
        labels = few_values(body[str(i)]) if text and i not in used else []
        said = heading(text or "")
        is_headed = said is not None and said.field == "measure"
        labels = [label for label in labels if is_headed or not label.isdigit()]
        is_named = any(measure_named(label, reading) for label in labels)
        if is_named or (is_headed and any(map(measure_within, labels))):
            return found | {"measure": Column(i, text or "", Heading("measure"))}
    return found


def _end(walk: Walk, top: int, column: int, header: Row, is_shared: bool) -> int:
    """The position of the next table's title or header, or of the remarks at the foot."""
    year, grid, run_start, previous = str(column), walk.sheet.grid, top, top - 1
    grid = _only(grid, header) if is_shared else grid
    is_year = year_test(next(iter(grid[year].slice(top, 2).drop_nulls()), None))
    offset, size = top, FIRST_RUN
    while offset < grid.height:
        chunk = grid.slice(offset, size).with_row_index("position", offset)
        offset, size = offset + size, 4 * size
        years = [label for label in chunk[year].unique() if label and is_year(label)]
        others = chunk.filter(~pl.col(year).is_in(years).fill_null(False))
        for position, *cells, number, _ in others.iter_rows():
            row = Row(number, cells)
            headers = triangle_headers(cells, walk.reading) if cells[column] else []
            heads = is_header(cells, walk.reading) or any(h.label is not None for h in headers)
            if not heads and walk.is_figures(row):
                continue
            run_start, previous = run_start if position == previous + 1 else position, position
            said = walk.said([row])
            # Just beneath the header, a measure's name is only the header's second row.
            if heads or (said if position > top else said.lasting()).names_a_table:
                return run_start
    return run_start if previous == grid.height - 1 and run_start > top else grid.height
