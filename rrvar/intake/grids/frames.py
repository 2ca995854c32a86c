"""Parquet files, and Polars or pandas frames."""

import io
from typing import Any

import polars as pl

from rrvar.errors import InputError
from rrvar.intake import limits
from rrvar.intake.grids.sheet import Budget, Sheet, cell_text, from_grid
from rrvar.intake.places import Place


def read_parquet(content: bytes, place: Place) -> Sheet:
    import pyarrow.parquet

    try:
        shape = pyarrow.parquet.read_metadata(io.BytesIO(content))
        Budget().spend(place, shape.num_rows, shape.num_columns)
        groups = map(shape.row_group, range(shape.num_row_groups))
        _require_small(sum(group.total_byte_size for group in groups), place)
        frame = pl.read_parquet(io.BytesIO(content))
    except InputError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # damage can raise anything
        raise place.error("the Parquet file is damaged or cut short. Write it again.") from error
    # A text that repeats is stored once, in the file and in the frame, until it is worked on.
    texts = frame.select(pl.selectors.string(include_categorical=True).cast(pl.String))
    sizes = [text.str.len_bytes() for text in texts] + [
        b.bin.size() for b in frame.select(pl.col(pl.Binary))
    ]
    _require_small(sum(int(size.cast(pl.Int64).sum()) for size in sizes), place)
    return frame_sheet(frame, place)


def _require_small(expanded: float, place: Place) -> None:
    if expanded > limits.MAX_EXPANDED_BYTES:
        raise place.error(
            f"the file expands to {expanded / 1e6:,.0f} MB, over the limit of "
            f"{limits.MAX_EXPANDED_BYTES / 1e6:,.0f} MB. Split it by line or year."
        )


def frame_sheet(frame: Any, place: Place) -> Sheet:
    """The frame under its header, which is row 0 so that data rows count from 1."""
    columns: list[tuple[str | None, pl.Series]]
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        Budget().spend(place, *frame.shape)
        columns = [(column.name, _text(column)) for column in frame]
    elif hasattr(frame, "reset_index") and hasattr(frame, "columns"):
        Budget().spend(place, *frame.shape)
        columns = _pandas_columns(frame)
    else:
        raise InputError(f"Expected a Polars or pandas frame, not {type(frame).__name__}.")
    texts = [
        pl.concat([pl.Series([name], dtype=pl.String), values]).alias(str(i))
        for i, (name, values) in enumerate(columns)
    ]
    rows = pl.int_range(len(texts[0]) if texts else 0, eager=True).alias("row")
    return from_grid(place, pl.DataFrame([*texts, rows]).with_columns(fields=len(texts)))


def _pandas_columns(frame: Any) -> list[tuple[str | None, pl.Series]]:
    """The index is data too: a pivoted triangle keeps its accident years there."""
    index = frame.index.to_frame(index=False)
    names = [*frame.index.names, *frame.columns]
    series = [column for part in (index, frame) for _, column in part.items()]
    columns = []
    for name, column in zip(names, series, strict=True):
        if column.dtype.kind in "iuf":
            values = _text(pl.Series(column.to_numpy(dtype=float, na_value=float("nan"))))
        else:
            pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
            values = pl.Series([None if gap else cell_text(v) for v, gap in pairs], dtype=pl.String)
        columns.append((cell_text(name[-1] if isinstance(name, tuple) else name), values))
    return columns


def _text(column: pl.Series) -> pl.Series:
    """A whole column as `cell_text` would write it."""
    kind = column.dtype
    if kind.is_float() or kind.is_decimal():
        text = (column.fill_nan(None) if kind.is_float() else column).cast(pl.String)
        return text.str.replace(r"\.0*$", "").str.replace(r"(\.\d+)$", "${1}e0")
    if kind == pl.Datetime:
        return column.dt.date().cast(pl.String)
    if kind.is_nested() or kind in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series([cell_text(value) for value in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)
