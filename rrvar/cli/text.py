"""Tables for the terminal: aligned, or as CSV."""

import sys
from collections.abc import Iterable, Sequence
from typing import IO, TYPE_CHECKING

from tabulate import tabulate

if TYPE_CHECKING:
    import polars as pl

#: Rows turned into text at a time, to bound memory.
BLOCK_ROWS = 100_000
#: A spreadsheet runs text that starts like this as a formula, unless an apostrophe leads it.
FORMULA = r"^([=+@\t\r-])"


def printable(text: str) -> str:
    """Users' text, without the control characters that could redraw a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def aligned(headings: Sequence[str], rows: Iterable[Sequence[str]], indent: str = "") -> str:
    cells = [[printable(cell) for cell in row] for row in (headings, *rows)]
    table: str = tabulate(cells, tablefmt="plain", disable_numparse=True)
    return "\n".join(indent + line for line in table.splitlines())


def print_csv(frame: "pl.DataFrame", file: IO[bytes] | None = None) -> None:
    import polars as pl  # slow to import, and `rrvar runs` does without

    nested = [name for name, kind in frame.schema.items() if kind.is_nested()]
    frame = frame.with_columns(
        pl.Series(name, [None if v is None else str(v) for v in frame[name].to_list()], pl.String)
        for name in nested
    ).with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    for start in range(0, max(frame.height, 1), BLOCK_ROWS):
        text = frame.slice(start, BLOCK_ROWS).write_csv(include_header=start == 0)
        (file or sys.stdout.buffer).write(text.encode())
