"""Triangles pasted from a web page or a PDF, whose amounts are not under their headers."""

import re
from dataclasses import replace

from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts.block import Block
from rrvar.intake.layouts.triangle_header import Header
from rrvar.intake.meaning.spelling import is_number
from rrvar.intake.meaning.time_labels import moment, origin

#: What a web page's table puts in a cell of its own.
ORNAMENT = re.compile(r"[A-Z]{0,2}[$€£¥₹]|\)|\*+")


def realigned(block: Block, header: Header) -> Block:
    """The block with each amount under its header, where that can be done in only one way."""
    if len(block.headers) > 1 or header.label is None:
        return block
    cells = [text for row in block.rows for text in row.cells if text]
    is_bare = not any(is_number(row.cells[i]) for row in block.rows for i in header.periods)
    if rows := header.calendar and _counted(block, header):
        return replace(block, rows=rows)
    if any(map(ORNAMENT.fullmatch, cells)) or is_bare:
        return replace(block, rows=[_gathered(row, block, header) for row in block.rows])
    return block


def _amounts(row: Row, columns: range) -> list[str]:
    texts = [text for i in columns if (text := row.cells[i]) and not ORNAMENT.fullmatch(text)]
    return [text + ")" * (text.count("(") > text.count(")")) for text in texts]


def _headed(block: Block, header: Header) -> list[int]:
    """The columns of the periods, and the headed ones to their right."""
    right = range(max(header.periods) + 1, header.span.stop)
    return [*header.periods, *(i for i in right if block.above(i))]


def _gathered(row: Row, block: Block, header: Header) -> Row:
    """A header spans the blank columns to its right, and takes the one amount under them."""
    cells, starts = list(row.cells), _headed(block, header)
    for start, stop in zip(starts, [*starts[1:], header.span.stop], strict=True):
        if len(amounts := _amounts(row, range(start, stop))) <= 1:
            cells[start:stop] = amounts + [None] * (stop - start - len(amounts))
    return Row(row.number, cells)


def _counted(block: Block, header: Header) -> list[Row]:
    """Rows that have lost their blanks. Each must have one amount for each year since it began."""
    years = [when.year for label in header.periods.values() if (when := moment(label))]
    origins = [origin(header.label_of(row.cells) or "") for row in block.rows]
    first = [o.year for o in origins if o and o.year and not o.is_prior]
    if len(first) < len(origins) or len(first) < 3 or not first == years == sorted(set(years)):
        return []
    columns, right = _headed(block, header), range((header.label or 0) + 1, header.span.stop)
    amounts = [_amounts(row, right) for row in block.rows]
    spare = {len(found) - (len(years) - skipped) for skipped, found in enumerate(amounts)}
    is_early = any(
        is_number(row.cells[i]) and re.search("[1-9]", row.cells[i] or "")
        for skipped, row in enumerate(block.rows)
        for i in range(columns[0], columns[skipped])
    )
    if not is_early or len(spare) > 1 or min(spare) < 0:
        return []
    if min(spare) != len(columns) - len(years):
        columns = columns[: len(years)]  # the amounts beside the triangle cannot be told apart
    rows = []
    for skipped, (row, found) in enumerate(zip(block.rows, amounts, strict=True)):
        placed = dict(zip(columns[skipped:], found, strict=False))
        cells = [placed.get(i) if i in right else text for i, text in enumerate(row.cells)]
        rows.append(Row(row.number, cells))
    return rows
