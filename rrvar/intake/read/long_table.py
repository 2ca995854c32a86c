"""The entries of a long table: a row for each cell, claim or transaction."""

from collections.abc import Iterator, Mapping

import polars as pl

from rrvar.intake.entries import ENTRIES, Reading, Source, first
from rrvar.intake.grids.sheet import Sheet
from rrvar.intake.meaning.headers import NOT_PARTS
from rrvar.intake.meaning.lines import line_name
from rrvar.intake.meaning.spelling import is_total
from rrvar.intake.meaning.time_labels import moment, origin
from rrvar.intake.places import Place, counted, quoted
from rrvar.intake.plan import AMOUNTS, PARTS_OF_YEAR, TIMES, Column, date_text, letter
from rrvar.intake.read import labels, long_times
from rrvar.intake.read.finer_rows import SAMPLE, with_splits
from rrvar.intake.read.origins import stated_date, year_test
from rrvar.tables.schema import conform

LAYOUTS = {"claims": "loss run", "transactions": "transactions"}


def read_long(sheet: Sheet, source: Source, reading: Reading) -> pl.DataFrame:
    plan, place, area, named = source.plan, source.place, source.plan.area, source.plan.named
    top = area.top if plan.header is None else plan.header
    texts = sheet.texts(top).get(top, {})
    keys = {c.field: i for i, c in named.items() if c.field not in (*AMOUNTS, "split", "unused")}
    amounts = {f"amount {i}": i for i, c in named.items() if c.field in AMOUNTS}
    _require_columns(keys, bool(amounts), sheet, source)
    headers = {name: texts.get(i, f"column {letter(i)}") for name, i in (keys | amounts).items()}
    spare = {
        str(i): texts.get(i, "")
        for i in sorted({*area.columns, *named})
        if (named[i].field == "split" if i in named else i in texts and not source.published)
    }
    own = {name: str(i) for name, i in (keys | amounts).items()}
    rows = sheet.between(max(area.top, top + 1), area.bottom).select("row", "fields", *spare, **own)
    if plan.layout == "claims":
        reading.loss_dates.append(rows.select("claim", "accident_year").drop_nulls())
        return conform(pl.DataFrame(), ENTRIES)
    if "accident_year" not in keys:
        rows = _with_loss_dates(rows, headers["claim"], place, reading)
        headers["accident_year"] = "the date of loss"
    rows = _data_rows(rows, sheet, list(amounts), list(keys), source, reading)
    if sheet.separator and texts and area.left == 0 and max(texts) <= area.right:
        _check_lengths(rows, top, max(texts) + 1, sheet, source, reading)
    for name in PARTS_OF_YEAR.keys() & keys.keys():
        rows = long_times.with_part_of_year(rows, name, PARTS_OF_YEAR[name])
    if not rows.is_empty():
        rows = _of_chosen_line(
            labels.with_labels(rows.drop("fields"), headers, place, reading), reading
        )
    if rows.is_empty():
        return conform(pl.DataFrame(), ENTRIES)
    numbers = rows["row"]
    rows, axis = long_times.with_origins(rows, headers, source, reading)
    if is_movement := long_times.is_transactions(rows, headers, source):
        rows = long_times.with_transaction_dates(rows, headers, axis, source, reading)
        if "valuation" in keys:
            source.plan = plan.but(valued=date_text(moment(rows["valuation"][0] or "")))
    else:
        rows = long_times.with_times(rows, headers, list(amounts), axis, source, reading)
    rows = with_splits(rows, spare, list(amounts), source, reading, is_movement)
    figures = {
        h: rows[k].drop_nulls().head(SAMPLE).to_list() for k, h in spare.items() if k in rows
    }
    losses = rows[next(iter(amounts))].drop_nulls().head(SAMPLE).to_list()
    labels.note_unused(figures, losses, "columns", place, reading)
    is_dated = any(field in keys for field in (*TIMES, "statement_year"))
    layout = LAYOUTS.get(source.finer or "", "long") if is_dated or source.finer else None
    source.layout = "cas" if source.published else layout or "by accident year"
    shared = conform(rows.with_columns(table=place.table), ENTRIES)
    frames = []
    for name, i in amounts.items():
        said = dict(_label(named[i], headers[name], "measure" in keys, source))
        if not is_dated:
            said["latest"] = said.get("measure", pl.col("measure")) != "premium"
            date = pl.lit(stated_date(named[i], source, axis), pl.Int32)
            said["valued"] = pl.when(said["latest"]).then(date)
        frames.append(shared.with_columns(text=rows[name], **said))
    if plan.times:
        premiums = labels.times_entries(sheet, source, numbers.to_list())
        frames.append(pl.DataFrame(premiums, schema=ENTRIES))
    return pl.concat(frames)


def _require_columns(
    keys: Mapping[str, int], has_amounts: bool, sheet: Sheet, source: Source
) -> None:
    plan, years = source.plan, {"claim", "accident_year"}
    is_whole = years <= {*keys} if plan.layout == "claims" else has_amounts and years & {*keys}
    if not is_whole or not all(PARTS_OF_YEAR.get(field, field) in keys for field in keys):
        raise source.place.error(
            "a long table needs its columns named in the plan, as in columns.A = "
            '"accident_year", columns.B = "age" and columns.C = "paid".'
        )
    fields = [c.field for c in plan.named.values() if c.field in keys]
    if twice := next((field for field in fields if fields.count(field) > 1), None):
        raise source.place.error(f"the plan names two columns as {twice}. Keep one.")
    if (last := max(plan.named)) >= sheet.width:
        raise source.place.error(f"the plan names column {letter(last)}, which is empty.")


def _label(
    column: Column, header: str, has_measures: bool, source: Source
) -> Iterator[tuple[str, pl.Expr]]:
    """The parts of an amount's label: from the plan, or from its own row."""
    said = labels.label_of(column, source.plan)
    given = {name: pl.lit(value, ENTRIES[name]) for name, value in said.items()}
    if not (has_measures and column.field == "value"):
        yield from (("measure", given["measure"]), ("column", pl.lit(header, pl.Categorical)))
    for name in ("incremental", "units", "line", "guess", "basis"):
        is_own = name == "basis" and column.basis
        yield name, given[name] if is_own else pl.coalesce(name, given[name])
    if column.field != "premium":
        row, is_general = pl.col("component"), column.component in (None, "whole", "loss")
        own = row if is_general else pl.when(row.is_in(NOT_PARTS)).then(row)
        yield "component", pl.coalesce(own, given["component"])


def _with_loss_dates(
    rows: pl.DataFrame, header: str, place: Place, reading: Reading
) -> pl.DataFrame:
    """Payments that name only their claim take its date of loss from a list of claims."""
    if not reading.loss_dates:
        message = f"no column is the accident year. {labels.map_it('accident_year')}"
        raise place.error(message, "intake.columns")
    dates = pl.concat(reading.loss_dates).unique().filter(pl.col("claim").is_unique())
    rows = rows.join(dates, on="claim", how="left", maintain_order="left")
    unlisted = pl.col("accident_year").is_null() & ~pl.col("claim").str.contains("(?i)total")
    if row := first(rows, unlisted):
        raise place.at(row["row"]).error(
            f"the list of claims does not give one date of loss for {quoted(row['claim'])} under "
            f"{quoted(header)}. Correct the list."
        )
    return rows


def _of_chosen_line(rows: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Lines with dated years and with numbered ones cannot be read together, so --line chooses."""
    if not reading.line or "line" not in rows:
        return rows
    kinds = {origin(label) is None for label in rows["accident_year"].drop_nulls().unique()}
    own = rows.filter(line=line_name(reading.line)) if len(kinds) > 1 else rows
    return own if own.height else rows


def _data_rows(
    rows: pl.DataFrame,
    sheet: Sheet,
    amounts: list[str],
    keys: list[str],
    source: Source,
    reading: Reading,
) -> pl.DataFrame:
    """Without totals and remarks. Any other row with an amount must be read or refused."""
    written = rows["accident_year"].drop_nulls().unique(maintain_order=True).to_list()
    years = list(filter(year_test(next((k for k in written if year_test(k)(k)), None)), written))
    odd = rows.filter(~pl.col("accident_year").is_in(years).fill_null(False))
    if odd.is_empty():
        return rows
    has_amount = pl.any_horizontal(pl.col(amounts).str.contains(r"\d").fill_null(False))
    names = [str(i) for i in source.plan.area.columns if i < sheet.width]
    whole = sheet.grid.filter(pl.col("row").is_in(odd["row"].implode())).select(names)
    sums = list(filter(is_total, pl.concat(whole.iter_columns()).unique()))
    total = whole.select(pl.any_horizontal(pl.all().is_in(sums).fill_null(False))).to_series()
    odd = odd.with_columns(has_amount=has_amount, total=total)
    totals = odd.filter("has_amount", pl.col("total") | pl.all_horizontal(pl.col(keys).is_null()))
    if row := first(totals):
        message = f"Left out {counted(len(totals), 'row')} of totals or with no label, from here."
        log = reading.log.info if totals["total"].all() else reading.log.warn
        log("unused_rows", "left_out", source.place.at(row["row"]), message)
    remarks = odd.filter(~pl.col("has_amount"))["row"]
    return rows.filter(~pl.col("row").is_in([*totals["row"], *remarks]))


def _check_lengths(
    rows: pl.DataFrame, header: int, named: int, sheet: Sheet, source: Source, reading: Reading
) -> None:
    """An unquoted separator inside a name or a number moves every later field."""
    expected, fields = sheet.fields(header), pl.col("fields")
    if beyond := [pl.col(str(i)).is_not_null() for i in range(expected, sheet.width)]:
        body = sheet.grid.filter(pl.col("row").is_in(rows["row"].implode()))
        if row := first(body, pl.any_horizontal(beyond) | (fields > fields.min().clip(expected))):
            raise source.place.at(row["row"]).error(
                f"the row has {row['fields']} fields and the header {expected}. Put quotation "
                f"marks round any name or number that contains {sheet.separator!r}."
            )
    short = rows.filter(fields < named)
    if row := first(short):
        message = (
            f"Fewer fields than the header has in {counted(short.height, 'row')}, from here. The "
            "last columns were read as blank. Check that nothing is missing or cut short."
        )
        reading.log.warn("short_rows", "assumed", source.place.at(row["row"]), message)
