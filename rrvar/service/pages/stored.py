"""What the pages ask of stored runs. It runs in the worker."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from rrvar.errors import CheckFailed, InputError
from rrvar.exhibits.formats import UNKNOWN, signed
from rrvar.report.headline import Headline, headline
from rrvar.report.sections.summary import tiles
from rrvar.service.pages.views import Figures, Grid
from rrvar.store import changes, database, decisions, verify
from rrvar.store.companies import companies_of
from rrvar.store.home import Home, Run

#: Changed past cells that a page lists before approval.
MOST_CELLS = 1000

Sections = dict[str, list[str | Grid]]


def companies(runs: Sequence[Run]) -> dict[str, dict[str, str]]:
    return {run.id: companies_of(run) for run in runs}


def figures(run: Run) -> Figures:
    with database.unchanged(run) as tables:
        return figures_of(headline(tables, run.manifest))


def figures_of(lead: Headline, basis: str = "") -> Figures:
    grave, shown = [f"Grave. {text}" for text in lead.grave], [(*tile,) for tile in tiles(lead)]
    return Figures(lead.name, lead.when, shown, [*grave, *lead.lesser], grave, basis)


def faults(home: Home, run: Run) -> list[str]:
    if run.status != "unreadable" and not verify.is_sealed(run.stopped()):
        raise CheckFailed(f"Run {run.id} was {run.status}, and so never sealed.")
    return verify.faults_of(home, run)


def compared(a: Run, b: Run) -> Sections:
    return {
        title: [grid_of(part) if isinstance(part, pl.DataFrame) else part for part in parts]
        for title, parts in changes.sections(a, b).items()
    }


def changes_to_approve(home: Home, run: Run) -> tuple[str, Sections]:
    """The id of the run that this one would succeed, if any, and what has changed since."""
    restated: Sections = {}
    for other, cells in decisions.past_cells_changed(home, run):
        said: list[str | Grid] = [*changes.described(cells[:MOST_CELLS])]
        if cells.height > MOST_CELLS:
            said.append(f"`rrvar approve {run.id} --dry-run` lists the rest too.")
        restated[f"Past cells that differ from run {other.id}: {cells.height:,}"] = said
    if not (before := _predecessor(home, run)):
        return "", restated
    try:
        return before, compared(home.find(before).stopped(), run) | restated
    except (CheckFailed, InputError) as error:  # approving another is the remedy for this
        return before, {"No comparison": [str(error)], **restated}


def grid_of(frame: pl.DataFrame) -> Grid:
    def text(value: Any) -> str:
        if isinstance(value, int | float):
            return signed(changes.as_text(value))
        return UNKNOWN if value is None else str(value)

    headings = [name.replace("_", " ").capitalize().replace("var", "VaR") for name in frame.columns]
    return Grid(
        [heading.replace("Var", "VaR") for heading in headings],
        [[text(value) for value in row] for row in frame.rows()],
        [kind.is_numeric() for kind in frame.dtypes],
    )


def _predecessor(home: Home, run: Run) -> str:
    if run.manifest["kind"] == "calibration":
        return home.approved_id() or ""
    return run.manifest["previous"] or ""
