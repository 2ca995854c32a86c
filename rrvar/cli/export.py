"""`rrvar export`: a run as one archive."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from rrvar.store import archive
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, latest or approved")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE.zip", help="default: rrvar-RUN.zip"
    )


def execute(args: Namespace) -> int:
    home = Home.at(args.home)
    run = home.find(args.run)
    target = args.output or Path(f"rrvar-{run.id}.zip")
    archive.export(home, run, target)
    print(target)
    return 0
