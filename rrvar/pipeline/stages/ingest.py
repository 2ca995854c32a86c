"""Stage 1: read the input into cells."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from rrvar.intake import read_files, read_frame
from rrvar.pipeline.runner import Context, Stage
from rrvar.settings import Settings
from rrvar.tables.schema import Tables


def run(paths: Sequence[Path], settings: Settings) -> dict[str, pl.DataFrame]:
    """With no paths, the shipped panel."""
    return read_files(paths, settings)


def _read(_: Tables, context: Context) -> Iterator[Tables]:
    if context.frame is None:
        yield run(context.paths, context.settings)
    else:
        yield read_frame(context.frame, context.settings)


INGEST = Stage(
    "ingest",
    reads=(),
    writes=("cells", "cell_sources", "sources", "intake_findings", "reading"),
    make=_read,
)
