"""How the workbook's sheets print: legibly, each page saying whose figures it holds."""

from collections.abc import Iterable, Sequence
from math import ceil
from textwrap import wrap
from typing import Any

from rrvar.exhibits.formats import printable
from rrvar.report.headline import Headline

#: Column widths, in characters: of a page at full size, and the most before type falls below 60%.
PAGE_WIDTH, WIDEST = 125, 215
#: Rows of a landscape page. The height of one line, and the most that Excel allows, in points.
PAGE_ROWS, LINE_HEIGHT, TALLEST = 30, 15, 409
#: Excel allows a header 255 characters, codes included.
LONGEST_NAME = 150


def set_page(sheet: Any, lead: Headline, widths: Sequence[float] = (), rows: int = 0) -> None:
    """A table that is too wide for one page takes more, and repeats its first column."""
    # An ampersand would start one of Excel's codes.
    name = " ".join(printable(lead.name).replace("&", " and ").split())[:LONGEST_NAME]
    sheet.set_header(f"&L&9 {name}&R&9 &A")
    sheet.set_footer(f"&L&9 {lead.basis}&R&9 Page &P of &N")
    if rows <= PAGE_ROWS or sum(widths) > PAGE_WIDTH:  # a long, narrow table stays upright
        sheet.set_landscape()
    sheet.set_margins(left=0.5, right=0.5, top=0.75, bottom=0.75)
    across = max(ceil(sum(widths) / WIDEST), 1)
    sheet.fit_to_pages(across, 0)
    if across > 1:
        sheet.repeat_columns(0)


def make_room(sheet: Any, row: int, cells: Iterable[tuple[str, float]]) -> None:
    """For texts that wrap, each with its width. Not every spreadsheet fits a row by itself."""
    lines = max((len(wrap(text, max(int(width) - 1, 1))) for text, width in cells), default=1)
    if lines > 1:
        sheet.set_row(row, min(LINE_HEIGHT * lines, TALLEST))


def spanned(widths: Sequence[float], default: float) -> tuple[range, float]:
    """The first columns that fill a page, and their width. Empty ones make up a narrow table."""
    total, count = 0.0, 0
    for width in [*widths, *[default] * PAGE_WIDTH]:
        if count >= 2 and total + width > PAGE_WIDTH:
            break
        total, count = total + width, count + 1
    return range(count), total
