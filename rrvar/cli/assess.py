"""`rrvar assess`: the user's own books against a stored calibration."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from rrvar.cli import options
from rrvar.cli.launch import launcher, origin_from, summarise
from rrvar.settings import load
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    parser.add_argument(
        "--calibration",
        metavar="RUN",
        help="default: the approved one, else the newest that suits, else a new one made from "
        "the shipped panel",
    )
    options.add_model_options(parser)
    options.add_audit_options(parser)
    options.add_input_options(parser)


def execute(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    with launcher(home, settings) as launch:
        from rrvar.pipeline import plans

        changes, origin = load.chosen_in(settings), origin_from(args)
        plan = plans.assessment(home, args.paths, args.calibration, changes, origin, launch)
        return summarise(launch(plan))
