"""`rrvar approve`: a sign-off."""

import logging
from argparse import ArgumentParser, Namespace

from rrvar.store import decisions
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, or latest")
    parser.add_argument(
        "--by", default="", metavar="NAME", help="who signs; the login is recorded too"
    )
    parser.add_argument("--reason", default="", metavar="TEXT", help="needed if validation failed")


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    run = home.find(args.run)
    entry = decisions.approve(home, run, args.by, args.reason)
    if entry["validation_passed"] is None:
        logging.getLogger("rrvar").warning("The headline model was not tested against history.")
    role = " It is now the calibration that `rrvar assess` uses." if run.is_calibration else ""
    print(f"Approved {run.id}.{role}\nLedger head: {entry['hash']}")
    return 0
