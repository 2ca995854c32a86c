"""Part 1 of Schedule P, from which only net earned premium is taken.

Its losses include adjusting expenses, which Parts 2 to 4 and the calibration leave out.
"""

import re
from dataclasses import dataclass, field

from rrvar.intake.entries import Reading, Record, Table
from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts import long_table
from rrvar.intake.layouts.origin_axis import origins
from rrvar.intake.layouts.triangle_header import Header, triangle_headers
from rrvar.intake.layouts.walk import Walk
from rrvar.intake.meaning.spelling import is_number, words
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.meaning.titles import Context
from rrvar.intake.places import Place

#: The year is in the first column, or after a margin and a row number.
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
        if (said.part or said.statement_year) and (not is_heading or first_year_row(self.rows)):
            walk.close()
            walk.current = PartOne() if is_heading else None
        walk.remark(row, walk.current.rows if isinstance(walk.current, PartOne) else None)
        return position + 1

    def close(self, walk: Walk) -> None:
        if self.rows:
            top, place = first_year_row(self.rows), walk.sheet.place.at(self.rows[0].number)
            context = walk.context([*walk.pending, *self.rows[: top[0] if top else None]])
            walk.keep(read_part_one(self.rows, context, place, walk.reading))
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


def first_year_row(rows: list[Row]) -> tuple[int, int] | None:
    """The index of the first row of figures, and the column of its year."""
    for index, row in enumerate(rows):
        for i, text in enumerate(row.cells[:LABEL_COLUMNS]):
            if text and origin(text) and any(row.cells[i + 1 :]):
                return index, i
    return None


def read_part_one(
    rows: list[Row], context: Context, place: Place, reading: Reading
) -> list[Record]:
    top = first_year_row(rows)
    column = _premium_column(rows[: top[0]], top[1]) if top else None
    if top is None or column is None:
        if top and any(is_number(cell) for row in rows[top[0] :] for cell in row.cells):
            message = "No column of net earned premium was found in this Part 1."
            reading.log.warn("unread_table", "left_out", place, message)
        return []
    labelled: dict[str, Row] = {}
    for row in rows[top[0] :]:
        label = row.cells[top[1]]
        if label in labelled:
            break  # columns 12 to 36 repeat the years beneath
        if label and origin(label):
            labelled[label] = row
    years = origins({label: row.number for label, row in labelled.items()}, "", place, reading)
    shown = {label: o.year for label, o in years.items() if o.year and not o.is_prior}
    shared = {
        "table": reading.add(Table(place, "statement", context)),
        "column": "Net premiums earned",
        "statement": max(shown.values(), default=None),
        "is_prior": False,
        "measure": "premium",
        "incremental": False,
    }
    return [
        shared | {"row": labelled[k].number, "accident_year": y, "text": labelled[k].cells[column]}
        for k, y in shown.items()
    ]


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
