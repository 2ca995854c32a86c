"""`rrvar scoreboard`: the hindsight test alone, printed as Markdown tables."""

import argparse
from pathlib import Path

from rrvar.cli.options import add_input_options, add_model_options, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="files or folders (the shipped panel)"
    )
    parser.add_argument(
        "--update",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE.md",
        help="rewrite the tables between <!-- scoreboard NAME --> and <!-- end --> in these files",
    )
    add_input_options(parser)
    add_model_options(parser)


def execute(args: argparse.Namespace) -> int:
    from rrvar.hindsight.markdown import scoreboard_tables, update_page
    from rrvar.pipeline.order import INGEST, QUALITY, VALIDATE
    from rrvar.pipeline.runner import Context, InMemory, run_stages

    settings, source = settings_from(args), InMemory()
    run_stages([INGEST, QUALITY, VALIDATE], source, Context(args.paths, settings))
    boards = scoreboard_tables(source.tables, settings)
    for page in args.update:
        update_page(page, boards)
    for board in boards.values():
        print(f"{board.title}\n\n{board.text}\n")
    return 0
