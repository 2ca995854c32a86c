"""What the papers' chapters share, so that each only declares its tables and charts."""

from collections.abc import Callable, Iterable, Mapping
from typing import cast

import polars as pl

from rrvar.exhibits.blocks import Block, Format, Heading, Section, Text
from rrvar.exhibits.featured import YEAR_OR_PRIOR, Featured, side_by_side
from rrvar.exhibits.formats import counted
from rrvar.exhibits.stored import Shown, Source
from rrvar.tables.schema import Tables

ACCIDENT_YEAR: Shown = {"Accident year": (YEAR_OR_PRIOR, "text")}

BookBlocks = Callable[[Tables, Featured], Iterable[Block]]


class Glossary:
    """How a model's stored columns are shown, in whichever table they appear.

    A column without a heading is shown under its own name. Each keyword is a format, and names the
    columns that have it. The others are plain numbers or text.
    """

    def __init__(self, headings: Mapping[str, str], **formats: str) -> None:
        self._headings = headings
        self._formats = {name: form for form, names in formats.items() for name in names.split()}

    def __call__(self, *columns: str | Shown) -> Shown:
        """A table's columns in order: names parted by spaces, or columns with their own heading."""
        shown: Shown = {}
        for each in columns:
            shown |= dict(map(self._entry, each.split())) if isinstance(each, str) else each
        return shown

    def headed(self, heading: str, name: str) -> Shown:
        return {heading: self._entry(name)[1]}

    def _entry(self, name: str) -> tuple[str, tuple[str, Format]]:
        heading = self._headings.get(name, name.replace("_", " ").capitalize())
        return heading, (name, cast(Format, self._formats.get(name, "number")))


def chapter(
    tables: Tables,
    books: list[Featured],
    title: str,
    method: str,
    opening: Callable[[Tables, list[Featured]], Iterable[Block]],
    *parts: BookBlocks,
) -> Section:
    """The method, the largest books side by side, and the largest in detail."""
    if not books:
        return Section(title, [])
    shown = (
        f"This chapter shows {counted(len(books), 'book')}, the largest, and one in detail. The "
        "stored tables that it names hold any others."
    )
    detail = [block for part in parts for block in part(tables, books[0])]
    said = [Text(method), *[Text(shown)] * (len(books) > 1)]
    return Section(title, [*said, *opening(tables, books), Heading(books[0].name), *detail])


def together(tables: Tables, books: list[Featured], table: str, **equal: object) -> Source:
    """These books' rows, with the name of each in the column `book`."""
    return Source(table, side_by_side(tables, books, table, **equal))


def company_name(tables: Tables, book: Featured) -> str:
    return tables["books"].filter(pl.col("company") == book.company)["company_name"][0]
