"""Changes to cells that an earlier calibration already knew, each with the file on both sides."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from rrvar.errors import CheckFailed
from rrvar.store import database, history
from rrvar.store.differences import changed_cells
from rrvar.store.home import Home, Run
from rrvar.tables.schema import CELL_KEY, Tables
from rrvar.triangles.panel import CALENDAR_YEAR

log = logging.getLogger("rrvar")

Inputs = Sequence[Mapping[str, Any]]

TABLES = ("cells", "cell_sources")

#: Enough of a file's hash to tell it from a corrected copy that was saved over it.
HASH_DIGITS = 8


def changes(previous: Tables, then: Inputs, current: Tables, now: Inputs) -> pl.DataFrame:
    """`then` and `now` are the two manifests' inputs."""
    latest, newest = (
        side["cells"].select(CALENDAR_YEAR.max()).item() for side in (previous, current)
    )
    # Each new statement rebases its Prior row, which corrects nothing.
    rebased = pl.col("is_prior") & (newest > latest)
    found = changed_cells(previous["cells"], current["cells"])
    found = found.filter(latest >= CALENDAR_YEAR, ~rebased)
    for name, tables, inputs in (("previous_file", previous, then), ("file", current, now)):
        files = pl.col("file").replace(_sources(inputs)).alias(name)
        places = tables["cell_sources"].select(*CELL_KEY, files).unique(CELL_KEY, keep="first")
        found = found.join(places, on=CELL_KEY, how="left", maintain_order="left")
    return found


def before_approval(home: Home, run: Run) -> list[tuple[Run, pl.DataFrame]]:
    """What approving a run changes, against the approved calibration and against the history."""
    if not run.is_calibration:
        return []
    holder = history.read(home).holder
    built_on = run.manifest.get("extends") if not home.approved_id() else None
    others = dict.fromkeys([home.approved_id(), built_on if holder == run.id else holder])
    found, ours = [], database.read_unchanged(run.database, run.tables, TABLES)
    for other in (home.read(i) for i in others if i and i != run.id):
        try:
            theirs = database.read_unchanged(other.completed().database, other.tables, TABLES)
        except CheckFailed as error:  # approving another run is the remedy for a lost one
            log.warning("Its past cells cannot be compared with those of %s. %s", other.id, error)
            continue
        cells = changes(theirs, other.manifest["inputs"], ours, run.manifest["inputs"])
        found += [(other, cells)] if cells.height else []
    return found


def described(cells: pl.DataFrame) -> Iterator[str]:
    amounts = [n for n in cells.columns if f"previous_{n}" in cells.columns and n != "file"]
    for cell in cells.iter_rows(named=True):
        moves = [
            f"{name} {_shown(cell[f'previous_{name}'])} -> {_shown(cell[name])}"
            for name in amounts
            if cell[f"previous_{name}"] != cell[name]
        ]
        year = f"{'Prior ' if cell['is_prior'] else ''}{cell['accident_year']}"
        yield (
            f"{cell['company']} {cell['line']} {year} age {cell['age']}: {', '.join(moves)}; "
            f"{cell['previous_file'] or 'no file'} -> {cell['file'] or 'no file'}"
        )


def _shown(amount: float | None) -> str:
    return "none" if amount is None else f"{amount:,.12g}"


def _sources(inputs: Inputs) -> dict[str, str]:
    """Where each file came from, by its label in `cell_sources`, which numbers namesakes."""
    sources, seen = {}, Counter[str]()
    for item in (item for item in inputs if not item["setting"]):
        name, source = (item[key].encode(errors="replace").decode() for key in ("name", "source"))
        seen[name] += 1
        label = name if seen[name] == 1 else f"{name} ({seen[name]})"
        sources[label] = f"{source} [{item['sha256'][:HASH_DIGITS]}]"
    return sources
