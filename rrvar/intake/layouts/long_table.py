"""Long tables: a row for each accident year and valuation. The CAS files are of this kind."""

from dataclasses import dataclass, replace

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Table, first, lookup
from rrvar.intake.grids.sheet import CHUNK, Cells, Row, Sheet
from rrvar.intake.layouts import columns, development_axis
from rrvar.intake.layouts.columns import MAP_IT, Column, Found, chosen, recognised, row_of
from rrvar.intake.layouts.origin_axis import origins
from rrvar.intake.layouts.triangle_header import triangle_headers
from rrvar.intake.layouts.walk import Walk
from rrvar.intake.meaning.headers import LOSSES, MEASURES, cas_heading
from rrvar.intake.meaning.spelling import is_total, plain, squashed
from rrvar.intake.meaning.time_labels import age, moment, origin
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import units_within
from rrvar.intake.places import Place, counted, listed, quoted
from rrvar.tables.schema import conform

TIMES = ("valuation", "age", "development")
CAS_KEYS = {"grcode", "accidentyear", "developmentyear", "developmentlag"}
FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "prior", "wahr", "vrai"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False),
}


@dataclass
class LongTable:
    header: Row
    found: Found

    def take(self, walk: Walk, position: int, row: Row) -> int | None:
        is_data = origin(row.cells[self.found["accident_year"].position] or "")
        return _read(walk, position, self.header, self.found) if is_data else None

    def close(self, walk: Walk) -> None:
        """Each run of rows was read when it was met."""


def start(walk: Walk, position: int, row: Row) -> int | None:
    if not is_header(row.cells, walk.reading):
        return None
    walk.close()
    place = walk.sheet.place.at(row.number)
    found = chosen(recognised(row.cells, walk.reading), place, walk.reading)
    walk.current = LongTable(row, found)
    return _read(walk, position + 1, row, found)


def is_header(cells: Cells, reading: Reading, dated: bool = False) -> bool:
    fields = {column.heading.field for column in recognised(cells, reading)}
    if "accident_year" not in fields:
        return False
    if fields & {*TIMES}:
        return bool(fields & {*LOSSES, "value"}) or not triangle_headers(cells, reading)
    return not (dated or triangle_headers(cells, reading)) and bool(fields & {*MEASURES, "value"})


def _read(walk: Walk, top: int, header: Row, found: Found) -> int:
    stop, headers = _end(walk, top, found), listed(filter(None, header.cells))
    context, place = walk.context(walk.pending), walk.sheet.place.at(header.number)
    walk.pending = []
    if not is_dated(found) and any(f in found for f in (*LOSSES, "value")):
        walk.unread.append((place, f"no column of {headers} is an age or valuation. {MAP_IT}"))
    elif not holds_amounts(found, context):
        walk.unread.append((place, f"no column of {headers} is ultimate or paid. {MAP_IT}"))
    elif stop == top == walk.sheet.grid.height and walk.tables == 1:
        walk.unread.append((place, "the header has no rows beneath it. Export the data again."))
    if holds_amounts(found, context):
        body = walk.sheet.grid.slice(top, stop - top)
        walk.frames.append(read_long(walk.sheet, header, found, body, context, walk.reading))
    return stop


def _end(walk: Walk, top: int, found: Found) -> int:
    """The position of the next table's title or header, or of the remarks at the foot."""
    year = str(found["accident_year"].position)
    grid, run_start, previous = walk.sheet.grid, top, top - 1
    for offset in range(top, grid.height, CHUNK):
        chunk = grid.slice(offset, CHUNK).with_row_index("position", offset)
        years = [label for label in chunk[year].unique() if label and origin(label)]
        others = chunk.filter(~pl.col(year).is_in(years).fill_null(False))
        for position, *cells, number, _ in others.iter_rows():
            row = Row(number, cells)
            headers = triangle_headers(cells, walk.reading) if cells[int(year)] else []
            heads = is_header(cells, walk.reading) or any(h.label is not None for h in headers)
            if not heads and walk.is_figures(row):
                continue
            run_start, previous = run_start if position == previous + 1 else position, position
            said = walk.said([row])
            # Just beneath the header, a measure's name is only the header's second row.
            if heads or (said if position > top else said.lasting()).names_a_table:
                return run_start
    return run_start if previous == grid.height - 1 and run_start > top else grid.height


def is_dated(found: Found) -> bool:
    return any(field in found for field in (*TIMES, "statement_year"))


def read_long(
    sheet: Sheet, header: Row, found: Found, body: pl.DataFrame, context: Context, reading: Reading
) -> pl.DataFrame:
    """The entries in `body`, which is the part of the sheet's grid that lies under `header`."""
    place = sheet.place.at(header.number)
    found = _used(found, context)
    amounts = {f: column for f, column in found.items() if f in (*MEASURES, "value")}
    units, body = _column_units(body, found, amounts)
    body = _data_rows(body, found, amounts, place, reading)
    if body.is_empty():
        return conform(pl.DataFrame(), ENTRIES)
    if sheet.separator:
        _check_lengths(body, header, sheet, reading)
    is_cas = {squashed(cell) for cell in header.cells if cell} >= CAS_KEYS
    if is_cas:
        context = _cas_context(context, found)
    else:
        _note_columns(header, found, place, reading)
    rows = body.select("row", **{field: str(column.position) for field, column in found.items()})
    rows = _with_origins(columns.with_labels(rows, found, place, reading), found, place, reading)
    rows = _with_periods(rows, found, list(amounts), place, reading)
    table = reading.add(Table(place, "cas" if is_cas else "long", context, published=is_cas))
    shared = conform(rows.with_columns(table=table), ENTRIES)
    return pl.concat(
        shared.with_columns(
            text=rows[field],
            column=pl.lit(column.header),
            units=pl.coalesce("units", pl.lit(units[field], pl.String)),
            **_measure(column, found, context, is_cas),
        )
        for field, column in amounts.items()
    )


def _used(found: Found, context: Context) -> Found:
    """Without the columns that only count in a table of another shape."""
    wide = any(field in found for field in LOSSES)
    titled = context.measure is not None and context.measure.field in MEASURES
    unused = set() if is_dated(found) else {*LOSSES, "value"}
    if wide or "value" not in found or "value" in unused:
        unused |= {"measure", "value"}
    elif "measure" not in found and not titled:
        unused |= {"value"}
    return {field: column for field, column in found.items() if field not in unused}


def holds_amounts(found: Found, context: Context) -> bool:
    return any(field in (*MEASURES, "value") for field in _used(found, context))


def _measure(column: Column, found: Found, context: Context, is_cas: bool) -> dict[str, pl.Expr]:
    said = column.heading
    if said.field == "value":
        if "measure" in found or context.measure is None:
            return {}
        said = context.measure
    field = "ultimate" if is_cas and said.field == "incurred" else said.field
    return {"measure": pl.lit(field), "incremental": pl.lit(said.incremental, pl.Boolean)}


def _cas_context(context: Context, found: Found) -> Context:
    suffixes = (cas_heading(column.header) for column in found.values())
    line = next((cas[1] for cas in suffixes if cas and cas[1]), context.line)
    return replace(context, line=line, units=context.units or "thousands")


def _column_units(
    body: pl.DataFrame, found: Found, amounts: Found
) -> tuple[dict[str, str | None], pl.DataFrame]:
    """Each amount's units, from its header or from a row of units beneath that."""
    units = {field: units_within(column.header) for field, column in amounts.items()}
    top = first(body)
    if top and origin(top[str(found["accident_year"].position)] or "") is None:
        below = {f: units_within(top[str(c.position)] or "") for f, c in amounts.items()}
        if any(below.values()):
            return {field: below[field] or units[field] for field in units}, body.slice(1)
    return units, body


def _data_rows(
    body: pl.DataFrame, found: Found, amounts: Found, place: Place, reading: Reading
) -> pl.DataFrame:
    """Without totals and remarks. Any other row with an amount must be read or refused."""
    year = pl.col(str(found["accident_year"].position))
    years = [label for label in body.select(year.unique()).to_series() if label and origin(label)]
    keys = [str(c.position) for f, c in found.items() if f not in amounts]
    digits = pl.col([str(c.position) for c in amounts.values()]).str.contains(r"\d")
    has_amount = pl.any_horizontal(digits.fill_null(False))
    odd = body.filter(~year.is_in(years).fill_null(False)).with_columns(has_amount=has_amount)
    texts = pl.concat(odd[name] for name in body.columns[:-2]).unique().to_list()
    is_sum = pl.col(body.columns[:-2]).is_in(list(filter(is_total, texts)))
    total = pl.any_horizontal(is_sum.fill_null(False))
    unlabelled = pl.all_horizontal(pl.col(keys).is_null())
    totals = odd.filter(pl.col("has_amount") & (total | unlabelled))["row"]
    if len(totals):
        message = f"Left out {counted(len(totals), 'row')} of totals or with no label, from here."
        is_plain = odd.filter("has_amount", unlabelled, ~total).is_empty()
        log = reading.log.info if is_plain else reading.log.warn
        log("unused_rows", "left_out", place.at(totals[0]), message)
    remarks = odd.filter(~pl.col("has_amount"))["row"]
    return body.filter(~pl.col("row").is_in([*totals, *remarks]))


def _check_lengths(body: pl.DataFrame, header: Row, sheet: Sheet, reading: Reading) -> None:
    """An unquoted separator inside a name or a number moves every later field."""
    expected, fields = sheet.fields(header.number), pl.col("fields")
    beyond = [pl.col(str(i)).is_not_null() for i in range(expected, sheet.width)]
    if beyond:
        uneven = (fields > expected) & (fields > fields.min())
        if row := first(body, pl.any_horizontal(beyond) | uneven):
            raise sheet.place.at(row["row"]).error(
                f"the row has {row['fields']} fields and the header {expected}. Put quotation "
                f"marks round any name or number that contains {sheet.separator!r}."
            )
    named = max(i for i, cell in enumerate(header.cells, 1) if cell)
    short = body.filter(fields < named)
    if row := first(short):
        message = (
            f"Fewer fields than the header has in {counted(short.height, 'row')}, from here. The "
            "last columns were read as blank. Check that nothing is missing or cut short."
        )
        reading.log.warn("short_rows", "assumed", sheet.place.at(row["row"]), message)


def _note_columns(header: Row, found: Found, place: Place, reading: Reading) -> None:
    used = {column.position for column in found.values()}
    if unused := [cell for i, cell in enumerate(header.cells) if cell and i not in used]:
        reading.log.info("unused_columns", "left_out", place, f"Not used: {listed(unused)}.")
    if gross := [column.header for column in found.values() if column.heading.gross]:
        columns.warn_of_gross(listed(gross), place, reading)


def _with_origins(rows: pl.DataFrame, found: Found, place: Place, reading: Reading) -> pl.DataFrame:
    header = found["accident_year"].header
    rows = columns.filled_down(rows, "accident_year", header, place, reading)
    labels = rows.unique("accident_year", keep="first", maintain_order=True)
    read = origins(dict(labels.select("accident_year", "row").rows()), header, place, reading)
    flagged = pl.lit(False)
    if "is_prior" in found:
        flags = {label: FLAGS.get(plain(label)) for label in rows["is_prior"].unique() if label}
        if invalid := sorted(label for label, flag in flags.items() if flag is None):
            raise row_of(rows, "is_prior", invalid[0], place).error(
                f"{quoted(invalid[0])} under {quoted(found['is_prior'].header)} is neither true "
                "nor false. Correct it."
            )
        flagged = lookup("is_prior", flags, pl.Boolean).fill_null(False)
    return rows.with_columns(
        accident_year=lookup("accident_year", {k: o.year for k, o in read.items()}, pl.Int32),
        is_prior=lookup("accident_year", {k: o.is_prior for k, o in read.items()}, pl.Boolean)
        | flagged,
    )


def _with_periods(
    rows: pl.DataFrame, found: Found, amounts: list[str], place: Place, reading: Reading
) -> pl.DataFrame:
    has_amount = pl.any_horizontal(pl.col(amounts).str.contains("[1-9]"))
    nonzero = rows.filter(has_amount & ~pl.col("is_prior"))
    times = _without_export_date(rows, [field for field in TIMES if field in found])
    labels = {f: rows[f].drop_nulls().unique(maintain_order=True).to_list() for f in times}
    dated = [f for f in times if development_axis.is_calendar(labels[f])]
    if not times:
        return rows.with_columns(valued=12 * pl.col("statement") + 12) if is_dated(found) else rows
    field = (dated or times)[0]
    header = found[field].header
    if blank := first(rows, pl.col(field).is_null()):
        raise place.at(blank["row"]).error(f"{quoted(header)} is blank. Fill it in.")
    for label in labels[field]:
        if (moment(label) if dated else age(label)) is None:
            raise row_of(rows, field, label, place).error(
                f"{quoted(label)} under {quoted(header)} is not "
                f"{'a year or date' if dated else 'an age'}. Correct it."
            )
    filled = nonzero.select("accident_year", field).unique().sort(pl.all()).rows()
    if not dated:
        months = development_axis.ages(labels[field], filled, header, place, reading).months
        return rows.with_columns(months=lookup(field, months, pl.Int32))
    months = development_axis.valuations(labels[field], filled, place, reading).months
    rows = rows.with_columns(valued=lookup(field, months, pl.Int32))
    for other in (f for f in times if f not in dated):
        rows = _checked_against_ages(rows, other, found[other].header, header, place)
    return rows


def _without_export_date(rows: pl.DataFrame, times: list[str]) -> list[str]:
    """An "as of" column with one year-end, beside a whole history, dates only the export."""
    if len(times) < 2 or times[0] != "valuation" or rows["valuation"].n_unique() > 1:
        return times
    when = moment(rows["valuation"][0] or "")
    has_history = rows.select(pl.col(times[1]).n_unique().over("accident_year").max()).item() > 1
    return times[1:] if has_history and when and when.month in (None, 12) else times


def _checked_against_ages(
    rows: pl.DataFrame, field: str, header: str, dated_header: str, place: Place
) -> pl.DataFrame:
    """Where a table has both ages and valuations, they must agree in some unit."""
    values = {label: a.value for label in rows[field].unique() if label and (a := age(label))}
    stated = lookup(field, values, pl.Float64)
    months = pl.col("valued") - 12 * pl.col("accident_year")
    both = rows.filter(stated.is_not_null() & months.is_not_null() & ~pl.col("is_prior"))
    units = [(size, start) for size in (12, 1, 3, 6) for start in (0, size)] + [(1, 12)]
    misfits = [both.filter(stated * size + start != months) for size, start in units]
    if (entry := first(min(misfits, key=len))) is None:
        return rows
    # A bare calendar year beside ages in quarters or months: the age is the finer of the two.
    for size in (1, 3):
        if both.select(((stated * size / 12).ceil() * 12 == months).all()).item():
            fine = 12 * pl.col("accident_year") + (stated * size).cast(pl.Int32)
            return rows.with_columns(valued=pl.coalesce(fine, "valued"))
    raise place.at(entry["row"]).error(
        f"{quoted(entry[field])} under {quoted(header)} does not agree with {quoted(dated_header)} "
        f"for accident year {entry['accident_year']}. Correct one of them."
    )
