"""From files or a frame to the Ingest stage's tables."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from rrvar.config.intake import IntakeSettings
from rrvar.config.run import RunSettings
from rrvar.data import PANEL
from rrvar.errors import InputError
from rrvar.intake.cells.bases import on_one_basis
from rrvar.intake.cells.books import with_companies
from rrvar.intake.cells.components import with_components_added
from rrvar.intake.cells.conventions import reading_of, with_numbers_dated
from rrvar.intake.cells.editions import CELL, gathered, with_editions
from rrvar.intake.cells.groups import grouped
from rrvar.intake.cells.keys import distinct, firsts, in_order, packed
from rrvar.intake.cells.latest import with_dates, without_rivals
from rrvar.intake.cells.measures import settled
from rrvar.intake.cells.premiums import split_premium, with_premium
from rrvar.intake.cells.restatements import as_then_filed, joined, question_prior_rows
from rrvar.intake.cells.totals import question_separate_runs
from rrvar.intake.entries import Reading, lookup
from rrvar.intake.grids.files import input_files, is_shipped_panel, open_sheets
from rrvar.intake.grids.frames import frame_sheet
from rrvar.intake.meaning.headers import LOSSES
from rrvar.intake.one_file import LAYOUTS, read_sheets
from rrvar.intake.places import Log, Place, listed, quoted
from rrvar.tables.schema import CELL_KEY, CELL_SOURCES, CELLS, Columns, conform

SOURCES: Columns = {
    "file": pl.String,
    "sheet": pl.String,
    "layout": pl.String,
    "units": pl.String,
    "cells": pl.Int64,
}
#: Those of one file, or None if it holds no table.
Entries = pl.DataFrame | None


def read_files(paths: Sequence[Path | str], settings: RunSettings) -> dict[str, pl.DataFrame]:
    """Read files and folders; with none, the shipped panel."""
    files = input_files(paths) or [PANEL]
    if len(files) == 1 and is_shipped_panel(files[0]) and not settings.intake.groups_file:
        return _shipped(files[0].name)
    reading = Reading(settings.intake, settings.line, settings.as_of)
    names = [path.name.encode(errors="replace").decode() for path in files]
    return _tables(_each_file(files, names, reading), list(dict.fromkeys(names)), reading)


def read_frame(frame: Any, settings: RunSettings, name: str = "frame") -> dict[str, pl.DataFrame]:
    """Read a Polars or pandas frame by the same rules as a file."""
    reading, place = Reading(settings.intake, settings.line, settings.as_of), Place(name)
    entries = read_sheets([frame_sheet(frame, place)], place, reading, alone=True)
    return _tables([entries], [name], reading)


def _each_file(files: list[Path], names: list[str], reading: Reading) -> Iterator[Entries]:
    seen, alone = Counter[str](), len(files) == 1
    for path, name in zip(files, names, strict=True):
        seen[name] += 1
        place = Place(name if seen[name] == 1 else f"{name} ({seen[name]})")
        shipped = is_shipped_panel(path)
        # The options settle doubts about the user's files, and there are none about the panel.
        rules = replace(reading, options=IntakeSettings()) if shipped else reading
        # The sheets are given no name here, so that their reader can release them.
        yield read_sheets(
            open_sheets(path, place, rules.options, reading.log), place, rules, alone, shipped
        )


def _shipped(name: str) -> dict[str, pl.DataFrame]:
    cells = pl.read_parquet(PANEL).with_columns(reported=pl.col("ultimate") - pl.col("bulk"))
    places = cells.with_row_index("row", 1).with_columns(file=pl.lit(name))
    source = {"file": name, "layout": "shipped panel", "units": "thousands", "cells": cells.height}
    return {
        "cells": cells,
        "cell_sources": conform(places, CELL_SOURCES),
        "sources": pl.DataFrame([source], schema=SOURCES),
        "intake_findings": Log().frame(),
        "reading": reading_of(cells, Reading(IntakeSettings(), None)),
    }


def _tables(
    files: Iterable[Entries], names: list[str], reading: Reading
) -> dict[str, pl.DataFrame]:
    entries = _combined([entries for entries in files if entries is not None], names, reading)
    places = pl.DataFrame(
        [(i, t.place.file, t.place.sheet, t.layout) for i, t in enumerate(reading.tables)],
        schema={"table": pl.Int32, "file": pl.String, "sheet": pl.String, "layout": pl.String},
        orient="row",
    )
    sources, companies = _sources(entries, places), _names(entries)
    cells = gathered(entries, reading)
    del entries  # several times the size of the cells
    cells, premium = split_premium(as_then_filed(cells, reading), reading)
    cells = with_premium(joined(settled(cells, reading), reading), premium)
    cells = cells.join(companies, on="company", how="left", maintain_order="left")
    if reading.options.groups_file:
        cells = grouped(cells, Path(reading.options.groups_file).expanduser(), reading)
    question_prior_rows(cells, reading)
    cells = in_order(cells, CELL_KEY)
    cells = cells.hstack(places.select("file", "sheet")[cells["table"]])
    conventions = reading_of(cells, reading)
    findings = _with_codes(reading.log.frame(), cells)
    cells = cells.cast({pl.Categorical: pl.String})
    return {
        "cells": conform(cells, CELLS),
        "cell_sources": conform(cells, CELL_SOURCES),
        "sources": sources,
        "intake_findings": findings,
        "reading": conventions,
    }


def _combined(frames: list[pl.DataFrame], names: list[str], reading: Reading) -> pl.DataFrame:
    """All files' entries, each with its company and edition, on one basis and without rivals."""
    if not any(frame["measure"].is_in(LOSSES).any() for frame in frames):
        raise InputError(
            f"No table of losses was found in {listed(names)}. {LAYOUTS}", setting="intake.columns"
        )
    for field, header in reading.mapping.items():
        if field not in reading.mapped_fields:
            message = f"No table has the header {quoted(header)}, given for {field}."
            reading.log.warn("unused_mapping", "kept", None, message, setting="intake.columns")
    question_separate_runs(reading)
    entries = with_numbers_dated(with_companies(pl.concat(frames), reading), reading)
    entries = on_one_basis(with_editions(with_dates(entries, reading), reading), reading)
    entries = without_rivals(with_components_added(entries, reading), reading)
    if not entries["measure"].is_in(LOSSES).any():
        message = f"No losses are left to read in {listed(names)}. Supply the book's own losses."
        raise InputError(" ".join([message, *reading.log.passed_over()]))
    return entries


def _names(entries: pl.DataFrame) -> pl.DataFrame:
    """Each company's name in its latest edition."""
    named = firsts(entries, ["company", "company_name", "edition"])
    counts = named.drop_nulls(["company_name", "edition"]).sort("edition", "count", "company_name")
    return counts.unique("company", keep="last").select("company", "company_name")


def _sources(entries: pl.DataFrame, places: pl.DataFrame) -> pl.DataFrame:
    """A row for each sheet, which is known here by its first table, the `lead`."""
    places = places.with_columns(lead=pl.col("table").min().over("file", "sheet"))
    keys = pl.DataFrame([packed(entries, CELL), places["lead"].gather(entries["table"])])
    dated = keys.filter(entries["age"].is_not_null()).partition_by("lead", as_dict=True)
    counts = {lead: distinct(rows["key"]) for (lead,), rows in dated.items()}
    sheets = (
        firsts(entries, ["table", "units"])
        .join(places, on="table")
        .group_by("file", "sheet", "lead")
        .agg(
            pl.col("table").min(),
            pl.col("layout", "units").cast(pl.String).unique().sort().str.join(", "),
        )
        .with_columns(cells=lookup("lead", counts, pl.Int64).fill_null(0))
    )
    return conform(sheets.sort("table"), SOURCES)


def _with_codes(findings: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """A finding made before its file's company had a code gets the code, if there is only one."""
    sole = cells.group_by("file", "line").agg(pl.col("company").unique())
    sole = sole.filter(pl.col("company").list.len() == 1)
    sole = sole.select("file", "line", code=pl.col("company").list.first()).cast(pl.String)
    return (
        findings.join(sole, on=["file", "line"], how="left", maintain_order="left")
        .with_columns(company=pl.coalesce("company", "code"))
        .drop("code")
    )
