"""Triangles with accident years down the side, by age or calendar year: their rows."""

from dataclasses import replace

from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts import ten_k
from rrvar.intake.layouts.block import Block
from rrvar.intake.layouts.pasted import realigned
from rrvar.intake.layouts.triangle_entries import read_triangle
from rrvar.intake.layouts.triangle_header import Header, triangle_headers
from rrvar.intake.layouts.walk import TITLE_ROWS, Walk
from rrvar.intake.meaning.headers import MEASURES, measure_within
from rrvar.intake.meaning.spelling import is_number, is_unknown
from rrvar.intake.meaning.titles import Context
from rrvar.intake.places import Place

#: A title further above a triangle than this yields to a measure in the header's corner.
NEAR_ROWS = 2
SAY_WHAT = "Give --measure paid, reported or ultimate, or put that word in a title above it."


class OpenBlock(Block):
    def take(self, walk: Walk, position: int, row: Row) -> int | None:
        if not any(header.label_of(row.cells) for header in self.headers):
            return None
        block = self
        if walk.pending and self.rows:
            foreign = next((r for r in walk.pending if _is_foreign(r, self, row)), None)
            if foreign or walk.said(walk.pending).names_a_table:
                walk.close()  # another table, or triangles stacked under one header
                block = walk.current = OpenBlock(self.header, self.headers, [], foreign=foreign)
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
            footers, last = ten_k.footers(walk, self), self.rows[-1].number
            while walk.pending and walk.is_figures(walk.pending[0]):
                if walk.pending[0].number > last + 2:
                    break
                self.others.append(walk.pending.pop(0))
                last = self.others[-1].number
            for header in self.headers:
                if any(header.label_of(row.cells) for row in self.rows):
                    _read(walk, realigned(self, header), header, footers)


def start(walk: Walk, position: int, row: Row) -> int | None:
    headers, block = triangle_headers(row.cells, walk.reading), walk.current
    if not headers:
        return None
    under_years = isinstance(block, Block) and not block.rows and block.headers[0].calendar
    if not (under_years and headers[0].is_numbering):
        walk.close()
        for header in headers:
            header.look_for_numbers(walk.ahead(position, 3))
        walk.current, walk.pending = OpenBlock(row, headers, walk.pending[-TITLE_ROWS:]), []
    return position + 1


def _is_foreign(row: Row, block: Block, following: Row) -> bool:
    """Whether this heads other columns: two labels are over amounts, or one and a year recurs."""
    header = block.headers[0]
    labels = sum(not is_unknown(t := row.cells[i]) and not is_number(t) for i in header.periods)
    is_again = header.label_of(following.cells) == header.label_of(block.rows[0].cells)
    corner = row.cells[header.label or 0]
    is_narrow = 2 * sum(map(is_number, following.cells)) <= sum(map(is_number, block.rows[0].cells))
    return labels >= 2 or bool(labels and corner and is_again and is_narrow)


def _read(walk: Walk, block: Block, header: Header, footers: list[Row]) -> None:
    context, place = _context(walk, block, header), walk.sheet.place.at(block.header.number)
    amounts = [text for row in block.rows for i in header.periods if (text := row.cells[i])]
    if 2 * sum(text.endswith("%") for text in amounts) > len(amounts):
        context = replace(context, measure=measure_within("%"))
    context = ten_k.with_ultimate(context, block, header, footers, walk.reading)
    records = read_triangle(block, header, context, place, walk.reading)
    walk.keep(records + ten_k.prior_row(records, footers, walk))
    if not records:
        note_unread(walk, context, place)


def note_unread(walk: Walk, context: Context, place: Place) -> None:
    if context.measure:
        message = "By its title or its percentages, this table is not of losses or earned premium."
        walk.reading.log.info("unread_table", "left_out", place, message)
    elif walk.reading.options.measure:
        reason = "the triangle does not say what it holds. Put Paid, Reported or Ultimate above it."
        walk.unread.append((place, reason, None))
    else:
        walk.unread.append(
            (place, f"the triangle does not say what it holds. {SAY_WHAT}", "intake.measure")
        )


def _context(walk: Walk, block: Block, header: Header) -> Context:
    named, left = {column.position for column in header.sides}, min(header.periods)
    texts = [c if i < left and i not in named else None for i, c in enumerate(block.header.cells)]
    titles, span = [Row(block.header.number, texts), *block.titles], header.span
    if is_beside := len(block.headers) > 1:
        titles = [Row(row.number, row.cells[span.start : span.stop]) for row in titles]
    # A header written over a column beside the triangle is not the triangle's title.
    right = max(header.periods) + 1 - span.start * is_beside
    near = [row for row in titles[1:] if abs(row.number - block.header.number) <= NEAR_ROWS + 1]
    filled = [i - span.start * is_beside for i in span if is_number(block.rows[0].cells[i])]
    for row in near:
        cells = [None if i >= right and i in filled else c for i, c in enumerate(row.cells)]
        titles[titles.index(row)] = Row(row.number, cells)
    corner = walk.said(titles[:1]).measure
    close = [row for row in titles[1:] if row.number >= block.header.number - NEAR_ROWS]
    if corner and corner.field in MEASURES and not walk.said(close).measure:
        titles = [*titles[1:], titles[0]]
    return walk.context(titles, span.start if is_beside else None)
