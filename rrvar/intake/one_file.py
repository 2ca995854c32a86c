"""One file's plan, and its tables as entries: named, dated, cumulative and in thousands."""

from dataclasses import replace

import polars as pl

from rrvar.intake.cells.accumulation import accumulated, with_stated_increments
from rrvar.intake.cells.books import with_books
from rrvar.intake.cells.numbers import in_thousands, with_amounts
from rrvar.intake.cells.reconcile import reconciled
from rrvar.intake.cells.totals import added_up
from rrvar.intake.cells.year_ends import at_year_ends, dated
from rrvar.intake.entries import IS_LOSS, UNPLACED, Reading, first
from rrvar.intake.grids.sheet import Sheet
from rrvar.intake.meaning.spelling import is_number
from rrvar.intake.meaning.time_labels import origin, period
from rrvar.intake.places import Place, Unreadable, listed
from rrvar.intake.plan import Plan, Table
from rrvar.intake.propose import EXPECTED, Doubt, propose_tables
from rrvar.intake.propose.review import review
from rrvar.intake.read import read_table, source_of

#: Those of one file, or None if it holds no table of amounts.
Entries = pl.DataFrame | None


def read_planned(plan: Plan, sheets: list[Sheet], reading: Reading) -> Entries:
    """The tables of a plan that are in this file. Any fault in one stops the reading."""
    beyond = [_row_beyond(table, _sheet_of(table, sheets)) for table in plan]
    for table, row in zip(plan, beyond, strict=True):
        if row and not (table.valued or reading.options.valued or reading.as_of):
            message = (
                f"The table goes on beneath the plan's range {table.range}. Is the plan that of an "
                "earlier file? If so, extend it, or use `rrvar check --plan-from RUN`. If the rest "
                "is not wanted, give the date of the range's latest amounts with --valued."
            )
            place = Place(table.file or "", table.sheet, row)
            reading.log.ask("short_range", place, message, "intake.plan_file")
    entries = _amounts(plan, sheets, reading, release=True)
    if entry := first(entries, pl.col("measure") == UNPLACED):
        message = 'the plan does not say what this range holds. Add measure = "paid", or another.'
        raise reading.tables[entry["table"]].place.error(message, "intake.measure")
    return _finished(entries, reading)


def read_proposed(sheets: list[Sheet], place: Place, reading: Reading, alone: bool) -> Entries:
    """Proposes a plan, and reads it, until it has no table that fails or is only a working."""
    tables, doubts = propose_tables(sheets, reading)
    entries = None
    while tables and entries is None:
        restore, start = reading.checkpoint(), len(reading.tables)
        tables.sort(key=lambda table: table.layout != "claims")
        try:
            amounts = _amounts(tables, sheets, reading, release=len(tables) == 1 and not doubts)
            found = {
                i: Doubt(tables[i - start], reading.tables[i].place, *v)
                for i, v in review(amounts, reading).items()
            }
            if not found:
                held = [amounts]
                del amounts  # so that each step can free the one before
                entries = _finished(held.pop(), reading)
                break
        except Unreadable as error:
            if (index := error.place.table) is None:
                raise
            found = {
                index: Doubt(
                    tables[index - start],
                    error.place,
                    error.cause,
                    setting=error.setting,
                    fault=True,
                )
            }
        restore()
        doubts += found.values()
        tables = [table for i, table in enumerate(tables, start) if i not in found]
    has_losses = entries is not None and entries.select(IS_LOSS.any()).item()
    reading.left_out += [(doubt.table, doubt.reason) for doubt in doubts]
    doubts.sort(key=lambda doubt: (not doubt.fault, doubt.severity != "question"))
    if (
        not has_losses
        and doubts
        and (doubts[0].severity == "question" or (alone and doubts[0].severity == "warning"))
    ):
        raise doubts[0].place.error(doubts[0].reason, doubts[0].setting)
    for doubt in doubts:
        _note(doubt, tables, sheets, reading)
    if not tables:
        if alone:
            raise place.error(f"no table of losses was found. {EXPECTED}", "intake.columns")
        reading.log.warn("unread_file", "left_out", place, "No table of losses was found in it.")
    return entries


def _note(doubt: Doubt, read: Plan, sheets: list[Sheet], reading: Reading) -> None:
    """One bad sheet does not stop the others, but no run goes on without an answer about it."""
    table, place, severity = doubt.table, replace(doubt.place, table=None), doubt.severity
    message = f"Not read: {doubt.reason}"
    if doubt.fault and any(
        _last_row(t, sheets) == _last_row(table, sheets) and t.measure == table.measure
        for t in read
    ):
        severity, message = "warning", f"{message} It seems to be a copy of a table that is read."
    elif doubt.fault and any(other.sheet == table.sheet for other in read):
        raise place.error(doubt.reason, doubt.setting)
    if severity != "question":
        log = reading.log.warn if severity == "warning" else reading.log.info
        log("unread_table", "left_out", place, message, setting=doubt.setting)
        return
    others = (
        sorted({t.sheet for t in read if t.sheet})
        if all(t.sheet != table.sheet for t in read)
        else []
    )
    remedy = " ".join(f"--sheet {name!r}" for name in others) + ", or " * bool(others)
    message += f" If it is not needed, give {remedy}a --plan without it."
    reading.log.ask(
        "unread_table",
        place,
        message,
        doubt.setting or ("intake.sheets" if others else "intake.plan_file"),
    )


def _last_row(table: Table, sheets: list[Sheet]) -> list[str]:
    """The newest year and its first amount, which a copy shares and next year's table does not."""
    area = table.area
    row = _sheet_of(table, sheets).texts(area.bottom).get(area.bottom, {})
    return [text for i, text in row.items() if i in area.columns and is_number(text)][:2] or [
        str(table)
    ]


def _row_beyond(table: Table, sheet: Sheet) -> int | None:
    """The row just beneath the range, if it has amounts, and a year where the range has them."""
    area, named = table.area, table.named.items()
    label = next((i for i, column in named if column.field == "accident_year"), area.left)
    row = sheet.texts(area.bottom + 1).get(area.bottom + 1, {})
    has_amounts = any(is_number(row.get(i)) for i in area.columns if i != label or table.first_year)
    is_dated = period if table.layout == "across" else origin
    goes_on = is_number(row.get(label)) if table.first_year else is_dated(row.get(label, ""))
    return area.bottom + 1 if has_amounts and goes_on else None


def _sheet_of(table: Table, sheets: list[Sheet]) -> Sheet:
    names = [(sheet.place.sheet or "").strip().casefold() for sheet in sheets]
    if len(sheets) == 1 and not (table.sheet and names[0]):
        return sheets[0]
    if (name := (table.sheet or "").strip().casefold()) not in names:
        raise Place(table.file or "").error(
            f"the plan's table {table.range} needs `sheet` to be one of "
            f"{listed(sheet.place.sheet or '' for sheet in sheets)}, not {table.sheet!r}."
        )
    return sheets[names.index(name)]


def _amounts(
    plan: Plan, sheets: list[Sheet], reading: Reading, release: bool = False
) -> pl.DataFrame:
    """The tables' entries as numbers, with one for each cell where a table's rows are finer."""
    frames = [
        read_table(source_of(table, reading), _sheet_of(table, sheets), reading)
        for table in sorted(plan, key=lambda table: table.layout != "claims")
    ]
    separator = sheets[0].separator
    if release:
        sheets.clear()  # a file's text takes more memory than all that is made of it
    entries = with_amounts(pl.concat(frames.pop(0) for _ in range(len(frames))), separator, reading)
    entries = with_stated_increments(entries, reading)
    finer = [i for i, source in reading.sources(entries).items() if source.finer]
    if not finer:
        return entries
    parts = entries.partition_by("table") if entries["table"].n_unique() > 1 else [entries]
    return pl.concat(added_up(p, reading) if p["table"][0] in finer else p for p in parts)


def _finished(entries: pl.DataFrame, reading: Reading) -> Entries:
    if entries.is_empty():
        return None
    if entries["value"].is_null().all():
        message = "the tables hold no amounts. Fill them in, or leave the file out."
        file = Place(reading.tables[entries["table"][0]].place.file)
        raise file.error(" ".join([message, *reading.log.passed_over()]))
    entries = in_thousands(with_books(entries, reading), reading)
    entries = accumulated(dated(entries, reading), reading)
    return at_year_ends(reconciled(entries, reading), reading).drop("split")
