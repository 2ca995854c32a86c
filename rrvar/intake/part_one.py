"""Part 1 of Schedule P, from which only net earned premium is taken.

Its losses include adjusting expenses, which Parts 2 to 4 and the calibration leave out.
"""

import re

from rrvar.intake.dates import origin
from rrvar.intake.entries import Reading, Table
from rrvar.intake.origins import origins
from rrvar.intake.places import Place
from rrvar.intake.sheet import Row
from rrvar.intake.titles import Context
from rrvar.intake.triangle import Record
from rrvar.intake.wording import is_number, words

#: The year is in the first column, or after a margin and a row number.
LABEL_COLUMNS = 4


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
    start = first_year_row(rows)
    column = _premium_column(rows[: start[0]], start[1]) if start else None
    if start is None or column is None:
        if start and any(is_number(cell) for row in rows[start[0] :] for cell in row.cells):
            message = "No column of net earned premium was found in this Part 1."
            reading.log.warn("unread_table", "left_out", place, message)
        return []
    labelled: dict[str, Row] = {}
    for row in rows[start[0] :]:
        label = row.cells[start[1]]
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
