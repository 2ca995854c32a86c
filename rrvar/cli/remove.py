"""`rrvar remove`: the one way to delete a run that leaves the ledger sound."""

from argparse import ArgumentParser, Namespace

from rrvar.store import decisions
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id")
    parser.add_argument("--reason", required=True, metavar="TEXT", help="why, for the ledger")
    parser.add_argument(
        "--by", default="", metavar="NAME", help="who decided; the login is recorded too"
    )


def execute(args: Namespace) -> int:
    print(f"Removed {decisions.remove(Home.at(args.home), args.run, args.reason, args.by)}.")
    return 0
