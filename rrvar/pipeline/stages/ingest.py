"""Stage 1: read the input into cells."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rrvar.intake import read_files
from rrvar.settings import Settings


def run(paths: Sequence[Path], settings: Settings) -> dict[str, pl.DataFrame]:
    """With no paths, the shipped panel."""
    return read_files(paths, settings)
