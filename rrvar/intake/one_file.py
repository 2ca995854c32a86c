"""One file's sheets as entries: named, dated, cumulative, at year-ends and in thousands."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

import polars as pl

from rrvar.intake.cells.accumulation import accumulated
from rrvar.intake.cells.books import with_books
from rrvar.intake.cells.conventions import note_conventions
from rrvar.intake.cells.numbers import with_values
from rrvar.intake.cells.ratios import without_ratios
from rrvar.intake.cells.reconcile import reconciled
from rrvar.intake.cells.scaling import in_thousands
from rrvar.intake.cells.totals import added_up
from rrvar.intake.cells.year_ends import at_year_ends, dated
from rrvar.intake.entries import Reading, Table
from rrvar.intake.grids.sheet import Sheet
from rrvar.intake.layouts.columns import map_it, recognised
from rrvar.intake.layouts.scan import Scan
from rrvar.intake.meaning.headers import LOSSES, qualifiers_within
from rrvar.intake.meaning.spelling import words
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.meaning.titles import Context, context_of, cover_context, name_context
from rrvar.intake.meaning.vocabulary import COUNTS
from rrvar.intake.places import Place, listed

LAYOUTS = (
    "Expected a long table with headers such as accident_year, age, paid and ultimate, or "
    "triangles of accident years by ages or years. `rrvar template` writes an example, and "
    "--set intake.columns.FIELD=HEADER names other headers."
)


def read_sheets(
    sheets: list[Sheet], place: Place, reading: Reading, alone: bool, shipped: bool = False
) -> pl.DataFrame | None:
    """None for a file that plainly holds something else, such as a README among statements."""
    start, columns = len(reading.tables), reading.mapping
    stem = re.sub(r" \(\d+\)$", "", place.file)
    file_name = name_context(stem := PurePath(stem).stem, columns)
    scans = [
        Scan(sheet, _names(sheet.place.sheet or "", file_name, stem, columns), reading).run()
        for sheet in sheets
    ]
    frames = [frame for scan in scans for frame in scan.frames if frame.height]
    unread = [problem for scan in scans for problem in _unread(scan)]
    has_losses = any(frame["measure"].is_in(LOSSES).any() for frame in frames)
    if unread and not has_losses:
        raise unread[0][0].error(*unread[0][1:])
    if not frames:
        if alone:
            raise place.error(f"no table of losses was found. {LAYOUTS}", setting="intake.columns")
        reading.log.warn("unread_file", "left_out", place, "No table of losses was found in it.")
        return None
    for at, reason, setting in unread:
        reading.log.warn("unread_table", "left_out", at, f"Not read: {reason}", setting=setting)
    if shipped:
        table = reading.tables[start]
        reading.tables[start] = Table(table.place, "shipped panel", table.context, published=True)
    remarks = [context_of([row.cells], columns) for scan in scans for row in scan.remarks]
    covering = [row.cells for scan in scans if not scan.frames for row in scan.remarks]
    entries, separator = pl.concat(frames), sheets[0].separator
    del sheets, scans, frames  # a file's text takes more memory than all that is made of it
    entries = _with_amounts(entries, separator, reading)
    if entries["value"].is_null().all():
        message = "the tables hold no amounts. Fill them in, or leave the file out."
        raise place.error(" ".join([message, *reading.log.passed_over()]))
    cover = cover_context(covering, columns)
    entries = with_books(without_ratios(entries, reading), cover, file_name, reading)
    entries = in_thousands(entries, remarks, file_name, reading)
    entries = accumulated(dated(entries, reading), reading)
    entries = at_year_ends(reconciled(entries, reading), reading).drop("split")
    if entries.height:
        note_conventions(entries, remarks, reading)
    return entries


def _unread(scan: Scan) -> list[tuple[Place, str, str | None]]:
    """The scan's unread tables, or the whole sheet if it seems to hold data that nothing read."""
    if scan.unread or any(frame.height for frame in scan.frames):
        return scan.unread
    rows = scan.remarks
    for row in rows:
        fields = {column.heading.field for column in recognised(row.cells, scan.reading)}
        if (
            len(fields) > 1
            and sum(map(bool, row.cells)) > 2
            and fields & {*LOSSES, "value"}
            and "accident_year" not in fields
        ):
            reason = f"no column of {listed(filter(None, row.cells))} is the accident year."
            return [
                (
                    scan.sheet.place.at(row.number),
                    f"{reason} {map_it('accident_year')}",
                    "intake.columns",
                )
            ]
    years = {o.year for row in rows for c in row.cells if c and (o := origin(c)) and o.year}
    if scan.sheet.width > 2 and any({year + 1, year + 2} <= years for year in years):
        return [(scan.sheet.place, f"the layout is not recognised. {LAYOUTS}", "intake.columns")]
    return []


def _with_amounts(entries: pl.DataFrame, separator: str | None, reading: Reading) -> pl.DataFrame:
    """The entries as numbers, with one for each cell where a table's rows are finer."""
    entries = with_values(entries, separator, reading)
    finer = [i for i in entries["table"].unique().sort() if reading.tables[i].finer]
    if not finer:
        return entries
    parts = entries.partition_by("table") if entries["table"].n_unique() > 1 else [entries]
    return pl.concat(
        added_up(part, reading) if part["table"][0] in finer else part for part in parts
    )


def _names(sheet: str, file_name: Context, stem: str, columns: Mapping[str, str]) -> Context:
    """What a sheet's name says of its tables, or else the file's."""
    said, parts = name_context(sheet, columns), qualifiers_within(sheet)
    spoken = words(sheet)
    names = said if said.measure else file_name
    return replace(
        names,
        basis=parts.basis or qualifiers_within(stem).basis,
        component=parts.component if parts.component not in ("loss", "whole") else None,
        currency=said.currency or file_name.currency,
        as_of=said.as_of or file_name.as_of,
        is_counts=bool(COUNTS.search(spoken)) and not re.search(r"\band\b|[&+,]", sheet.lower()),
    )
