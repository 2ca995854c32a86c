"""Walks down a sheet, and hands each table that it meets to the reader of its layout."""

from dataclasses import dataclass, field, replace

import polars as pl

from rrvar.intake.columns import Found, chosen, recognised
from rrvar.intake.dates import origin
from rrvar.intake.entries import ENTRIES, Reading
from rrvar.intake.headers import LOSSES, MEASURES
from rrvar.intake.long_table import TIMES, holds_amounts, is_dated, read_long
from rrvar.intake.part_one import first_year_row, read_part_one
from rrvar.intake.places import Place, listed
from rrvar.intake.sheet import CHUNK, Cells, Row, Sheet
from rrvar.intake.titles import Context, context_of
from rrvar.intake.triangle import Block, Record, read_triangle
from rrvar.intake.triangle_header import Header, triangle_headers
from rrvar.intake.wording import is_number, is_total, is_unknown

#: Only this many rows above a table are its title, and only this many remarks are searched.
TITLE_ROWS, REMARK_ROWS = 40, 200
#: A sheet in which this many rows pass without a table holds none.
SEARCH_ROWS = 2_000
MAP_IT = "Rename the header, or name it under [intake.columns] in the config file."


@dataclass
class Scan:
    """One pass down a sheet. `unread` are tables that lack something, each with the reason."""

    sheet: Sheet
    names: Context  # what the sheet's and the file's names say of the measure
    reading: Reading
    frames: list[pl.DataFrame] = field(default_factory=list)
    unread: list[tuple[Place, str]] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    _records: list[Record] = field(default_factory=list)
    _pending: list[Row] = field(default_factory=list)
    _carried: Context = field(default_factory=Context)
    _block: Block | None = None
    _long: tuple[Row, Found] | None = None
    _part_one: list[Row] | None = None
    _tables: int = 0

    def run(self) -> "Scan":
        self._part_one = [] if self.names.part == "1" else None
        position: int | None = 0
        while position is not None:
            position = self._walk(position)
        self._close()
        self._flush()
        return self

    def _walk(self, start: int) -> int | None:
        """Go row by row. A long table is taken whole, and the position after it returned."""
        for position, row in enumerate(self.sheet.rows(start), start):
            if self._block and any(h.label_of(row.cells) for h in self._block.headers):
                self._extend(self._block, row)
                continue
            if self._long and origin(row.cells[self._long[1]["accident_year"].position] or ""):
                return self._read_long(position, *self._long)
            headers = triangle_headers(row.cells, self.reading)
            if self._is_long_header(row.cells, headers):
                self._close()
                place = self.sheet.place.at(row.number)
                self._long = row, chosen(recognised(row.cells, self.reading), place, self.reading)
                return self._read_long(position + 1, *self._long)
            if headers and (self._part_one is None or not _within_part_one(headers[0], row)):
                self._open(row, headers)
            else:
                self._remark(row)
            if len(self._pending) > SEARCH_ROWS and not self._tables and not self._block:
                break
        return None

    def _is_long_header(self, cells: Cells, headers: list[Header]) -> bool:
        fields = {column.heading.field for column in recognised(cells, self.reading)}
        if "accident_year" not in fields:
            return False
        if fields & {*TIMES}:
            return not headers or bool(fields & {*LOSSES, "value"})
        return not headers and self._part_one is None and bool(fields & {*MEASURES, "value"})

    def _remark(self, row: Row) -> None:
        said = self._said([row])
        if said.part or said.statement_year:
            if self._part_one is not None and not said.part and not self._part_one:
                said = replace(said, part="1")  # the heading of a sheet named for Part 1
            if self._part_one is None or said.part != "1" or first_year_row(self._part_one):
                self._close()
            self._part_one = (self._part_one or []) if said.part == "1" else None
        (self._pending if self._part_one is None else self._part_one).append(row)
        if len(self.remarks) < REMARK_ROWS:
            self.remarks.append(row)

    def _open(self, row: Row, headers: list[Header]) -> None:
        block = self._block
        if block and not block.rows and block.headers[0].calendar and headers[0].is_numbering:
            return
        self._close()
        self._block, self._pending = Block(row, headers, self._pending[-TITLE_ROWS:]), []

    def _extend(self, block: Block, row: Row) -> None:
        if self._pending and block.rows:
            foreign = next((r for r in self._pending if _is_foreign(r, block.headers[0])), None)
            if foreign or _names_a_table(self._said(self._pending)):
                self._close()  # another table, or triangles stacked under one header
                block = self._block = Block(block.header, block.headers, [], foreign=foreign)
        block.others += self._pending
        if not block.rows:
            block.titles += self._pending
        self._pending = []
        block.rows.append(row)

    def _close(self) -> None:
        block, part_one = self._block, self._part_one
        self._block = self._long = self._part_one = None
        if part_one:
            start = first_year_row(part_one)
            context = self._context([*self._pending, *part_one[: start[0] if start else None]])
            place = self.sheet.place.at(part_one[0].number)
            self._records += read_part_one(part_one, context, place, self.reading)
            self._pending = []
        elif block and not block.rows:
            self._pending = [*block.titles, block.header, *self._pending]
        elif block and block.foreign:
            message = "The rows under this header, which is not of ages or years, are not used."
            place = self.sheet.place.at(block.foreign.number)
            self.reading.log.warn("unread_table", "left_out", place, message)
        elif block:
            last = block.rows[-1].number
            while self._pending and self._is_figures(row := self._pending[0]):
                if row.number > last + 2:
                    break
                block.others.append(self._pending.pop(0))
                last = row.number
            for header in block.headers:
                if any(header.label_of(row.cells) for row in block.rows):
                    self._read_triangle(block, header)

    def _read_triangle(self, block: Block, header: Header) -> None:
        named = {column.position for column in header.sides}
        corner = [
            cell if i < min(header.periods) and i not in named else None
            for i, cell in enumerate(block.header.cells)
        ]
        titles = [Row(block.header.number, corner), *block.titles]
        if len(block.headers) > 1:
            titles = [Row(r.number, r.cells[header.span.start : header.span.stop]) for r in titles]
        context, place = self._context(titles), self.sheet.place.at(block.header.number)
        records = read_triangle(block, header, context, place, self.reading)
        self._records += records
        if len(self._records) > CHUNK:
            self._flush()
        if not records and context.measure:
            message = "By its title, this triangle is not of losses or earned premium."
            self.reading.log.info("unread_table", "left_out", place, message)
        elif not records:
            reason = (
                "the triangle does not say what it holds. Put Ultimate, Paid, Bulk or Reported in "
                "a title above it or in the sheet's name."
            )
            self.unread.append((place, reason))

    def _read_long(self, start: int, header: Row, found: Found) -> int:
        stop = self._end_of_long(start, found)
        context, place = self._context(self._pending), self.sheet.place.at(header.number)
        self._pending = []
        headers = listed(filter(None, header.cells))
        if not is_dated(found) and any(f in found for f in (*LOSSES, "value")):
            self.unread.append((place, f"no column of {headers} is an age or valuation. {MAP_IT}"))
        elif not holds_amounts(found, context):
            self.unread.append((place, f"no column of {headers} is ultimate or paid. {MAP_IT}"))
        elif stop == start == self.sheet.grid.height and self._tables == 1:
            self.unread.append((place, "the header has no rows beneath it. Export the data again."))
        if holds_amounts(found, context):
            body = self.sheet.grid.slice(start, stop - start)
            self.frames.append(read_long(self.sheet, header, found, body, context, self.reading))
        return stop

    def _end_of_long(self, start: int, found: Found) -> int:
        """The position of the next table's title or header, or of the remarks at the foot."""
        year = str(found["accident_year"].position)
        grid, run_start, previous = self.sheet.grid, start, start - 1
        for offset in range(start, grid.height, CHUNK):
            chunk = grid.slice(offset, CHUNK).with_row_index("position", offset)
            years = [label for label in chunk[year].unique() if label and origin(label)]
            for position, *cells, number, _ in chunk.filter(
                ~pl.col(year).is_in(years).fill_null(False)
            ).iter_rows():
                row = Row(number, cells)
                headers = triangle_headers(cells, self.reading) if cells[int(year)] else []
                is_header = self._is_long_header(cells, headers) or any(
                    header.label is not None for header in headers
                )
                if not is_header and self._is_figures(row):
                    continue
                run_start, previous = run_start if position == previous + 1 else position, position
                said = self._said([row])
                # Just beneath the header, a measure's name is only the header's second row.
                if is_header or _names_a_table(said if position > start else said.lasting()):
                    return run_start
        return run_start if previous == grid.height - 1 and run_start > start else grid.height

    def _is_figures(self, row: Row) -> bool:
        """Whether the row has amounts, and not just the number in "Company code, 620"."""
        numbers = sum(map(is_number, row.cells))
        if numbers != 1 or any(map(is_total, row.cells)):
            return numbers > 0
        return sum(map(bool, row.cells)) > 2 or not _names_a_table(self._said([row]))

    def _said(self, rows: list[Row]) -> Context:
        return context_of((row.cells for row in rows[-TITLE_ROWS:]), self.reading.mapping)

    def _context(self, titles: list[Row]) -> Context:
        """The next table's context. Its company, line and units carry on to those below."""
        said = self._said(titles)
        context = said.over(self._carried)
        self._carried = context.lasting()
        self._tables += 1
        # On a sheet named Paid, an untitled triangle further down is likely to be link ratios.
        if context.measure or (self._tables > 1 and not _names_a_table(said)):
            return context
        return replace(context, measure=self.names.measure, part=self.names.part)

    def _flush(self) -> None:
        if self._records:
            self.frames.append(pl.DataFrame(self._records, schema=ENTRIES))
            self._records = []


def _names_a_table(said: Context) -> bool:
    return bool(said.measure or said.line or said.company or said.company_name)


def _is_foreign(row: Row, header: Header) -> bool:
    texts = [row.cells[i] for i in header.periods]
    return sum(not is_unknown(text) and not is_number(text) for text in texts) >= 2


def _within_part_one(header: Header, row: Row) -> bool:
    """Part 1's column numbers and figures can pass for a triangle's header."""
    if any(origin(cell) for cell in row.cells[: min(header.periods) + 1] if cell):
        return not (header.calendar and len(header.periods) > 2)
    return not header.calendar and (header.label is None or header.is_numbering)
