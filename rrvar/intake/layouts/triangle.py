"""Triangles by age, and the Annual Statement's Parts 2 to 4 by calendar year."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Record, Table
from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts.columns import LABELS, Found, chosen, with_labels
from rrvar.intake.layouts.development_axis import Filled, Periods, ages, valuations
from rrvar.intake.layouts.origin_axis import origins
from rrvar.intake.layouts.triangle_header import Header, triangle_headers
from rrvar.intake.layouts.walk import TITLE_ROWS, Walk
from rrvar.intake.meaning.headers import MEASURES
from rrvar.intake.meaning.spelling import is_number, is_total, is_unknown, words
from rrvar.intake.meaning.time_labels import Origin
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import units_within
from rrvar.intake.places import Place, listed, quoted

DEVELOPMENT = {"one_year": r"\b(?:one|1) ?(?:year|yr)\b", "two_year": r"\b(?:two|2) ?(?:year|yr)\b"}
CLAIM_COUNTS = re.compile(r"claims closed|number of claims|loss payment")

Rows = list[tuple[str, Row]]  # each with its accident year's label
Years = Mapping[str, Origin]


@dataclass
class Block:
    """A header row with what lies around it. `others` have no accident year."""

    header: Row
    headers: list[Header]
    titles: list[Row]
    rows: list[Row] = field(default_factory=list)
    others: list[Row] = field(default_factory=list)
    foreign: Row | None = None  # a header of another kind, such as 12-24, that the rows are under

    def take(self, walk: Walk, position: int, row: Row) -> int | None:
        if not any(header.label_of(row.cells) for header in self.headers):
            return None
        block = self
        if walk.pending and self.rows:
            foreign = next((r for r in walk.pending if _is_foreign(r, self.headers[0])), None)
            if foreign or walk.said(walk.pending).names_a_table:
                walk.close()  # another table, or triangles stacked under one header
                block = walk.current = Block(self.header, self.headers, [], foreign=foreign)
        block.others += walk.pending
        if not block.rows:
            block.titles += walk.pending
        walk.pending = []
        block.rows.append(row)
        return position + 1

    def close(self, walk: Walk) -> None:
        if not self.rows:
            walk.pending = [*self.titles, self.header, *walk.pending]
        elif self.foreign:
            message = "The rows under this header, which is not of ages or years, are not used."
            place = walk.sheet.place.at(self.foreign.number)
            walk.reading.log.warn("unread_table", "left_out", place, message)
        else:
            last = self.rows[-1].number
            while walk.pending and walk.is_figures(walk.pending[0]):
                if walk.pending[0].number > last + 2:
                    break
                self.others.append(walk.pending.pop(0))
                last = self.others[-1].number
            for header in self.headers:
                if any(header.label_of(row.cells) for row in self.rows):
                    _read(walk, self, header)


def start(walk: Walk, position: int, row: Row) -> int | None:
    headers, block = triangle_headers(row.cells, walk.reading), walk.current
    if not headers:
        return None
    under_years = isinstance(block, Block) and not block.rows and block.headers[0].calendar
    if not (under_years and headers[0].is_numbering):
        walk.close()
        walk.current, walk.pending = Block(row, headers, walk.pending[-TITLE_ROWS:]), []
    return position + 1


def _is_foreign(row: Row, header: Header) -> bool:
    texts = [row.cells[i] for i in header.periods]
    return sum(not is_unknown(text) and not is_number(text) for text in texts) >= 2


def _read(walk: Walk, block: Block, header: Header) -> None:
    named, left = {column.position for column in header.sides}, min(header.periods)
    corner = [c if i < left and i not in named else None for i, c in enumerate(block.header.cells)]
    titles = [Row(block.header.number, corner), *block.titles]
    if len(block.headers) > 1:
        titles = [Row(r.number, r.cells[header.span.start : header.span.stop]) for r in titles]
    context, place = walk.context(titles), walk.sheet.place.at(block.header.number)
    walk.keep(records := read_triangle(block, header, context, place, walk.reading))
    if not records and context.measure:
        message = "By its title, this triangle is not of losses or earned premium."
        walk.reading.log.info("unread_table", "left_out", place, message)
    elif not records:
        reason = (
            "the triangle does not say what it holds. Put Ultimate, Paid, Bulk or Reported in "
            "a title above it or in the sheet's name."
        )
        walk.unread.append((place, reason))


def read_triangle(
    block: Block, header: Header, context: Context, place: Place, reading: Reading
) -> list[Record]:
    found = chosen(header.sides, place, reading)
    rows = [(label, row) for row in block.rows if (label := header.label_of(row.cells))]
    said = context.measure
    if "measure" not in found and (said is None or said.field not in MEASURES):
        return []
    corner = found["accident_year"].header if "accident_year" in found else ""
    years = origins({label: row.number for label, row in rows[::-1]}, corner, place, reading)
    _check_other_rows(block, header, place, reading)
    extras = _other_columns(block, header, found, place, reading)
    dates = _periods(header, rows, years, context, place, reading)
    if said and said.rank < 0:
        reading.mapped_fields.add(said.field)
    layout = "triangle by calendar year" if header.calendar else "triangle by age"
    gross = bool(said and said.gross)
    table = reading.add(Table(place, "statement" if context.part else layout, context, gross))
    shared: Record = {"table": table}
    if header.calendar:
        shared["statement"] = (max(dates.months.values()) - 1) // 12
    if said:
        shared |= {"measure": said.field, "incremental": said.incremental}
    labels = _labels([row for _, row in rows], found, place, reading)
    records = [
        shared
        | labels[row.number]
        | {"accident_year": years[label].year, "is_prior": years[label].is_prior}
        | entry
        for label, row in rows
        if row.number in labels
        for entry in _row_entries(row, header, dates, extras, block)
    ]
    return records + [shared | entry for entry in _totals(block, header, extras, labels)]


def _row_entries(
    row: Row,
    header: Header,
    dates: Periods,
    extras: Mapping[int, str],
    block: Block,
) -> Iterator[Record]:
    time = "valued" if dates.calendar else "months"
    for i, label in header.periods.items():
        yield {"row": row.number, "column": label, "text": row.cells[i], time: dates.months[label]}
    for i, measure in extras.items():
        column = block.header.cells[i] or measure
        entry = {"row": row.number, "column": column, "text": row.cells[i], "measure": measure}
        yield entry | {"incremental": False, "units": units_within(column)}


def _totals(
    block: Block, header: Header, extras: Mapping[int, str], labels: Mapping[int, Record]
) -> Iterator[Record]:
    """The totals of the development columns, if the triangle is of one book."""
    totals = [row for row in block.others if any(map(is_total, row.cells[: min(header.periods)]))]
    if len(totals) == 1 and not any(labels.values()):
        for i, measure in extras.items():
            if measure in DEVELOPMENT:
                entry = {"row": totals[0].number, "column": measure, "text": totals[0].cells[i]}
                yield entry | {"measure": measure, "is_prior": False}


def _labels(rows: list[Row], found: Found, place: Place, reading: Reading) -> dict[int, Record]:
    """What each row's own label columns say, by row number."""
    fields = {f: found[f].position for f in LABELS if f in found}
    if not fields:
        return {row.number: {} for row in rows}
    texts = [pl.Series(f, [row.cells[i] for row in rows], pl.String) for f, i in fields.items()]
    frame = pl.DataFrame([pl.Series("row", [row.number for row in rows]), *texts])
    labelled = with_labels(frame, found, place, reading).iter_rows(named=True)
    return {r["row"]: {k: r[k] for k in ENTRIES if r.get(k) is not None} for r in labelled}


def _periods(
    header: Header, rows: Rows, years: Years, context: Context, place: Place, reading: Reading
) -> Periods:
    filled = [
        (year, period)
        for label, row in rows
        if (year := years[label].year) and not years[label].is_prior
        for i, period in header.periods.items()
        if re.search("[1-9]", row.cells[i] or "")
    ]
    labels = list(header.periods.values())
    if not header.calendar:
        dates = ages(labels, filled, "", place, reading)
        _require_left_aligned(filled, dates, place)
        return dates
    dates = valuations(labels, filled, place, reading)
    last = (max(dates.months.values()) - 1) // 12
    if context.statement_year not in (None, last):
        raise place.error(
            f"the title gives the statement's year as {context.statement_year}, but the last "
            f"column is {last}. Correct the title or the headers."
        )
    return dates


def _require_left_aligned(filled: Filled, dates: Periods, place: Place) -> None:
    """A statement that has lost its row of years has only column numbers, which look like ages."""
    months: dict[int, list[int]] = {}
    for year, label in sorted(filled):
        months.setdefault(year, []).append(dates.months[label])
    pairs = list(pairwise(months.values()))
    if len(pairs) >= 2 and all(min(a) < min(b) and max(a) == max(b) for a, b in pairs):
        raise place.error(
            "the columns are headed like ages, but each row starts further right, as in a "
            "triangle by calendar year. Head the columns with their valuation years."
        )


def _check_other_rows(block: Block, header: Header, place: Place, reading: Reading) -> None:
    """A row of amounts whose year is mistyped must not pass for a remark."""
    for row in block.others:
        amounts = [row.cells[i] for i in header.periods if is_number(row.cells[i])]
        label = row.cells[header.label or 0]
        if not amounts or any(map(is_total, row.cells[: min(header.periods)])):
            continue
        if units_within(amounts[0] or ""):
            continue
        within = row.number < block.rows[-1].number
        if within or re.search(r"\d\S\S\d|\d\d\d", label or ""):
            raise place.at(row.number).error(
                f"the row has amounts, but {quoted(label or '')} is not an accident year. "
                "Write four digits, or Prior."
            )
        log = reading.log.warn if is_unknown(label) else reading.log.info
        message = f"The row {quoted(label or '')} has no accident year and is not used."
        log("unused_rows", "left_out", place.at(row.number), message)


def _other_columns(
    block: Block, header: Header, found: Found, place: Place, reading: Reading
) -> dict[int, str]:
    """The premium and development columns. A column whose header is damaged is refused."""
    extras = {found["premium"].position: "premium"} if "premium" in found else {}
    known = {header.label, *header.periods, *(column.position for column in found.values())}
    unused, last = [], max(header.periods)
    left = min(header.periods)
    beside = (left - 1, last + 1)
    for i in range(max(min((header.label or 0) + 1, left), header.span.start), header.span.stop):
        if i in known or not any(is_number(row.cells[i]) for row in block.rows):
            continue
        text = block.header.cells[i]
        above = words(" ".join(row.cells[i] or "" for row in [*block.titles[-3:], block.header]))
        measure = next((m for m, said in DEVELOPMENT.items() if re.search(said, above)), None)
        if measure and header.calendar and i > last:
            extras[i] = measure
        elif CLAIM_COUNTS.search(above):
            continue
        elif not is_total(text) and (left < i < last or (i in beside and _is_damaged(text))):
            raise place.error(
                f"column {i + 1} has amounts, but its header {quoted(text or '')} is not "
                f"{'a year or date' if header.calendar else 'an age'}. Correct the header."
            )
        else:
            unused.append(text or f"column {i + 1}")
    if unused:
        reading.log.info("unused_columns", "left_out", place, f"Not used: {listed(unused)}.")
    return extras


def _is_damaged(header: str | None) -> bool:
    """Whether this was probably meant for an age or a year, unlike "Exposure" or "Tail"."""
    return is_unknown(header) or re.search(r"\d|^#|^=|^inf$", header or "") is not None
