"""`rrvar resume`: finish a broken run, as a new run."""

from argparse import ArgumentParser, Namespace

from rrvar.cli import options
from rrvar.cli.launch import launcher, origin_from, summarise
from rrvar.errors import InputError
from rrvar.pipeline import plans
from rrvar.settings import load
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run", metavar="RUN", help="the id of a failed or interrupted run, or latest"
    )
    options.add_config_options(parser)
    options.add_audit_options(parser)


def execute(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    # Elsewhere `latest` is the last run to complete, which never needs resuming.
    runs = home.runs() if args.run == "latest" else []
    broken = runs[-1] if runs else home.find(args.run)
    if broken.status == "completed":
        raise InputError(f"Run {broken.id} is complete. `rrvar rerun` runs it again.")
    plan = plans.rerun(home, broken, None, load.chosen_in(settings), origin_from(args))
    with launcher(home, settings, screens="quality" not in plan.reused) as launch:
        return summarise(launch(plan))
