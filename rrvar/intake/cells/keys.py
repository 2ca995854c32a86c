"""Several key columns as one integer, by which millions of rows sort and group far faster."""

import polars as pl

#: The count of keys that an Int64 holds.
ROOM = 2**63


def packed(frame: pl.DataFrame, key: list[str]) -> pl.Series:
    """A number for each row, which it shares with just the rows of the same key.

    Each column is a digit of it, and holds categories, flags or integers of up to 32 bits. The
    numbers sort as the key does, nulls first, except that categories are in no stated order.
    """
    codes = frame.select(pl.col(key).to_physical())
    number, size = pl.lit(0, pl.Int64), 1
    for column in codes:
        low, high = column.to_frame().select(low=pl.all().min(), high=pl.all().max()).row(0)
        if low is None or (low == high and not column.has_nulls()):
            continue
        base = high - low + 2
        if size * base > ROOM:
            number, size = number.rank("dense").cast(pl.Int64), frame.height + 1
        digit = (pl.col(column.name).cast(pl.Int64) - (low - 1)).fill_null(0)
        number, size = number * base + digit, size * base
    return codes.lazy().with_columns(key=number).select("key").collect().to_series().rechunk()


def in_order(frame: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """The frame sorted by the key, with categories in the order of their text."""
    columns = frame.select(key)
    spelled = {
        column.name: pl.Enum(column.unique().drop_nulls().cast(pl.String).sort())
        for column in columns.select(pl.col(pl.Categorical))
    }
    number = packed(columns.cast(spelled), key)
    return frame if number.is_sorted() else frame.sort(number, maintain_order=True)
