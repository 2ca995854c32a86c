"""A table's content hash: of its column names, row order and values, and of no file's bytes.

Stored runs depend on this encoding, so it can change only with a new format version.
"""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl


def content_sha256(frame: pl.DataFrame) -> str:
    return columns_sha256([column] for column in frame)


def columns_sha256(columns: Iterable[Iterable[pl.Series]]) -> str:
    """The same hash, of a table whose columns come one at a time, each in one block or more."""
    digest = hashlib.sha256()
    for blocks in columns:
        for pieces in zip(*[list(_parts(block, block.name)) for block in blocks], strict=True):
            part = [pieces[0].encode()] if isinstance(pieces[0], str) else pieces
            digest.update(sum(map(len, part)).to_bytes(8, "little"))
            for piece in part:
                digest.update(piece)
    return digest.hexdigest()


def _parts(column: pl.Series, name: str) -> Iterator[Any]:
    """Labels as text, and values as bytes, which run on from one block to the next."""
    yield name
    values, kind = column, column.dtype
    if column.has_nulls():
        yield column.is_null().to_numpy().tobytes()
        values = column.drop_nulls()
    else:
        yield bytes(len(column))  # the same bytes, without two queries for every column
    if kind.is_float():
        yield "float"
        numbers = values.to_numpy().astype("<f8")
        numbers[np.isnan(numbers)] = np.nan  # processors differ in the bits of a NaN
        yield numbers.tobytes()
    elif kind.is_integer() or kind == pl.Boolean:
        yield "boolean" if kind == pl.Boolean else "integer"
        yield _integers(values)
    elif isinstance(kind, pl.List | pl.Array):
        lists = values.cast(pl.List(kind.inner))
        yield "list"
        yield _integers(lists.list.len())
        yield from _parts(lists.filter(lists.list.len() > 0).explode(), "")
    elif isinstance(kind, pl.Struct):
        yield "struct"
        for field in values.struct.unnest():
            yield from _parts(field, field.name)
    else:
        text = values if kind == pl.String else values.cast(pl.String)
        yield "text"
        yield _integers(text.str.len_bytes())
        yield text.str.join("").item().encode()


def _integers(values: pl.Series) -> bytes:
    return values.to_numpy().astype("<i8").tobytes()
