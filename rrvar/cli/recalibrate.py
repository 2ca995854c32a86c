"""`rrvar recalibrate`: the annual run, now."""

from argparse import ArgumentParser, Namespace

from rrvar.cli import options
from rrvar.cli.launch import launcher, origin_from, summarise
from rrvar.pipeline import annual
from rrvar.settings import load
from rrvar.store import files
from rrvar.store.home import Home


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="run even without a new year")
    options.add_model_options(parser)
    options.add_audit_options(parser)
    options.add_config_options(parser)


def execute(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    inbox = annual.prepared_inbox(home, settings.service)
    with files.lock(home.lock_path(annual.LOCK)):
        changes = load.chosen_in(settings)
        plan = annual.recalibration(home, inbox, changes, origin_from(args), args.force)
        if isinstance(plan, annual.NoNewYear):
            print(plan.message)
            return 0
        with launcher(home, settings) as launch:
            return summarise(launch(plan))
