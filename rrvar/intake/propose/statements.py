"""What printed statements add to their triangles.

Of Schedule P's Part 1 only net earned premium is taken, since its losses include adjusting
expenses. In a 10-K, incurred includes IBNR, and the liability for earlier years is one line.
"""

import re
from dataclasses import dataclass, field, replace

from rrvar.intake.entries import Reading
from rrvar.intake.grids.sheet import Row
from rrvar.intake.meaning.spelling import is_number, is_total, words
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.meaning.titles import Context
from rrvar.intake.places import quoted
from rrvar.intake.plan import Area, letter
from rrvar.intake.propose import long_table
from rrvar.intake.propose.triangle_header import Header, triangle_headers
from rrvar.intake.propose.walk import Draft, Walk

OWED = re.compile(r"\b(?:liabilit(?:y|ies)|reserves?|outstanding|unpaid)\b")
EARLIER = re.compile(
    r"\b(?:before|prior to|pre) (?:accident years? )?\d{4}\b"
    r"|\b(?:prior|earlier|older) (?:accident )?years?|\d{4} (?:and )?(?:prior|earlier)"
)
#: The accounting standard's own words, which no reserving workbook uses.
STANDARD = re.compile(
    r"unaudited|cumulative number of|supplementary information|allocated claims? adjustment"
)
#: The lines beneath a triangle that may be its footers.
FOOTER_ROWS = 5
#: In Part 1, the year is in the first column, or after a margin and a row number.
LABEL_COLUMNS = 4


@dataclass
class PartOne:
    rows: list[Row] = field(default_factory=list)

    def take(self, walk: Walk, position: int, row: Row) -> int | None:
        headers, said = triangle_headers(row.cells, walk.reading), walk.said([row])
        if long_table.is_header(row.cells, walk.reading, dated=True):
            return None
        if headers and not _is_own(headers[0], row):
            return None
        is_heading = said.part == "1" or not (said.part or self.rows)
        if (said.part or said.statement_year) and (not is_heading or _first_year_row(self.rows)):
            walk.close()
            walk.current = PartOne() if is_heading else None
        walk.remark(row, walk.current.rows if isinstance(walk.current, PartOne) else None)
        return position + 1

    def close(self, walk: Walk) -> None:
        if self.rows:
            top = _first_year_row(self.rows)
            context = walk.context([*walk.pending, *self.rows[: top[0] if top else None]])
            if top:
                _propose(walk, self.rows, *top, context)
            walk.pending = []


def start(walk: Walk, position: int, row: Row) -> int | None:
    if walk.said([row]).part != "1":
        return None
    walk.close()
    walk.current = PartOne()
    return walk.current.take(walk, position, row)


def _is_own(header: Header, row: Row) -> bool:
    """Part 1's column numbers and figures can pass for a triangle's header."""
    if any(origin(cell) for cell in row.cells[: min(header.periods) + 1] if cell):
        return not (header.calendar and len(header.periods) > 2)
    return not header.calendar and (header.label is None or header.is_numbering)


def _first_year_row(rows: list[Row]) -> tuple[int, int] | None:
    """The index of the first row of figures, and the column of its year."""
    for index, row in enumerate(rows):
        for i, text in enumerate(row.cells[:LABEL_COLUMNS]):
            if text and origin(text) and any(row.cells[i + 1 :]):
                return index, i
    return None


def _propose(walk: Walk, rows: list[Row], top: int, label: int, context: Context) -> None:
    years: dict[int, Row] = {}
    for row in rows[top:]:
        if (when := origin(row.cells[label] or "")) and when.year and not when.is_prior:
            if when.year in years:
                break  # columns 12 to 36 repeat the years beneath
            years[when.year] = row
    if not any(is_number(text) for row in years.values() for text in row.cells[label + 1 :]):
        return
    numbers, column = [row.number for row in years.values()], _premium_column(rows[:top], label)
    area = Area(min(numbers), label, max(numbers), label)
    if column is None:
        reason = "no column of net earned premium was found in this Part 1."
        walk.leave_out(walk.table(area, context), reason, "warning")
    else:
        table = walk.table(area, context, layout="statement", columns={letter(column): "premium"})
        walk.drafts.append(Draft(table.but(statement_year=max(years), basis=None), context))


def _premium_column(above: list[Row], label: int) -> int | None:
    """The first column headed Net, if "Premiums Earned" spans it and no later group does."""
    columns = range(label + 1, len(above[0].cells)) if above else range(0)
    stacks = {i: words(" ".join(row.cells[i] or "" for row in above)) for i in columns}
    premium = [i for i, text in stacks.items() if "premium" in text]
    # Direct and assumed, ceded, net.
    group = [i for i in stacks if premium and premium[0] <= i <= premium[0] + 2]
    net = [i for i in group if re.search(r"\bnet\b", stacks[i]) and "loss" not in stacks[i]]
    if net:
        return net[0]
    alone = len(premium) == 1 and not any(re.search("direct|ceded|gross", stacks[i]) for i in group)
    return premium[0] if alone else None


def footers(walk: Walk, last: int) -> list[Row]:
    """Takes the lines of liabilities from beneath a triangle, lest they pass for titles."""
    found = []
    for row in walk.pending[:FOOTER_ROWS]:
        if row.number > last + 2 * FOOTER_ROWS:
            break
        if OWED.search(_label(row)) and _amounts(row):
            found.append(row)
        elif not any(map(is_total, row.cells)) and walk.said([row]).names_a_table:
            break
    walk.pending = [row for row in walk.pending if row not in found]
    return found


def with_ultimate(context: Context, titles: list[Row], header: Header, reading: Reading) -> Context:
    said = context.measure
    if not said or said.field != "incurred" or not header.calendar or reading.options.incurred:
        return context
    spoken = " ".join(words(c) for row in titles for c in row.cells if c)
    if not (STANDARD.search(spoken) and re.search("ibnr|not reported|net of reinsurance", spoken)):
        return context
    message = "Incurred was read as the booked ultimate, IBNR included, as a 10-K prints it."
    message += " If not, give --incurred without-ibnr."
    reading.log.info("incurred_basis", "assumed", None, message, setting="intake.incurred")
    return replace(context, measure=said._replace(field="ultimate"))


def add_prior(walk: Walk, footers: list[Row], years: list[str]) -> None:
    """Gives the liability for earlier years to the paid table above it, and to its incurred."""
    if not (earlier := [row for row in footers if EARLIER.search(_label(row))]):
        return
    row, pair = earlier[0], walk.drafts[-2:]
    place, cells = walk.sheet.place.at(row.number), _amounts(row)
    is_whole = all((when := origin(text)) and not (when.is_prior or when.is_part) for text in years)
    measures = [draft.table.measure for draft in pair]
    if (
        len(earlier) == len(cells) == 1
        and is_whole
        and measures in (["ultimate", "paid"], ["incurred", "paid"])
    ):
        for draft in pair:
            draft.table = draft.table.but(prior=f"{letter(cells[0])}{row.number}")
        message = "The liability for earlier years is kept as a Prior row."
        walk.reading.log.info("prior_row", "assumed", place, message)
    else:
        message = (
            f"{quoted(_label(row))} is not used, so the reserve lacks those years. To count it, "
            "enter it as the last amount of a Prior row of ultimates, with 0 paid."
        )
        walk.reading.log.warn("prior_row", "left_out", place, message)


def _label(row: Row) -> str:
    """A pasted line may have its year in a cell of its own."""
    amounts = _amounts(row)
    return words(" ".join(text for i, text in enumerate(row.cells) if text and i not in amounts))


def _amounts(row: Row) -> list[int]:
    found = {
        i: t
        for i, t in enumerate(row.cells)
        if t and (is_number(t) or re.fullmatch(r"\$? ?[-–—]", t))
    }
    is_year = len(found) > 1 and re.fullmatch(r"(?:19|20)\d\d", found[min(found)])
    return list(found)[bool(is_year) :]
