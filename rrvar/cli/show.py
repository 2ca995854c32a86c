"""`rrvar show`: one table as CSV."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from difflib import get_close_matches

import polars as pl

from rrvar.cli.text import aligned
from rrvar.errors import InputError
from rrvar.store import database
from rrvar.store.home import Home

#: Rows turned into text at a time, to bound memory.
BLOCK_ROWS = 100_000
#: A spreadsheet runs text that starts like this as a formula, unless an apostrophe leads it.
FORMULA = r"^([=+@-])"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, latest or approved")
    parser.add_argument("table", nargs="?", metavar="TABLE", help="without one, list the tables")


def execute(args: Namespace) -> int:
    run = Home.at(args.home).find(args.run).stopped()
    if run.status != "completed":
        logging.getLogger("rrvar").warning("Run %s did not complete (%s).", run.id, run.status)
    if args.table is None:
        rows = [
            [name, stage["name"], f"{entry['rows']:,}"]
            for stage in run.manifest["stages"]
            for name, entry in stage["tables"].items()
        ]
        print(aligned(["table", "stage", "rows"], rows))
        return 0
    if args.table not in run.tables:
        close = get_close_matches(args.table, run.tables, n=1)
        hint = f"Did you mean {close[0]}?" if close else f"`rrvar show {run.id}` lists its tables."
        raise InputError(f"Run {run.id} has no table {args.table!r}. {hint}")
    print_csv(database.read_unchanged(run.database, run.tables, [args.table])[args.table])
    return 0


def print_csv(frame: pl.DataFrame) -> None:
    nested = [name for name, kind in frame.schema.items() if kind.is_nested()]
    frame = frame.with_columns(
        pl.Series(name, [None if v is None else str(v) for v in frame[name].to_list()], pl.String)
        for name in nested
    ).with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    for start in range(0, max(frame.height, 1), BLOCK_ROWS):
        text = frame.slice(start, BLOCK_ROWS).write_csv(include_header=start == 0)
        sys.stdout.buffer.write(text.encode())
