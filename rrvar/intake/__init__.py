"""Readers that turn users' files into the cells table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from rrvar.schema import CELL_KEY, CELL_SOURCES, CELLS, FINDINGS, conform
from rrvar.settings import Settings


def input_files(paths: Sequence[Path]) -> list[Path]:
    """The files that these paths name."""
    return [f for p in map(Path, paths) for f in (sorted(p.iterdir()) if p.is_dir() else [p])]


def read_frame(frame: Any, settings: Settings, name: str = "frame") -> dict[str, pl.DataFrame]:
    """The Ingest stage's tables for a long Polars or pandas frame."""
    frame = frame if isinstance(frame, pl.DataFrame) else pl.from_pandas(frame)
    cells = conform(frame, CELLS).with_columns(pl.col("is_prior").fill_null(False)).sort(CELL_KEY)
    source = {"file": name, "sheet": None, "layout": "long", "units": "thousands"}
    return {
        "cells": cells,
        "cell_sources": conform(cells.with_columns(file=pl.lit(name)), CELL_SOURCES),
        "sources": pl.DataFrame(
            [{**source, "cells": cells.height}], schema_overrides={"sheet": pl.String}
        ),
        "intake_findings": pl.DataFrame(schema=FINDINGS),
    }
