"""`rrvar runs`: the stored runs. It reads manifests only, so it is quick."""

import json
import sys
from argparse import ArgumentParser, Namespace
from textwrap import shorten

from rrvar.cli.text import aligned
from rrvar.store import history, page
from rrvar.store.home import Home

COLUMNS = (
    "run",
    "status",
    "kind",
    "company",
    "as_of",
    "validation",
    "approved",
    "by",
    "trigger",
    "reason",
)

#: --json and the page give a long reason or error whole.
REASON_WIDTH = 80


def add_arguments(parser: ArgumentParser) -> None:
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print JSON")
    form.add_argument("--page", action="store_true", help="write the page of runs; print its path")


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    if args.page:
        home.create()
        print(page.write(home))
    elif args.json:
        print(json.dumps(page.rows(home), indent=2))
    elif rows := page.rows(home):
        for row in rows:
            why = "; ".join(filter(None, [row["reason"], row["error"]]))
            row["reason"] = shorten(why, REASON_WIDTH, placeholder="...")
        print(aligned(COLUMNS, [[row[name] for name in COLUMNS] for row in rows]))
    else:
        print(f"{home.path} holds no runs. Start with `rrvar run`.", file=sys.stderr)
    if overdue := history.notice(home):
        print(f"Warning: {overdue}", file=sys.stderr)
    return 0
