"""What the readers of all layouts share on the way down a sheet."""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Protocol

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Record
from rrvar.intake.grids.sheet import CHUNK, Row, Sheet
from rrvar.intake.meaning.headers import Heading
from rrvar.intake.meaning.spelling import is_number, is_total
from rrvar.intake.meaning.titles import Context, context_of
from rrvar.intake.places import Place

#: Only this many rows above a table are its title, and only this many remarks are searched.
TITLE_ROWS, REMARK_ROWS = 40, 200


class OpenTable(Protocol):
    def take(self, walk: "Walk", position: int, row: Row) -> int | None:
        """The position after the rows taken, or None if this row is not the table's."""

    def close(self, walk: "Walk") -> None: ...


@dataclass
class Walk:
    """One pass down a sheet. `unread` are tables that lack something, with the remedy."""

    sheet: Sheet
    names: Context  # what the sheet's and the file's names say of the measure
    reading: Reading
    frames: list[pl.DataFrame] = field(default_factory=list)
    unread: list[tuple[Place, str, str | None]] = field(default_factory=list)
    remarks: list[Row] = field(default_factory=list)
    _records: list[Record] = field(default_factory=list)
    pending: list[Row] = field(default_factory=list)  # rows that no table has claimed yet
    _carried: Context = field(default_factory=Context)
    current: OpenTable | None = None
    tables: int = 0
    _beside: dict[int | None, Context] = field(default_factory=dict)

    def close(self) -> None:
        table, self.current = self.current, None
        if table:
            table.close(self)

    def remark(self, row: Row, into: list[Row] | None = None) -> None:
        (self.pending if into is None else into).append(row)
        if len(self.remarks) < REMARK_ROWS:
            self.remarks.append(row)

    def keep(self, records: list[Record], held: int = CHUNK) -> None:
        self._records += records
        if len(self._records) > held:
            self.frames.append(pl.DataFrame(self._records, schema=ENTRIES))
            self._records = []

    def ahead(self, position: int, count: int) -> list[Row]:
        return list(islice(self.sheet.rows(position + 1), count))

    def said(self, rows: list[Row]) -> Context:
        return context_of((row.cells for row in rows[-TITLE_ROWS:]), self.reading.mapping)

    def context(self, titles: list[Row], column: int | None = None) -> Context:
        """The next table's context. Its company, line and units carry on to those below.

        Of tables side by side, each also keeps what was said above its own first `column`.
        """
        said = self.said(titles)
        if column is None or (not column and (said.line or said.company or said.company_name)):
            self._beside = {}
        own = said.over(self._beside.get(column, Context()))
        self._beside[column] = own.lasting()
        context = own.over(self._carried)
        self._carried = context.lasting()
        self.tables += 1
        # On a sheet named Paid, an untitled triangle further down is likely to be link ratios.
        if not context.measure and (self.tables == 1 or said.names_a_table):
            given = self.reading.options.measure
            measure = self.names.measure or (Heading(given) if given else None)
            context = replace(context, measure=measure, part=self.names.part)
        if self.names.is_counts:
            context = replace(context, measure=Heading("other"))
        return replace(
            context,
            basis=context.basis or self.names.basis,
            component=context.component or self.names.component,
            currency=context.currency or self.names.currency,
        )

    def is_figures(self, row: Row) -> bool:
        """Whether the row has amounts, and not just the number in "Company code, 620"."""
        numbers = sum(map(is_number, row.cells))
        if numbers != 1 or any(map(is_total, row.cells)):
            return numbers > 0
        return sum(map(bool, row.cells)) > 2 or not self.said([row]).names_a_table
