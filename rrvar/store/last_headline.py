"""A company's headline in an earlier run, and what differs between that run and this one."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from rrvar.exhibits.stored import currency_of, first, model_names, rows
from rrvar.settings import load
from rrvar.store import database
from rrvar.store.comparison import outcomes
from rrvar.store.differences import changed_cells
from rrvar.store.home import Run
from rrvar.tables.schema import ALL, Tables
from rrvar.triangles.panel import CALENDAR_YEAR, cells_known_at

READ = ("models", "valuation", "capital", "adequacy", "cells")
#: Settings that change no figure, or whose change the table gives in another column.
ACCOUNTED_FOR = ("as_of", "level", "models", "companies", "line", "workers", "scheduler")


def last_headline(
    previous: Run, current: Tables, manifest: Mapping[str, Any], company: str
) -> dict[str, pl.DataFrame]:
    """The one row of `comparison_headline`. Nothing if the earlier run has no such figure."""
    held = [name for name in READ if name in previous.tables]
    earlier = database.read_unchanged(previous.database, previous.tables, held)
    then, now = (
        rows(t, "capital", model=model_names(t)[0], company=company) for t in (earlier, current)
    )
    if then.is_empty() or now.is_empty():
        return {}
    total, years = (
        then.filter(line=ALL).sort("horizon"),
        (previous.manifest["as_of"], manifest["as_of"]),
    )
    old, new = (set(side["line"]) - {ALL} for side in (then, now))
    before, after = (
        side["cells"].filter(pl.col("line").is_in(old & new), company=company)
        for side in (earlier, current)
    )
    restated = changed_cells(*(cells_known_at(cells, years[0]) for cells in (before, after)))
    row = {
        "company": company,
        "previous_run": previous.id,
        "as_of": years[0],
        "model": total["model"][0],
        "level": previous.manifest["settings"]["level"],
        "currency": currency_of(earlier),
        "reserve": total["reserve"][0],
        "one_year": total["standalone"][0],
        "last_horizon": total["horizon"][-1],
        "run_off": total["standalone"][-1],
        "probability_short": first(earlier, "adequacy", company=company, line=ALL).get(
            "probability_short"
        ),
        "development": _development(before, after, *years),
        # Each new statement rebases its Prior row, which corrects nothing.
        "restated_cells": restated.filter(difference="changed", is_prior=False).height,
        "lines_added": "\n".join(sorted(new - old)),
        "lines_dropped": "\n".join(sorted(old - new)),
        "new_calibration": _fitted_by(previous.manifest) != _fitted_by(manifest),
        "other_settings": _other_settings(previous.manifest, manifest),
    }
    unknown = dict.fromkeys(("probability_short", "development"), pl.Float64)
    return {"comparison_headline": pl.DataFrame([row], schema_overrides=unknown)}


def _development(before: pl.DataFrame, after: pl.DataFrame, then: int, now: int) -> float | None:
    """The change in booked ultimates. Files that give only today's need the earlier run's."""
    joined = pl.concat(
        [cells_known_at(before, then), after.filter(then < CALENDAR_YEAR)], how="diagonal"
    )
    moved = (outcomes(cells, then, now)["actual"] for cells in (after, joined) if then < now)
    return next((float(changes.sum()) for changes in moved if len(changes)), None)


def _fitted_by(manifest: Mapping[str, Any]) -> Any:
    """The hashes of its parameters, which are the same if it reused or repeated a fit."""
    return next(stage["tables"] for stage in manifest["stages"] if stage["name"] == "fit")


def _other_settings(*manifests: Mapping[str, Any]) -> bool:
    before, after = (load.flattened(manifest["settings"]) for manifest in manifests)
    shared = (before.keys() & after.keys()).difference(ACCOUNTED_FOR)
    return any(before[key] != after[key] for key in shared if not key.startswith("intake."))
