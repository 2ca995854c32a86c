"""`rrvar scoreboard`: the hindsight test alone, printed as Markdown tables."""

import argparse
from pathlib import Path

from rrvar.cli.options import add_input_options, add_model_options, settings_from
from rrvar.errors import InputError
from rrvar.settings import Settings, load
from rrvar.tables.schema import Tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="files or folders (the shipped panel)"
    )
    parser.add_argument(
        "--run",
        metavar="RUN",
        help="print a stored run's scores, and test nothing; for an assessment, its own record's",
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
    from rrvar.hindsight.markdown import EXTRACTS, scoreboard_tables, update_page

    boards = scoreboard_tables(*(_stored(args) if args.run else _tested(args)))
    for page in args.update:
        update_page(page, boards)
    for name, board in boards.items():
        if name not in EXTRACTS:
            print(f"{board.title}\n\n{board.text}\n")
    return 0


def _tested(args: argparse.Namespace) -> tuple[Tables, Settings]:
    from rrvar.pipeline.order import INGEST, QUALITY, VALIDATE
    from rrvar.pipeline.runner import Context, InMemory, run_stages

    settings, source = settings_from(args), InMemory()
    run_stages([INGEST, QUALITY, VALIDATE], source, Context(args.paths, settings))
    return source.tables, settings


def _stored(args: argparse.Namespace) -> tuple[Tables, Settings]:
    from rrvar.pipeline.plans import stored_values
    from rrvar.store import database
    from rrvar.store.home import Home

    if args.paths or load.chosen_in(settings_from(args)):
        raise InputError("--run prints what a run stored, so it takes no files or settings.")
    run = Home.at(args.home).find(args.run).completed()
    names = [name for name in run.tables if name.endswith(("_scores", "_formula", "validation"))]
    return database.read_unchanged(run.database, run.tables, names), load.build(stored_values(run))
