"""Reading stored tables, any of which a run may lack."""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import polars as pl

from rrvar.exhibits.blocks import Format, Series, SeriesKind, Table
from rrvar.tables.schema import Tables

#: The columns that an exhibit shows: each heading, with its column and format.
Shown = dict[str, tuple[str | pl.Expr | pl.Series, Format]]


@runtime_checkable
class OnDisk(Protocol):
    """Tables of which a large one can be read in part, as those of a stored run can."""

    def is_large(self, name: str) -> bool: ...
    def once(self, name: str, /, **equal: Any) -> pl.DataFrame: ...
    def blocks(self, name: str, column: str) -> Iterator[pl.Series]: ...


def rows(tables: Tables, name: str, /, **equal: Any) -> pl.DataFrame:
    """A table's rows with these values. Empty, perhaps without columns, if it is absent."""
    if isinstance(tables, OnDisk) and tables.is_large(name):
        return tables.once(name, **equal)
    frame = tables[name] if name in tables else pl.DataFrame()
    return frame.filter(**equal) if equal and frame.height else frame


def first(tables: Tables, name: str, /, **equal: Any) -> dict[str, Any]:
    """The first such row, or an empty dictionary."""
    frame = rows(tables, name, **equal)
    return frame.row(0, named=True) if frame.height else {}


def exhibit(
    title: str,
    source: str,
    frame: pl.DataFrame,
    columns: Shown,
    note: str = "",
    total: bool = False,
) -> Table:
    """A table from a frame, given each heading's column and format."""
    picked = frame.select(**{heading: column for heading, (column, _) in columns.items()})
    formats = {heading: form for heading, (_, form) in columns.items()}
    return Table(title, source, picked, formats, note, total)


def series(
    label: str, frame: pl.DataFrame, x: str, y: str, kind: SeriesKind = "line", y_high: str = ""
) -> Series:
    """A series from a frame's columns."""
    high = frame[y_high].to_list() if y_high else ()
    return Series(label, frame[x].to_list(), frame[y].to_list(), kind, high)


def model_names(tables: Tables) -> list[str]:
    """The run's models, the headline first."""
    return (
        tables["models"].sort("headline", descending=True, maintain_order=True)["model"].to_list()
    )


def breakdowns(tables: Tables) -> list[str]:
    """A model explains each book's figure, driver by driver, in a table NAME_breakdown."""
    return [table for name in model_names(tables) if (table := f"{name}_breakdown") in tables]


def of_models(tables: Tables, name: str) -> pl.DataFrame:
    """A table's rows for this run's models. An assessment's calibration may have had more."""
    frame = rows(tables, name)
    return frame.filter(pl.col("model").is_in(model_names(tables))) if frame.height else frame


def simulated_books(tables: Tables) -> pl.DataFrame:
    """The rows of `books` that this run was asked to simulate, refused ones included."""
    key, model = ["company", "line"], model_names(tables)[0]
    asked = pl.concat(tables[name].filter(model=model).select(key) for name in ("risk", "refusals"))
    books = tables["books"].join(asked, on=key, how="semi", maintain_order="left")
    name = pl.col("company_name")
    return books.with_columns(pl.when(name.str.strip_chars() != "").then(name).otherwise("company"))
