"""Stage 1: read the input into cells."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rrvar.data import PANEL
from rrvar.intake import input_files, read_frame
from rrvar.settings import Settings


def run(paths: Sequence[Path], settings: Settings) -> dict[str, pl.DataFrame]:
    files = input_files(paths) or [PANEL]
    frames = [pl.read_parquet(f) if f.suffix == ".parquet" else pl.read_csv(f) for f in files]
    return read_frame(pl.concat(frames, how="diagonal_relaxed"), settings, files[0].name)
