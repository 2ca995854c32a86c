"""One file's sheets as entries: named, dated, cumulative, at year-ends and in thousands."""

import re
from pathlib import PurePath

import polars as pl

from rrvar.intake.cells.accumulation import accumulated
from rrvar.intake.cells.books import with_books
from rrvar.intake.cells.numbers import with_values
from rrvar.intake.cells.reconcile import reconciled
from rrvar.intake.cells.scaling import in_thousands
from rrvar.intake.cells.year_ends import at_year_ends, dated
from rrvar.intake.entries import Reading, Table
from rrvar.intake.grids.sheet import Sheet
from rrvar.intake.layouts.columns import MAP_IT, recognised, warn_of_gross
from rrvar.intake.layouts.scan import Scan
from rrvar.intake.meaning.headers import LOSSES
from rrvar.intake.meaning.time_labels import origin
from rrvar.intake.meaning.titles import context_of, cover_context, name_context
from rrvar.intake.places import Place, listed

LAYOUTS = (
    "Expected a long table with headers such as accident_year, age, ultimate and paid, or "
    "triangles with accident years down the side and ages or years across. `rrvar template` "
    "writes an example, and [intake.columns] in the config file maps other headers."
)


def read_sheets(
    sheets: list[Sheet], place: Place, reading: Reading, alone: bool, shipped: bool = False
) -> pl.DataFrame | None:
    """None for a file that plainly holds something else, such as a README among statements."""
    start, columns = len(reading.tables), reading.mapping
    stem = re.sub(r" \(\d+\)$", "", place.file)
    file_name = name_context(PurePath(stem).stem, columns)
    scans = []
    for sheet in sheets:
        names = name_context(sheet.place.sheet or "", columns)
        scans.append(Scan(sheet, names if names.measure else file_name, reading).run())
    frames = [frame for scan in scans for frame in scan.frames if frame.height]
    unread = [problem for scan in scans for problem in _unread(scan)]
    has_losses = any(frame["measure"].is_in(LOSSES).any() for frame in frames)
    if unread and not has_losses:
        raise unread[0][0].error(unread[0][1])
    if not frames:
        if alone:
            raise place.error(f"no table of losses was found. {LAYOUTS}")
        reading.log.warn("unread_file", "left_out", place, "No table of losses was found in it.")
        return None
    for at, reason in unread:
        reading.log.warn("unread_table", "left_out", at, f"Not read: {reason}")
    if shipped:
        table = reading.tables[start]
        reading.tables[start] = Table(table.place, "shipped panel", table.context, published=True)
    entries = with_values(_net(pl.concat(frames), reading), sheets[0].separator, reading)
    if entries["value"].is_null().all():
        raise place.error("the tables hold no amounts. Fill them in, or leave the file out.")
    remarks = [context_of([row.cells], columns) for scan in scans for row in scan.remarks]
    covers = [scan for scan in scans if not scan.frames]
    cover = cover_context([row.cells for scan in covers for row in scan.remarks], columns)
    entries = with_books(entries, cover, file_name, reading)
    entries = in_thousands(entries, remarks, file_name, reading)
    entries = accumulated(dated(entries, reading), reading)
    return at_year_ends(reconciled(entries, reading), reading)


def _unread(scan: Scan) -> list[tuple[Place, str]]:
    """The scan's unread tables, or the whole sheet if it seems to hold data that nothing read."""
    if scan.unread or any(frame.height for frame in scan.frames):
        return scan.unread
    rows = scan.remarks
    for row in rows:
        fields = {column.heading.field for column in recognised(row.cells, scan.reading)}
        if len(fields) > 2 and fields & {*LOSSES} and "accident_year" not in fields:
            reason = f"no column of {listed(filter(None, row.cells))} is the accident year."
            return [(scan.sheet.place.at(row.number), f"{reason} {MAP_IT}")]
    years = {o.year for row in rows for c in row.cells if c and (o := origin(c)) and o.year}
    if scan.sheet.width > 2 and any({year + 1, year + 2} <= years for year in years):
        return [(scan.sheet.place, f"the layout is not recognised. {LAYOUTS}")]
    return []


def _net(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Without gross triangles, where the file has net ones too."""
    measures = dict(entries.unique("table", keep="first").select("table", "measure").rows())
    gross = sorted(table for table in measures if reading.tables[table].gross)
    net = {measure for table, measure in measures.items() if not reading.tables[table].gross}
    for table in gross:
        place = reading.tables[table].place
        if measures[table] in net:
            message = "This triangle is gross of reinsurance. The net one is used."
            reading.log.info("unread_table", "left_out", place, message)
        else:
            warn_of_gross("This triangle", place, reading)
    return entries.filter(~pl.col("table").is_in([t for t in gross if measures[t] in net]))
