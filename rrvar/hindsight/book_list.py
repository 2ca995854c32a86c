"""A user's list of books to score."""

from pathlib import Path

import polars as pl

from rrvar.errors import InputError
from rrvar.intake.side_files import side_table
from rrvar.tables.schema import Tables

COMPANY_HEADERS = ("company", "group_code", "grcode")
#: The two-letter codes of Meyers' monograph.
LINE_CODES = {"ca": "comauto", "pa": "ppauto", "wc": "wkcomp", "ol": "othliab"}


def read_book_list(
    path: Path, cells: pl.DataFrame, tables: Tables | None = None
) -> frozenset[tuple[str, str]]:
    """The listed (company, line) pairs. Each must be a book of the data."""
    known = set(cells.select("company", "line").unique().iter_rows())
    lines = LINE_CODES | {line.casefold(): line for _, line in known}
    books = set()
    rows = side_table("validation.books_file", path, tables, COMPANY_HEADERS, ["line"], ragged=True)
    for number, company, line in rows.select("ROW", "company", "line").fill_null("").iter_rows():
        book = (company, lines.get(line.casefold(), line))
        if book not in known:
            raise InputError(
                f"{path.name}, row {number}: the data has no book of company {company!r} in "
                f"line {line!r}. Mend the row or remove it."
            )
        books.add(book)
    if not books:
        raise InputError(f"{path.name} lists no book. Add rows under its header.")
    return frozenset(books)
