"""A large delimited file read by Polars, in pieces, so that no copy is made of the whole."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rrvar.intake.grids.sheet import Budget, Sheet, from_grid
from rrvar.intake.places import Place
from rrvar.stats.arrays import IntArray

#: Characters in a piece, which then runs on to the end of its line.
PIECE = 4_000_000
LINE_FEED, QUOTE = b'\n"'


def read_large(text: str, separator: str, place: Place) -> Sheet | None:
    """None if the file's quotation marks or line ends need more care."""
    if not separator.isascii():
        return None
    counts = []
    for piece in _pieces(text):
        if b"\r" in piece or not _is_quoted_plainly(piece, separator):
            return None
        counts.append(_field_counts(piece, separator))
    names = [str(i) for i in range(max(fields.max() for fields in counts))]
    Budget().spend(place, sum(map(len, counts)), len(names))
    # A first line as wide as the widest, since a title above the header has fewer fields.
    header = f"{separator.join(names)}\n".encode()
    grids: list[pl.DataFrame] = []
    for piece, fields in zip(_pieces(text), counts, strict=True):
        grid = pl.read_csv(header + piece, separator=separator, infer_schema=False).rechunk()
        if grid.height != len(fields):
            return None
        top = grids[-1]["row"][-1] + 1 if grids else 1
        grids.append(grid.with_columns(row=np.arange(top, top + len(fields)), fields=fields))
    return from_grid(place, pl.concat(grids), separator)


def _pieces(text: str) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ending in a line feed."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + PIECE) + 1 or len(text)
        piece = text[start:stop].encode()
        piece = piece.replace(b"\r\n", b"\n") if b"\r" in piece else piece
        yield piece if stop < len(text) else piece.rstrip(b"\n") + b"\n"
        start = stop


def _is_quoted_plainly(piece: bytes, separator: str) -> bool:
    """Whether quotation marks only enclose whole fields, each within its line."""
    if QUOTE not in piece:
        return True
    mark = rf"\x{ord(separator):02x}"
    field = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    lines = rf"^(?:{field}(?:{mark}{field})*\n)*$"
    return bool(pl.Series([piece.decode()]).str.contains(lines).item())


def _field_counts(piece: bytes, separator: str) -> IntArray:
    characters = np.frombuffer(piece, np.uint8)
    divides = characters == ord(separator)
    if QUOTE in piece:
        divides &= ~np.logical_xor.accumulate(characters == QUOTE)
    ends = np.flatnonzero(characters == LINE_FEED)
    return np.diff(np.flatnonzero(divides).searchsorted(ends), prepend=0) + 1
