"""The entries of a long table: a row for each cell, claim or transaction."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Table, first
from rrvar.intake.grids.sheet import Row, Sheet
from rrvar.intake.layouts import columns, long_times
from rrvar.intake.layouts.columns import Column, Found, amounts_of, recognised
from rrvar.intake.layouts.finer_rows import SAMPLE, with_splits
from rrvar.intake.layouts.long_times import TIMES, year_test
from rrvar.intake.layouts.summary import stated_date
from rrvar.intake.meaning.headers import LOSSES, MEASURES, NOT_PARTS, Heading, cas_heading
from rrvar.intake.meaning.spelling import is_total, squashed
from rrvar.intake.meaning.time_labels import moment
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import units_within
from rrvar.intake.places import Place, counted
from rrvar.tables.schema import conform

CAS_KEYS = {"grcode", "accidentyear", "developmentyear", "developmentlag"}
#: Beside one of these, a column headed only "Reported" counts claims.
COUNT_HEADERS = {"closed", "open", "settled"}


def is_dated(found: Found) -> bool:
    return any(field in found for field in (*TIMES, "statement_year"))


def holds_amounts(found: Found, context: Context) -> bool:
    return bool(amounts_of(_used(found, context)))


def read_long(
    sheet: Sheet,
    header: Row,
    found: Found,
    body: pl.DataFrame,
    context: Context,
    reading: Reading,
    names: Context | None = None,
) -> pl.DataFrame:
    """The entries in `body`, which is the part of the sheet's grid that lies under `header`."""
    place = sheet.place.at(header.number)
    is_cas = {squashed(cell) for cell in header.cells if cell} >= CAS_KEYS
    found = _used(_without_counts(found, header, is_cas), context)
    amounts = amounts_of(found)
    units, body = _column_units(body, found, amounts)
    body = _data_rows(body, found, amounts, place, reading)
    if body.is_empty():
        return conform(pl.DataFrame(), ENTRIES)
    if sheet.separator:
        _check_lengths(body, header, sheet, reading)
    context = _cas_context(context, found) if is_cas else context
    others = [c for c in recognised(header.cells, reading) if c not in found.values()]
    body, found, used = long_times.with_finest(body, found, others, reading)
    used |= {column.position for column in found.values()}
    spare = {} if is_cas else {str(i): c for i, c in enumerate(header.cells) if c and i not in used}
    rows = body.select("row", *spare, **{key: str(c.position) for key, c in found.items()})
    if "currency" in found:
        columns.note_currencies(rows["currency"], place, reading)
    rows = rows.rename({key: f"amount {key}" for key in amounts})
    texts = [f"amount {key}" for key in amounts]
    rows = columns.with_labels(rows, found, place, reading)
    if rows.is_empty():
        return conform(pl.DataFrame(), ENTRIES)
    rows, axis = long_times.with_origins(rows, found, context, place, reading)
    if is_movement := long_times.is_transactions(rows, found, reading):
        rows = long_times.with_transaction_dates(rows, found, axis, place, reading)
        if "valuation" in found:
            context = replace(context, as_of=moment(rows["valuation"][0] or ""))
    else:
        rows = long_times.with_times(rows, found, texts, axis, place, reading)
    rows, finer = with_splits(rows, spare, texts, axis, place, reading, is_movement)
    if rows.is_empty():
        return conform(pl.DataFrame(), ENTRIES)
    # A count or a second form of a measure is plainly not needed, unless it lost to a choice.
    chosen = (*reading.mapping, "ultimate")
    needless = {
        str(c.position) for c in others if c.heading.field in {*found, "reported"} - {*chosen}
    }
    figures = {
        text: [] if key in needless else rows[key].drop_nulls().head(SAMPLE).to_list()
        for key, text in spare.items()
        if key in rows
    }
    losses = rows[texts[0]].drop_nulls().head(SAMPLE).to_list()
    columns.note_unused(figures, losses, "columns", place, reading)
    layout = {"claims": "loss run", "transactions": "transactions"}.get(finer or "", "long")
    layout = "cas" if is_cas else layout if is_dated(found) or finer else "by accident year"
    table = Table(
        place, layout, context, published=is_cas, years=axis.years, finer=finer, span=axis.span
    )
    shared = conform(rows.with_columns(table=reading.add(table)), ENTRIES)
    frames = []
    for key, column in amounts.items():
        own = dict(_label(column, found, context, is_cas))
        if not is_dated(found):
            date = stated_date(column.header, context, names or Context(), axis)
            own["latest"] = own.get("measure", pl.col("measure")) != "premium"
            own["valued"] = pl.when(own["latest"]).then(pl.lit(date, pl.Int32))
        unit = pl.coalesce("units", pl.lit(units[key], pl.Categorical))
        frames.append(shared.with_columns(text=rows[f"amount {key}"], units=unit, **own))
    return pl.concat(frames)


def _without_counts(found: Found, header: Row, is_cas: bool) -> Found:
    if is_cas:
        return {k: c for k, c in found.items() if c.heading.basis in (None, "net")}
    has_counts = COUNT_HEADERS & {squashed(cell) for cell in header.cells if cell}
    is_bare = "reported" in found and squashed(found["reported"].header) == "reported"
    if has_counts and is_bare and found["reported"].heading.rank >= 0:
        return {key: column for key, column in found.items() if key != "reported"}
    return found


def _used(found: Found, context: Context) -> Found:
    """Without the columns that only count in a table of another shape."""
    fields = {column.heading.field for column in found.values()}
    named = "measure" in found or _default_measure(found, context)
    unused = {"measure", "value"} if fields & {*LOSSES} or "value" not in fields else set()
    unused |= set() if named else {"value"}
    return {
        key: column
        for key, column in found.items()
        if column.heading.field not in unused
        # The year's payments, in a table of one date, are not the payments to that date.
        and (is_dated(found) or not column.heading.incremental)
    }


def _default_measure(found: Found, context: Context) -> Heading | None:
    """What a column of plain amounts holds: as a title says, or payments if they have a date."""
    if context.measure and context.measure.field in MEASURES:
        return context.measure
    dated = squashed(found["transaction"].header) if "transaction" in found else ""
    return Heading("paid") if any(w in dated for w in ("pay", "paid", "che", "settle")) else None


def _label(
    column: Column, found: Found, context: Context, is_cas: bool
) -> Iterator[tuple[str, pl.Expr]]:
    """The parts of an amount's label: from its header, its own row, or the titles above it."""
    said = column.heading
    by_row = said.field == "value" and "measure" in found
    if said.field == "value" and not by_row and (title := _default_measure(found, context)):
        incremental = title.incremental if said.incremental is None else said.incremental
        said = said._replace(field=title.field, incremental=incremental)
    elif context.measure and (context.measure.field != said.field or len(amounts_of(found)) > 1):
        context = replace(context, measure=context.measure._replace(component=None))
    parts = context.parts_of(said)
    if is_cas:
        parts |= {"component": None, "measure": said.field.replace("incurred", "ultimate")}
    given = {name: pl.lit(value, ENTRIES[name]) for name, value in parts.items()}
    if not by_row:
        yield from (
            ("measure", given["measure"]),
            ("column", pl.lit(column.header, pl.Categorical)),
        )
    yield "incremental", pl.coalesce("incremental", given["incremental"])
    yield "basis", given["basis"] if said.basis else pl.coalesce("basis", given["basis"])
    row = pl.col("component")
    if said.field != "premium":
        is_general = said.component in (None, "whole", "loss")
        own = row if is_general else pl.when(row.is_in(NOT_PARTS)).then(row)
        yield "component", pl.coalesce(own, given["component"])
    if said.line:
        yield "line", pl.coalesce("line", pl.lit(said.line, pl.Categorical))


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
    if top and not _is_year(top[str(found["accident_year"].position)]):
        below = {f: units_within(top[str(c.position)] or "") for f, c in amounts.items()}
        if any(below.values()):
            return {field: below[field] or units[field] for field in units}, body.slice(1)
    return units, body


def _is_year(label: str | None) -> bool:
    return label is not None and year_test(label)(label)


def _data_rows(
    body: pl.DataFrame, found: Found, amounts: Found, place: Place, reading: Reading
) -> pl.DataFrame:
    """Without totals and remarks. Any other row with an amount must be read or refused."""
    year = pl.col(str(found["accident_year"].position))
    labels = body.select(year.drop_nulls().unique(maintain_order=True)).to_series().to_list()
    years = list(filter(year_test(next(filter(_is_year, labels), None)), labels))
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
