"""Gathers the parts of tables, and hands each large table on in batches as it grows.

Held whole, the default run's `quantiles` takes 260 MB, and so 2.6 GB with ten times the books.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from rrvar.tables.schema import Tables


@dataclass
class Batches:
    """What is written in the end equals `rows.stacked` of the parts."""

    size: int
    write: Callable[[str, pl.DataFrame, bool], None]  # a table's name, rows, and whether to append
    read_back: Callable[[str], pl.DataFrame]
    #: The columns of each table of which some rows are written.
    written: dict[str, pl.Schema] = field(default_factory=dict)
    #: Every table's rows so far.
    heights: Counter[str] = field(default_factory=Counter)
    _waiting: dict[str, list[pl.DataFrame]] = field(default_factory=dict)

    def add(self, part: Tables) -> None:
        for name, frame in part.items():
            waiting = self._waiting.setdefault(name, [])
            waiting.append(frame)
            self.heights[name] += frame.height
            if sum(each.height for each in waiting) < self.size:
                continue
            rows = self._joined(name)
            # A column that is all null so far has no type to be stored under.
            whole = 0 if pl.Null in rows.dtypes else rows.height // self.size * self.size
            if whole:
                self.write(name, rows.head(whole), name in self.written)
                self.written[name] = rows.schema
            self._waiting[name] = [rows.slice(whole)]

    def finish(self) -> dict[str, pl.DataFrame]:
        """Completes the tables that are partly written, and returns the others."""
        rest = {name: self._joined(name) for name in self._waiting}
        for name in self.written:
            self.write(name, rest.pop(name), True)
        return rest

    def _joined(self, name: str) -> pl.DataFrame:
        rows = pl.concat(self._waiting[name], how="diagonal_relaxed")
        if self.written.get(name, rows.schema) == rows.schema:
            return rows
        # A part has brought a new column or a wider type, so the table starts again.
        del self.written[name]
        return pl.concat([self.read_back(name), rows], how="diagonal_relaxed")
