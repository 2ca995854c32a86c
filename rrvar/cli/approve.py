"""`rrvar approve`: a sign-off."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from rrvar.cli.text import printable
from rrvar.store import decisions, past_cells
from rrvar.store.home import Home, Run

#: Changed cells that fit a terminal's memory. --dry-run lists them all.
SHOWN = 200


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, or latest")
    parser.add_argument(
        "--by", default="", metavar="NAME", help="who signs; the login is recorded too"
    )
    parser.add_argument("--reason", default="", metavar="TEXT", help="needed if validation failed")
    parser.add_argument(
        "--dry-run", action="store_true", help="list every past cell that it changes; sign nothing"
    )


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    run = home.find(args.run)
    changes = _list_changes(home, run.completed(), None if args.dry_run else SHOWN)
    if args.dry_run:
        print("Nothing was approved." if changes else "No past cell changes. Nothing was approved.")
        return 0
    if changes and sys.stdin.isatty() and sys.stdout.isatty() and not _agrees():
        print("Nothing was approved.")
        return 1
    entry = decisions.approve(home, run, args.by, args.reason)
    if entry["validation_passed"] is None:
        logging.getLogger("rrvar").warning("The headline model was not tested against history.")
    role = " It is now the calibration that `rrvar assess` uses." if run.is_calibration else ""
    print(f"Approved {run.id}.{role}\nLedger head: {entry['hash']}")
    return 0


def _list_changes(home: Home, run: Run, most: int | None) -> bool:
    changes = past_cells.before_approval(home, run)
    for other, cells in changes:
        role = "the approved calibration" if other.id == home.approved_id() else "the history in"
        print(f"Past cells that differ from {role} {other.id}: {cells.height:,}")
        for line in past_cells.described(cells[:most]):
            print(f"  {printable(line)}")
        if most and cells.height > most:
            print(f"  `rrvar approve {run.id} --dry-run` lists the rest too.")
    return bool(changes)


def _agrees() -> bool:
    with suppress(EOFError):
        return input("Approve with these changes? [y/N] ").strip().lower() in ("y", "yes")
    return False
