"""`rrvar check`: what the input was understood to be, and what is odd about it."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from rrvar.cli.options import add_input_options, settings_from

if TYPE_CHECKING:
    import polars as pl


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--cells", action="store_true", help="print the cells table as CSV")
    output.add_argument("--findings", action="store_true", help="print every finding as CSV")
    parser.add_argument("--all", action="store_true", help="list every book and finding")
    add_input_options(parser)


def execute(args: Namespace) -> int:
    from rrvar.cli import understood
    from rrvar.pipeline.stages import ingest, quality
    from rrvar.triangles.panel import cells_known_at

    settings = settings_from(args)
    tables = ingest.run(args.paths, settings)
    if args.cells:
        for warning in understood.warnings(tables["intake_findings"]):
            logging.getLogger("rrvar").warning("%s", warning)
        cells = tables["cells"]
        _print_csv(cells_known_at(cells, settings.as_of) if settings.as_of else cells)
        return 0
    tables |= quality.run(tables, settings, "assessment")
    if args.findings:
        _print_csv(tables["findings"])
    else:
        understood.print_summary(tables, args.all)
    return 0


def _print_csv(table: "pl.DataFrame") -> None:
    from rrvar.cli.text import print_csv

    print_csv(table)
