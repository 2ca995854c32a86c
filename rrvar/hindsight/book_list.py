"""Reads a user's list of books to score."""

import csv
from pathlib import Path

import polars as pl
from charset_normalizer import from_bytes

from rrvar.errors import InputError

COMPANY_HEADERS = ("company", "group_code", "grcode")
#: The two-letter codes of Meyers' monograph.
LINE_CODES = {"ca": "comauto", "pa": "ppauto", "wc": "wkcomp", "ol": "othliab"}


def read_book_list(path: Path, cells: pl.DataFrame) -> frozenset[tuple[str, str]]:
    """The listed (company, line) pairs. Each must be a book of the data."""
    known = set(cells.select("company", "line").unique().iter_rows())
    lines = LINE_CODES | {line.casefold(): line for _, line in known}
    books = set()
    for number, company, line in _rows(path):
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


def _rows(path: Path) -> list[tuple[int, str, str]]:
    try:
        text = str(from_bytes(path.read_bytes()).best() or "")
    except OSError as error:
        raise InputError(f"validation.books_file: cannot read {path}: {error.strerror}.") from None
    for separator in ",;\t|":
        rows = [
            [f.strip() for f in row] for row in csv.reader(text.splitlines(), delimiter=separator)
        ]
        for start, row in enumerate(rows, start=1):
            headers = [field.casefold().replace(" ", "_") for field in row]
            named = [headers.index(name) for name in COMPANY_HEADERS if name in headers]
            if named and "line" in headers:
                padded = (row + [""] * len(headers) for row in rows[start:])
                return [
                    (number, row[named[0]], row[headers.index("line")])
                    for number, row in enumerate(padded, start=start + 1)
                    if any(row)
                ]
    raise InputError(f"{path.name} needs a header row with the columns company and line.")
