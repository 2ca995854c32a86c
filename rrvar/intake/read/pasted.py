"""Triangles pasted from a web page or a PDF, whose amounts are not under their headers."""

import re
from collections.abc import Mapping, Sequence

from rrvar.intake.meaning.spelling import is_number
from rrvar.intake.meaning.time_labels import moment, origin

#: What a web page's table puts in a cell of its own.
ORNAMENT = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\)|\*+")

#: A row's texts, by column.
Texts = Mapping[int, str]


def realigned(
    rows: Sequence[Texts], label: int, periods: Texts, beside: Sequence[int], stop: int
) -> Sequence[Texts]:
    """The rows with each amount under its header, where that can be done in only one way.

    `beside` are the headed columns right of the periods, and `stop` is past the last column.
    """
    if counted := _counted(rows, label, periods, [*periods, *beside], stop):
        return counted
    is_bare = not any(is_number(row.get(i)) for row in rows for i in periods)
    if is_bare or any(ORNAMENT.fullmatch(text) for row in rows for text in row.values()):
        return [_gathered(row, [*periods, *beside], stop) for row in rows]
    return rows


def closed(text: str) -> str:
    """An amount whose closing bracket was in the next cell."""
    return text + ")" * (text.count("(") > text.count(")"))


def _amounts(row: Texts, columns: range) -> list[str]:
    return [closed(row[i]) for i in columns if i in row and not ORNAMENT.fullmatch(row[i])]


def _gathered(row: Texts, starts: list[int], stop: int) -> Texts:
    """A header spans the blank columns to its right, and takes the one amount under them."""
    for under in map(range, starts, [*starts[1:], stop]):
        if len(amounts := _amounts(row, under)) <= 1:
            rest = {i: text for i, text in row.items() if i not in under}
            row = rest | dict(zip(under, amounts, strict=False))
    return row


def _counted(
    rows: Sequence[Texts], label: int, periods: Texts, columns: list[int], stop: int
) -> list[Texts]:
    """Rows that have lost their blanks. Each must have one amount for each year since it began."""
    years = [when.year for text in periods.values() if (when := moment(text))]
    origins = [origin(row.get(label, "")) for row in rows]
    first = [o.year for o in origins if o and o.year and not o.is_prior]
    if len(first) < len(origins) or len(first) < 3 or not first == years == sorted(set(years)):
        return []
    amounts = [_amounts(row, range(label + 1, stop)) for row in rows]
    spare = {len(found) - (len(years) - skipped) for skipped, found in enumerate(amounts)}
    is_early = any(
        is_number(row.get(i)) and re.search("[1-9]", row[i])
        for skipped, row in enumerate(rows)
        for i in range(columns[0], columns[skipped])
    )
    if not is_early or len(spare) > 1 or min(spare) < 0:
        return []
    if min(spare) != len(columns) - len(years):
        columns = columns[: len(years)]  # the amounts beside the triangle cannot be told apart
    return [
        {i: text for i, text in row.items() if i <= label}
        | dict(zip(columns[skipped:], found, strict=False))
        for skipped, (row, found) in enumerate(zip(rows, amounts, strict=True))
    ]
