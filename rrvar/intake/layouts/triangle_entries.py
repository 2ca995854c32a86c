"""The entries of a triangle, and of the columns beside it. Parts 2 to 4 are of this kind."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Record, Table
from rrvar.intake.grids.sheet import Cells, Row
from rrvar.intake.layouts import columns
from rrvar.intake.layouts.block import Block
from rrvar.intake.layouts.columns import LABELS, Found
from rrvar.intake.layouts.development_axis import Periods, development
from rrvar.intake.layouts.finer_rows import with_splits
from rrvar.intake.layouts.origin_axis import Axis, origin_axis
from rrvar.intake.layouts.summary import months_of
from rrvar.intake.layouts.triangle_header import Header
from rrvar.intake.meaning.headers import LOSSES, MEASURES, Heading, mapped_heading
from rrvar.intake.meaning.spelling import is_number, is_total, is_unknown, plain, words
from rrvar.intake.meaning.time_labels import ULTIMATE_AGE, Origin, date_within, origin
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import units_within
from rrvar.intake.places import Place, quoted

DEVELOPMENT = {"one_year": r"\b(?:one|1) ?(?:year|yr)\b", "two_year": r"\b(?:two|2) ?(?:year|yr)\b"}
CLAIM_COUNTS = re.compile(r"claims closed|number of (?:\w+ )?claims|loss payment")

Rows = list[tuple[str, Row]]  # each with its accident year's label


def read_triangle(
    block: Block, header: Header, context: Context, place: Place, reading: Reading
) -> list[Record]:
    found = columns.chosen(header.sides, place, reading)
    rows = [(label, row) for row in block.rows if (label := header.label_of(row.cells))]
    said = context.measure
    if "measure" not in found and (said is None or said.field not in MEASURES):
        return []
    corner = found["accident_year"].header if "accident_year" in found else ""
    first_rows = {label: row.number for label, row in rows[::-1]}
    dated = header.periods.values() if header.calendar else ()
    axis = origin_axis(first_rows, corner, context, dated, place, reading)
    _check_other_rows(block, header, place, reading)
    extras = _other_columns(block, header, found, context, place, reading)
    for extra in extras.values():
        if extra["latest"] and (when := date_within(extra["column"])):
            extra["valued"] = months_of(when, axis.end_month)
    dates = _periods(header, rows, axis, context, place, reading)
    if said and said.rank < 0:
        columns.note_mapping(reading.mapping[said.field], said.field, place, reading)
    labels, finer = _labels(rows, header, found, axis, place, reading)
    layout = "triangle by calendar year" if header.calendar else "triangle by age"
    layout, gross = "statement" if context.part else layout, bool(said and said.gross)
    table = Table(place, layout, context, gross, years=axis.years, finer=finer, span=axis.span)
    shared: Record = {"table": reading.add(table), "basis": context.basis}
    if header.calendar:
        shared["statement"] = (max(dates.months.values()) - 1) // 12
    if said:
        shared |= context.parts_of(said)
    records = [
        shared | labels[row.number] | entry
        for label, row in rows
        if row.number in labels
        for entry in _row_entries(row, axis.origins[label], header, dates, extras)
    ]
    return records + [shared | entry for entry in _totals(block, header, extras, labels)]


def timed(year: Origin, label: str, dates: Periods, text: str | None) -> Record | None:
    """An amount's accident year and time. None for a gap before its accident period began."""
    months, entry = dates.months[label], {"accident_year": year.year, "is_prior": year.is_prior}
    if not dates.calendar:
        return entry | {"months": months + year.offset * dates.from_period}
    unborn = year.offset and months <= 12 * (year.year or 0) + year.offset
    return None if unborn and not re.search("[1-9]", text or "") else entry | {"valued": months}


def beside(label: str, said: Heading, context: Context) -> Record:
    """How an amount by accident year, with no age of its own, is entered."""
    entry = {"column": label, "incremental": False, "units": units_within(label)}
    return context.parts_of(said) | entry | {"latest": said.field in LOSSES}


def _row_entries(
    row: Row, year: Origin, header: Header, dates: Periods, extras: Mapping[int, Record]
) -> Iterator[Record]:
    for i, label in header.periods.items():
        if time := timed(year, label, dates, row.cells[i]):
            yield time | {"row": row.number, "column": label, "text": row.cells[i]}
    for i, extra in extras.items():
        entry = {"row": row.number, "accident_year": year.year, "is_prior": year.is_prior}
        yield entry | extra | {"text": row.cells[i]}


def _totals(
    block: Block, header: Header, extras: Mapping[int, Record], labels: Mapping[int, Record]
) -> Iterator[Record]:
    """The totals of the development columns, if the triangle is of one book."""
    totals = [row for row in block.others if any(map(is_total, row.cells[: min(header.periods)]))]
    if len(totals) == 1 and not any(labels.values()):
        for i, extra in extras.items():
            if (measure := extra["measure"]) in DEVELOPMENT:
                entry = {"row": totals[0].number, "column": measure, "text": totals[0].cells[i]}
                yield entry | {"measure": measure, "is_prior": False}


def _labels(
    rows: Rows, header: Header, found: Found, axis: Axis, place: Place, reading: Reading
) -> tuple[dict[int, Record], str | None]:
    """What each row's own label columns say, by row number, and what the rows are if finer."""
    cells = {f: found[f].position for f in (*LABELS, "currency") if f in found}
    used = {header.label, *(column.position for column in found.values())}
    left = range(header.span.start, min(header.periods))
    spare = {f"spare {i}": i for i in left if i not in used and any(r.cells[i] for _, r in rows)}
    if not cells and not spare and axis.span == 12:
        return {row.number: {} for _, row in rows}, None
    texts = {name: [row.cells[i] for _, row in rows] for name, i in (cells | spare).items()}
    texts["period"] = [label for label, _ in rows]
    texts["amounts"] = [" ".join(row.cells[i] or "" for i in header.periods) for _, row in rows]
    frame = pl.DataFrame(texts, schema=dict.fromkeys(texts, pl.String))
    frame = frame.with_columns(row=pl.Series([row.number for _, row in rows]))
    if "currency" in cells:
        columns.note_currencies(frame["currency"], place, reading)
    frame = columns.with_labels(frame, found, place, reading)
    headers = {name: header.texts[i] or "" for name, i in spare.items()}
    frame, finer = with_splits(frame, headers, ["amounts"], axis, place, reading)
    kept = [name for name in ENTRIES if name in frame.columns and name != "row"]
    labelled = frame.iter_rows(named=True)
    return {r["row"]: {k: r[k] for k in kept if r[k] is not None} for r in labelled}, finer


def _periods(
    header: Header, rows: Rows, axis: Axis, context: Context, place: Place, reading: Reading
) -> Periods:
    filled = [
        (label, period)
        for label, row in rows
        for i, period in header.periods.items()
        if re.search("[1-9]", row.cells[i] or "")
    ]
    dates = development(list(header.periods.values()), filled, "", axis, place, reading)
    if not header.calendar:
        _require_left_aligned(filled, axis, dates, place)
        return dates
    last = (max(dates.months.values()) - 1) // 12
    if context.statement_year not in (None, last):
        raise place.error(
            f"the title gives the statement's year as {context.statement_year}, but the last "
            f"column is {last}. Correct the title or the headers."
        )
    return dates


def _require_left_aligned(
    filled: list[tuple[str, str]], axis: Axis, dates: Periods, place: Place
) -> None:
    """A statement that has lost its row of years has only column numbers, which look like ages."""
    months: dict[tuple[int, int], list[int]] = {}
    for label, period in filled:
        if not (year := axis.origins[label]).is_prior:
            months.setdefault((year.year or 0, year.offset), []).append(dates.months[period])
    pairs = list(pairwise(months[year] for year in sorted(months)))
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
        if not amounts or any(map(is_total, row.cells[: max(header.periods)])):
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
    block: Block, header: Header, found: Found, context: Context, place: Place, reading: Reading
) -> dict[int, Record]:
    """Premium, today's amounts and development. A column whose header is damaged is refused."""
    premiums = columns.amounts_of(found).values()
    extras = {c.position: beside(c.header, c.heading, context) for c in premiums}
    known = {header.label, *header.periods, *(column.position for column in found.values())}
    unused, left, last = dict[str, Cells](), min(header.periods), max(header.periods)
    for i in range(max(min((header.label or 0) + 1, left), header.span.start), header.span.stop):
        if i in known or not any(is_number(row.cells[i]) for row in block.rows):
            continue
        text, stack = block.header.cells[i], block.above(i)
        above = words(" ".join(row.cells[i] or "" for row in [*block.titles[-3:], block.header]))
        measure = next((m for m, said in DEVELOPMENT.items() if re.search(said, above)), None)
        if measure and header.calendar and i > last:
            extras[i] = beside(text or measure, Heading(measure), context)
        elif CLAIM_COUNTS.search(above):
            continue
        elif (
            not context.part
            and (said := _amount_beside(stack, reading))
            and i not in range(left, last)
        ):
            extras[i] = beside(" ".join(stack), said, context)
        elif not is_total(text) and (
            left < i < last or (i in (left - 1, last + 1) and _is_damaged(text))
        ):
            raise place.error(
                f"column {i + 1} has amounts, but its header {quoted(text or '')} is not "
                f"{'a year or date' if header.calendar else 'an age'}. Correct the header."
            )
        else:
            # A row's total, or its latest amount again, adds nothing.
            is_own = is_total(text) or all(
                r.cells[i] in r.cells[left : last + 1] for r in block.rows
            )
            figures = [] if is_own or context.part else [row.cells[i] for row in block.rows]
            unused[" ".join(stack) or f"column {i + 1}"] = figures
    for i in [i for i in extras if _has_other_years(block, header, i)]:
        message = f"{quoted(extras.pop(i)['column'])} has other years beside it, and is not used."
        reading.log.warn("unused_columns", "left_out", place, message)
    losses = [row.cells[i] for row in block.rows for i in header.periods]
    columns.note_unused(unused, losses, "columns", place, reading)
    return extras


def _amount_beside(stack: list[str], reading: Reading) -> Heading | None:
    if len(stack) == 1 and ULTIMATE_AGE.fullmatch(plain(stack[0])):
        return Heading("ultimate")
    said = mapped_heading(" ".join(text for text in stack if not is_number(text)), reading.mapping)
    return said if said and said.field in MEASURES and not said.incremental else None


def _has_other_years(block: Block, header: Header, column: int) -> bool:
    """Whether the column belongs to a table alongside, whose years are on other rows."""
    for i in range(max(header.periods) + 1, column):
        said = mapped_heading(block.header.cells[i] or "", {})
        if said and said.field == "accident_year":
            pairs = ((row.cells[i], header.label_of(row.cells)) for row in block.rows)
            return any(a and b and origin(a) != origin(b) for a, b in pairs)
    return False


def _is_damaged(header: str | None) -> bool:
    """Whether this was probably meant for an age or a year, unlike "Exposure" or "Tail"."""
    if len(re.findall(r"[^\W\d]{3,}", header or "")) > 1:
        return False
    return is_unknown(header) or re.search(r"\d|^#|^=|^inf$", header or "") is not None
