"""The commands that start a run: run, assess, rerun, resume and recalibrate."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from rrvar.cli import options
from rrvar.cli.launch import launcher, origin_from, summarise
from rrvar.config.base import STAGES, StageName
from rrvar.errors import InputError
from rrvar.pipeline import annual, plans
from rrvar.settings import load
from rrvar.store import files
from rrvar.store.home import Home, Run


def run_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="*",
        type=Path,
        metavar="PATH",
        help="files or folders (default: the shipped panel)",
    )
    _add_run_options(parser)


def run_command(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    plan = plans.calibration(home, args.paths, load.chosen_in(settings), origin_from(args))
    with launcher(home, settings) as launch:
        return summarise(launch(plan))


def assess_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    parser.add_argument(
        "--calibration",
        metavar="RUN",
        help="default: the approved one, else the newest that suits, else a new one made from "
        "the shipped panel",
    )
    _add_run_options(parser)


def assess_command(args: Namespace) -> int:
    home, settings = Home.at(args.home), options.settings_from(args)
    with launcher(home, settings) as launch:
        changes, origin = load.chosen_in(settings), origin_from(args)
        plan = plans.assessment_in_turn(home, args.paths, args.calibration, changes, origin, launch)
        return summarise(launch(plan))


def rerun_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run's id, latest or approved")
    parser.add_argument(
        "--from",
        dest="stage",
        choices=STAGES,
        metavar="STAGE",
        help=f"one of {', '.join(STAGES)} (default: the first that the changes affect)",
    )
    _add_run_options(parser)


def rerun_command(args: Namespace) -> int:
    home = Home.at(args.home)
    return _again(home, home.find(args.run), args.stage, args)


def resume_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "run", metavar="RUN", help="the id of a failed or interrupted run, or latest"
    )
    options.add_config_options(parser)
    options.add_audit_options(parser)


def resume_command(args: Namespace) -> int:
    home = Home.at(args.home)
    # Elsewhere `latest` is the last run to complete, which never needs resuming.
    runs = home.runs() if args.run == "latest" else []
    broken = runs[-1] if runs else home.find(args.run)
    if broken.status == "completed":
        raise InputError(f"Run {broken.id} is complete. `rrvar rerun` runs it again.")
    return _again(home, broken, None, args)


def recalibrate_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="run even without a new year")
    options.add_model_options(parser)
    options.add_audit_options(parser)
    options.add_config_options(parser)


def recalibrate_command(args: Namespace) -> int:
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


def _add_run_options(parser: ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_audit_options(parser)
    options.add_input_options(parser)


def _again(home: Home, parent: Run, stage: StageName | None, args: Namespace) -> int:
    settings = options.settings_from(args)
    changes, origin = load.chosen_in(settings), origin_from(args)
    with ExitStack() as stack:
        # Opened on first use, so that a mistake in the command waits for no server.
        opened = cache(lambda: stack.enter_context(launcher(home, settings, screens=False)))
        plan = plans.rerun(home, parent, stage, changes, origin, lambda refit: opened()(refit))
        return summarise(opened()(plan))
