"""`rrvar rerun`: a new run that reuses a stored run's earlier stages."""

from argparse import ArgumentParser, Namespace

from rrvar.cli import options
from rrvar.cli.launch import launcher, origin_from, summarise
from rrvar.config.base import STAGES
from rrvar.pipeline import plans
from rrvar.settings import load
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, latest or approved")
    parser.add_argument(
        "--from",
        dest="stage",
        choices=STAGES,
        metavar="STAGE",
        help=f"one of {', '.join(STAGES)} (default: the first that the changes affect)",
    )
    options.add_model_options(parser)
    options.add_audit_options(parser)
    options.add_input_options(parser)


def execute(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    changes = load.chosen_in(settings)
    plan = plans.rerun(home, home.find(args.run), args.stage, changes, origin_from(args))
    with launcher(home, settings, screens="quality" not in plan.reused) as launch:
        return summarise(launch(plan))
