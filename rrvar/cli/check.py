"""`rrvar check`: what the input was understood to be, and what is odd about it."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from rrvar.cli.options import add_input_options, settings_from
from rrvar.errors import InputError
from rrvar.settings import Settings

if TYPE_CHECKING:
    import polars as pl

    from rrvar.intake.plan import Plan

log = logging.getLogger("rrvar")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="files or folders")
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--cells", action="store_true", help="print the cells table as CSV")
    output.add_argument("--findings", action="store_true", help="print every finding as CSV")
    parser.add_argument("--all", action="store_true", help="list every book and finding")
    parser.add_argument(
        "--write-plan", type=Path, metavar="FILE", help="write the reading plan, to edit and use"
    )
    parser.add_argument(
        "--plan-from", metavar="RUN", help="start from that run's plan, with its ranges grown"
    )
    add_input_options(parser)


def execute(args: Namespace) -> int:
    from rrvar.cli import understood
    from rrvar.pipeline.stages import quality
    from rrvar.triangles.panel import cells_known_at

    settings = settings_from(args)
    tables = _read(args, settings)
    if args.cells:
        for warning in understood.warnings(tables["intake_findings"]):
            log.warning("%s", warning)
        cells = tables["cells"]
        if "part_year" in tables["intake_findings"]["check"]:  # lest they be read back as year-ends
            cells = cells.join(tables["reading"].select("valuation_date"), how="cross")
        _print_csv(cells_known_at(cells, settings.as_of) if settings.as_of else cells)
        return 0
    tables |= quality.run(tables, settings, "assessment")
    if args.findings:
        _print_csv(tables["findings"])
    else:
        understood.print_summary(tables, args.all)
    return 0


def _read(args: Namespace, settings: Settings) -> "dict[str, pl.DataFrame]":
    from rrvar.intake.reading import files_of, outcome_of, read_files

    if not (args.write_plan or args.plan_from):
        return read_files(args.paths, settings)
    plan = _grown(args, settings) if args.plan_from else None
    outcome = outcome_of(files_of(args.paths), settings, plan)
    if args.write_plan and (outcome.plan or outcome.left_out):
        try:
            with args.write_plan.open("x", encoding="utf-8") as file:
                file.write(outcome.text())
        except OSError as error:
            raise InputError(f"{args.write_plan}: {error.strerror}. Give another name.") from None
        log.info("Wrote %s. Edit it, and give it as --plan.", args.write_plan)
    return outcome.checked()


def _grown(args: Namespace, settings: Settings) -> "Plan":
    from rrvar.intake.marking import carried_over
    from rrvar.pipeline.stored import inputs_of
    from rrvar.store.home import Home

    run = Home.at(args.home and Path(args.home)).find(args.plan_from)
    paths, earlier = inputs_of(run)
    if not earlier.intake.plan_file:
        raise InputError(f"Run {run.id} was read without a plan. Drop --plan-from.")
    return carried_over(paths, earlier, args.paths, settings)


def _print_csv(table: "pl.DataFrame") -> None:
    from rrvar.cli.text import print_csv

    print_csv(table)
