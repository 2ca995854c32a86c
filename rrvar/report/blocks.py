"""What a section of the report is made of. All strings are plain text, never markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

#: `amount` is thousands of dollars; `percent` is a share, so 0.05 shows as 5.0%.
Format = Literal["text", "year", "count", "amount", "percent", "number"]


@dataclass(frozen=True)
class Text:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Table:
    """The frame's column names are the headings that the reader sees."""

    title: str
    source: str  # the stored table or tables behind it
    frame: pl.DataFrame
    formats: Mapping[str, Format] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class Series:
    """A `band` fills from `y` to `y_high`. A `guide` is a thin reference line."""

    label: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    kind: Literal["line", "points", "bars", "band", "guide"] = "line"
    y_high: Sequence[float] = ()


@dataclass(frozen=True)
class Chart:
    title: str
    source: str
    series: Sequence[Series]
    x_label: str
    y_label: str
    x_format: Format = "number"
    y_format: Format = "number"
    log_y: bool = False
    note: str = ""


@dataclass(frozen=True)
class Heatmap:
    title: str
    source: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Sequence[Sequence[float]]
    note: str = ""


Block = Text | Table | Chart | Heatmap


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
