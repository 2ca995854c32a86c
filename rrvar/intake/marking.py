"""What a page or command needs to let a user see sheets, and mark or carry over their tables."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from rrvar.config.run import RunSettings
from rrvar.intake.entries import Reading
from rrvar.intake.grids.sheet import Sheet
from rrvar.intake.growth import grown
from rrvar.intake.places import Log, Place
from rrvar.intake.plan import Area, Plan, Table, load_plan
from rrvar.intake.propose import propose_tables
from rrvar.intake.reading import File, Outcome, files_of, outcome_of


def sheets_of(paths: Sequence[Path | str], settings: RunSettings) -> list[Sheet]:
    """Every sheet of these files, as a grid of text."""
    files, options = files_of(paths), settings.intake
    return [sheet for file in files for sheet in file.open(Place(file.name), options, Log())]


def outcome_for(
    sheets: Sequence[Sheet], settings: RunSettings, plan: Plan | None = None
) -> Outcome:
    """As `outcome_of`, for sheets that are already open."""

    def opened(place: Place, *_: object) -> list[Sheet]:
        return [sheet for sheet in sheets if sheet.place.file == place.file]

    names = dict.fromkeys(sheet.place.file for sheet in sheets)
    return outcome_of([File(name, opened) for name in names], settings, plan)


def table_for(sheet: Sheet, area: Area, settings: RunSettings) -> Table:
    """What a marked range seems to hold: the one table proposed in it, or else a bare one."""
    outside = [name for name in sheet.grid.columns[:-2] if int(name) not in area.columns]
    grid = sheet.between(area.top, area.bottom).with_columns(
        **dict.fromkeys(outside, pl.lit(None, pl.String))
    )
    tables, doubts = propose_tables([replace(sheet, grid=grid)], Reading(settings.intake, None))
    found = tables or [doubt.table for doubt in doubts if doubt.table.columns]
    bare = Table(file=sheet.place.file, sheet=sheet.place.sheet, range=str(area))
    return found[0] if len(found) == 1 else bare


def carried_over(
    before: Sequence[Path], earlier: RunSettings, after: Sequence[Path], settings: RunSettings
) -> list[Table]:
    """The plan of the files `before`, with its ranges grown to fit those `after`."""
    plan = load_plan(Path(earlier.intake.plan_file or ""))
    return grown(plan, sheets_of(before, earlier), sheets_of(after, settings))
