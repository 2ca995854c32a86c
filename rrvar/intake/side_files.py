"""The small CSV files that settings name, and the shipped price index, as tables.

A run reads them once, as it starts, and hands them on with its other tables. They are not
stored: the run's retained copy of each file is the record.
"""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import polars as pl

import rrvar.data
from rrvar.config.base import Group
from rrvar.config.run import RunSettings
from rrvar.errors import InputError
from rrvar.intake.grids.encoding import decode
from rrvar.intake.places import Log, Place
from rrvar.stats.arrays import BoolArray
from rrvar.tables.schema import Tables

CPI = rrvar.data.FOLDER / "cpi.csv"
PRICE_INDEX = "price_index"


def read_side_files(settings: RunSettings, tables: Tables | None = None) -> dict[str, pl.DataFrame]:
    """A table for each file, named by its setting's key. Those in `tables` are not read again."""
    named = {key: _rows(key, path, tables) for key, path in _named_files(settings)}
    return named | {PRICE_INDEX: price_index(tables)}


def side_tables(settings: RunSettings, tables: Tables, group: str) -> dict[str, pl.DataFrame]:
    """Of a run's tables, the price index and the files that this group of settings names."""
    keys = [key for key, _ in _named_files(settings) if key.startswith(f"{group}.")]
    return {key: tables[key] for key in [*keys, PRICE_INDEX] if key in tables}


def price_index(tables: Tables | None = None) -> pl.DataFrame:
    """US consumer prices: `year`, and the levels `general` and `medical`."""
    return tables[PRICE_INDEX] if tables and PRICE_INDEX in tables else _shipped_prices()


def side_table(
    key: str, path: str | Path, tables: Tables | None, *needed: Sequence[str], ragged: bool = False
) -> pl.DataFrame:
    """The text under the file's header, in lower-case columns, with each row's number in `ROW`.

    The header is the first row that has one spelling of each needed column, and the column takes
    the first spelling. The file is read only if `tables` lacks it, as it does outside a run.
    """
    rows, name = _rows(key, path, tables), Path(path).name
    for number, fields in rows.iter_rows():
        header = [field.lower() for field in fields]
        words = [field.replace(" ", "_") for field in header]
        found = [[words.index(each) for each in names if each in words] for names in needed]
        if all(found):
            body = rows.filter(pl.col("ROW") > number)
            break
    else:
        columns = ", ".join(names[0] for names in needed)
        raise InputError(f"{name} ({key}) needs a header row with the columns {columns}.")
    for names, places in zip(needed, found, strict=True):
        header[places[0]] = names[0]
    if not ragged:
        spilt = body["fields"].list.slice(len(header)).list.join("")
        require(name, body, spilt == "", "it has more fields than the header. Remove stray commas")
        if repeated := [column for column in header if column and header.count(column) > 1]:
            raise InputError(f"{name} ({key}) has the column {repeated[0]} twice. Keep one.")
    fields = pl.col("fields").list
    texts = {c: fields.get(header.index(c), null_on_oob=True) for c in header if c}
    return body.select("ROW", *(text.replace("", None).alias(c) for c, text in texts.items()))


def require(name: str, frame: pl.DataFrame, sound: pl.Series | BoolArray, fault: str) -> None:
    """Refuses the file at the first row of a `side_table` that is not sound."""
    faulty = frame["ROW"].filter(~pl.Series(sound, dtype=pl.Boolean))
    if len(faulty):
        raise InputError(f"{name}, row {faulty[0]}: {fault}.")


def _named_files(settings: RunSettings) -> Iterator[tuple[str, str]]:
    for name, group in settings:
        if isinstance(group, Group):
            yield from ((f"{name}.{k}", path) for k, path in group if k.endswith("_file") and path)


@cache
def _shipped_prices() -> pl.DataFrame:
    return pl.read_csv(CPI.read_bytes())


def _rows(key: str, path: str | Path, tables: Tables | None) -> pl.DataFrame:
    """The rows that are not blank, numbered as a spreadsheet shows them."""
    if tables and key in tables:
        return tables[key]
    try:
        text = decode(Path(path).read_bytes(), Place(Path(path).name), None, Log())
        lines = text.splitlines()
        separator = max(",;\t|", key=lambda mark: sum(mark in line for line in lines))
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator)
        rows = [[field.strip() for field in row] for row in reader]
    except (OSError, csv.Error) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read: {cause}. Check the setting {key}.") from None
    frame = pl.DataFrame({"fields": pl.Series(rows, dtype=pl.List(pl.String))})
    return frame.with_row_index("ROW", offset=1).filter(pl.col("fields").list.join("") != "")
