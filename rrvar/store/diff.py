"""What changed from one run to another, as `rrvar diff` and the pages say it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from rrvar.exhibits.formats import unit_name
from rrvar.exhibits.stored import currency_of
from rrvar.settings import load
from rrvar.store import database, differences
from rrvar.store.home import Run
from rrvar.tables.schema import INDUSTRY, Tables

#: Rows of each kind that the summary prints; --csv prints them all.
SHOWN = 10

NEEDS = {"cells": "cells", "parameters": "fit_tables", "results": "risk"}

#: A line of text, or a table.
Part = str | pl.DataFrame


def sections(a: Run, b: Run) -> dict[str, list[Part]]:
    """What changed from A to B, by topic. A topic with no change has an empty list."""
    found = every_difference(a, b)
    said: dict[str, Iterable[Part]] = {
        "Data": [*_files(a, b), *_cells(found.get("cells"))],
        "Settings": _changed(*(load.flattened(run.manifest["settings"]) for run in (a, b))),
        "Code": _changed(*(load.flattened(run.manifest["versions"]) for run in (a, b))),
        "Parameters": _parameters(found.get("parameters")),
        "Results": [*_changed(_facts(a), _facts(b)), *_results(found.get("results"), a, b)],
        "Tables": _hashes(a, b),
    }
    return {title: list(parts) for title, parts in said.items()}


def every_difference(a: Run, b: Run) -> dict[str, pl.DataFrame]:
    """Those kinds of NEEDS that both runs got far enough to have."""
    before, after = _tables(a), _tables(b)
    return {
        kind: _differences(kind, before, after)
        for kind, table in NEEDS.items()
        if table in before and table in after
    }


def as_text(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:,.6g}"
    return value or ""


def _tables(run: Run) -> Tables:
    def read(names: Any) -> dict[str, pl.DataFrame]:
        held = [name for name in names if name in run.tables]
        return database.read_unchanged(run.database, run.tables, held) if held else {}

    tables = read(["cells", "risk", *differences.INDEXES])
    return tables | read(differences.parameter_tables(tables))


def _differences(kind: str, before: Tables, after: Tables) -> pl.DataFrame:
    if kind == "cells":
        return differences.changed_cells(before["cells"], after["cells"])
    if kind == "parameters":
        drift = differences.parameter_drift(before, after)
        return drift.filter(pl.col("previous").ne_missing(pl.col("current")))
    moved = [pl.col(name).ne_missing(pl.col(f"previous_{name}")) for name in ("reserve", "var")]
    return differences.risk_movement(before["risk"], after["risk"]).filter(pl.any_horizontal(moved))


def _facts(run: Run) -> dict[str, Any]:
    return {key: run.manifest[key] for key in ("kind", "as_of", "calibration", "validation_passed")}


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    for key in {**before, **after}:
        if before.get(key) != after.get(key):
            yield f"{key}: {load.shown(before.get(key))} -> {load.shown(after.get(key))}"


def _files(a: Run, b: Run) -> Iterator[str]:
    before, after = ({i["path"]: i["sha256"] for i in run.manifest["inputs"]} for run in (a, b))
    for path in {**before, **after}:
        if before.get(path) != after.get(path):
            verb = "added" if path not in before else "changed" if path in after else "removed"
            yield f"File {verb}: {path.removeprefix('inputs/')}"


def _cells(cells: pl.DataFrame | None) -> Iterator[str]:
    if cells is None:
        yield "One run has no cells."
    elif cells.height:
        counts = cells.group_by("difference").len().sort("difference").rows()
        yield "Cells: " + ", ".join(f"{count:,} {verb}" for verb, count in counts)
        for cell in cells.filter(difference="changed").head(SHOWN).to_dicts():
            before = {name: cell[f"previous_{name}"] for name in differences.AMOUNTS}
            after = {name: cell[name] for name in differences.AMOUNTS}
            place = f"{cell['company']} {cell['line']} {cell['accident_year']} age {cell['age']}"
            yield f"{place}: {'; '.join(_changed(before, after))}"


def _parameters(drift: pl.DataFrame | None) -> Iterator[Part]:
    if drift is None:
        yield "One run has no parameters."
    elif drift.height:
        # Against its usual size in the table, or counts of observations would always lead.
        usual = pl.col("previous").abs().mean().over("table", "parameter")
        drift = drift.with_columns(size=(pl.col("change").abs() / usual).fill_nan(None))
        largest = pl.col("size").fill_null(-1).arg_max()
        by_table = drift.group_by("table", maintain_order=True).agg(
            pl.len().alias("changed"),
            pl.col("parameter", "key", "previous", "current").get(largest),
        )
        yield by_table.rename({"parameter": "largest change", "key": "at"})


def _results(moved: pl.DataFrame | None, earlier: Run, later: Run) -> Iterator[Part]:
    if moved is None:
        yield "One run has no results."
        return
    if moved.is_empty():
        return
    models = later.manifest["settings"]["models"]
    one_sided = moved.filter(pl.col("var_change").is_null()).height
    yield f"Rows of risk that differ: {moved.height:,}, of which in one run only: {one_sided:,}."
    first_year = moved.filter(horizon=1).drop_nulls("var_change")
    ranked = first_year.sort(
        pl.col("model") == models[0],
        pl.col("company") == INDUSTRY,
        pl.col("var_change").abs(),
        descending=True,
    )
    if ranked.height:
        yield f"One-year VaR, in {_units(earlier, later)}; aggregates, then the largest movements:"
        amounts = pl.col("previous_reserve", "reserve", "previous_var", "var", "var_change")
        whole = amounts.round().cast(pl.Int64, strict=False)
        yield ranked.head(SHOWN).select("model", "company", "line", whole)


def _units(*runs: Run) -> str:
    valuations = (database.read_unchanged(r.database, r.tables, ["valuation"]) for r in runs)
    return ", and then ".join(dict.fromkeys(unit_name(currency_of(each)) for each in valuations))


def _hashes(a: Run, b: Run) -> Iterator[str]:
    both = [name for name in b.tables if name in a.tables]
    groups = {
        "Differ": [name for name in both if a.tables[name] != b.tables[name]],
        "Only in A": [name for name in a.tables if name not in both],
        "Only in B": [name for name in b.tables if name not in both],
    }
    yield from (f"{title}: {', '.join(names)}" for title, names in groups.items() if names)
