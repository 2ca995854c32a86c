"""Reading stored tables, any of which a run may lack."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from rrvar.report.blocks import Format, Table
from rrvar.schema import Tables


class ReadOnce(Mapping[str, pl.DataFrame]):
    """Keeps each table that it has read, since the run's own mapping may go to disk each time."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._names = sorted(tables)
        self._read: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            self._read[name] = self._tables[name]
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def rows(tables: Tables, name: str, /, **equal: Any) -> pl.DataFrame:
    """A table's rows with these values. Empty, perhaps without columns, if it is absent."""
    frame = tables[name] if name in tables else pl.DataFrame()  # noqa: SIM401
    return frame.filter(**equal) if equal and frame.height else frame


def first(tables: Tables, name: str, /, **equal: Any) -> dict[str, Any]:
    """The first such row, or an empty dictionary."""
    frame = rows(tables, name, **equal)
    return frame.row(0, named=True) if frame.height else {}


def exhibit(
    title: str,
    source: str,
    frame: pl.DataFrame,
    columns: Mapping[str, tuple[str | pl.Expr, Format]],
    note: str = "",
    total: bool = False,
) -> Table:
    """A table from a frame, given each heading's column and format."""
    picked = frame.select(**{heading: column for heading, (column, _) in columns.items()})
    formats = {heading: form for heading, (_, form) in columns.items()}
    return Table(title, source, picked, formats, note, total)
