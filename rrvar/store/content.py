"""A table's content hash: of its column names, row order and values, and of no file's bytes.

Stored runs depend on this encoding, so it can change only with a new format version.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
import polars as pl


def content_sha256(frame: pl.DataFrame) -> str:
    digest = hashlib.sha256()
    for column in frame:
        for part in _parts(column, column.name):
            digest.update(len(part).to_bytes(8, "little"))
            digest.update(part)
    return digest.hexdigest()


def _parts(column: pl.Series, name: str) -> Iterator[bytes]:
    yield name.encode()
    values, kind = column, column.dtype
    if column.has_nulls():
        yield column.is_null().to_numpy().tobytes()
        values = column.drop_nulls()
    else:
        yield bytes(len(column))  # the same bytes, without two queries for every column
    if kind.is_float():
        yield b"float"
        numbers = values.to_numpy().astype("<f8")
        numbers[np.isnan(numbers)] = np.nan  # processors differ in the bits of a NaN
        yield numbers.tobytes()
    elif kind.is_integer() or kind == pl.Boolean:
        yield b"boolean" if kind == pl.Boolean else b"integer"
        yield _integers(values)
    elif isinstance(kind, pl.List | pl.Array):
        lists = values.cast(pl.List(kind.inner))
        yield b"list"
        yield _integers(lists.list.len())
        yield from _parts(lists.filter(lists.list.len() > 0).explode(), "")
    elif isinstance(kind, pl.Struct):
        yield b"struct"
        for field in values.struct.unnest():
            yield from _parts(field, field.name)
    else:
        text = values if kind == pl.String else values.cast(pl.String)
        yield b"text"
        yield _integers(text.str.len_bytes())
        yield text.str.join("").item().encode()


def _integers(values: pl.Series) -> bytes:
    return values.to_numpy().astype("<i8").tobytes()
