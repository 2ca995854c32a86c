"""`rrvar remove`: the one way to delete a run that leaves the ledger sound."""

from argparse import ArgumentParser, Namespace

from rrvar.store import decisions, history
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id")
    parser.add_argument("--reason", required=True, metavar="TEXT", help="why, for the ledger")
    parser.add_argument(
        "--by", default="", metavar="NAME", help="who decided; the login is recorded too"
    )


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    holder = history.read(home).holder
    removed = decisions.remove(home, args.run, args.reason, args.by)
    print(f"Removed {removed}.")
    if removed == holder:
        earlier = history.holder_of(home)
        print(
            f"It held the history, which is now {f'that of {earlier.id}' if earlier else 'empty'}. "
            "The next recalibration takes its files in again if they are still in the inbox."
        )
    return 0
