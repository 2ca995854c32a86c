"""What each column of a long table holds."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from rrvar.intake.grids.sheet import Row
from rrvar.intake.meaning.headers import (
    LOSSES,
    MEASURES,
    Heading,
    cas_heading,
    heading,
    is_booked,
    may_be_losses,
    measure_within,
)
from rrvar.intake.meaning.spelling import is_number, squashed, words
from rrvar.intake.meaning.time_labels import moment
from rrvar.intake.meaning.titles import Context, year_basis_within
from rrvar.intake.meaning.units import CURRENCY_ONLY, SIZES, units_within
from rrvar.intake.meaning.vocabulary import METHOD
from rrvar.intake.places import Unreadable, listed
from rrvar.intake.plan import AMOUNTS, TIMES, Area, Column, letter
from rrvar.intake.propose.columns import Found, Headed, chosen, recognised
from rrvar.intake.propose.walk import Doubt, Draft, Walk, column_of
from rrvar.intake.read.finer_rows import SAMPLE, few_values
from rrvar.intake.read.labels import measure_named, rough_size
from rrvar.intake.read.long_times import part_of_year
from rrvar.intake.read.origins import year_test

CAS_KEYS = {"grcode", "accidentyear", "developmentyear", "developmentlag"}
#: Beside one of these, a column headed only "Reported" counts claims.
COUNT_HEADERS = {"closed", "open", "settled"}
ESTIMATES = ("ultimate", "bulk", "reserve", "unpaid")
#: Shares of premium average less than this, and amounts beside a loss ratio hardly ever do.
LARGEST_SHARE = 2


def propose_long(walk: Walk, header: Row, area: Area, context: Context) -> None:
    reading, place = walk.reading, walk.sheet.place.at(header.number)
    body = walk.sheet.between(max(area.top, header.number + 1), area.bottom)
    bare, texts = walk.table(area, context, layout="long"), {squashed(c) for c in header.cells if c}
    if walk.names.is_counts:
        return walk.leave_out(bare, "by its name, this sheet is of counts.", "info")
    named = recognised(header.cells, reading)
    needless = _needless(named, header, body, texts >= CAS_KEYS, walk)
    try:
        found = _found([c for c in named if c not in needless], header, body, walk)
    except Unreadable as error:
        return walk.doubts.append(
            Doubt(bare, place, error.cause, setting=error.setting, fault=True)
        )
    others = [c for c in named if c not in needless and c not in found.values()]
    columns = _with_finest(found, others, body, walk)
    # A second form of a measure is plainly not needed, unless it lost to a choice.
    given = {*found} - {*reading.mapping, "ultimate"}
    needless += [c for c in others if c.heading.field in given & {*AMOUNTS}]
    columns |= {c.position: Column(field="unused") for c in needless}
    is_dated = any(field in found for field in (*TIMES, "statement_year"))
    # The year's payments, in a table of one date, are not the payments to that date.
    amounts = [
        c
        for c in found.values()
        if c.heading.field in AMOUNTS and (is_dated or not c.heading.incremental)
    ]
    columns |= {
        c.position: Column(field=name.split()[0])
        for name, c in found.items()
        if c.heading.field not in AMOUNTS
    }
    keys: dict[str, Any] = {"layout": "long"}
    if not amounts and not is_dated and "claim" in found:
        keys["layout"] = "claims"
    elif not amounts:
        return _leave_out_unnamed(walk, header, body, columns, area, context)
    below = _units_row(body, found)
    if any(below.get(c.position) for c in amounts) and body.height > 1:
        area = area._replace(top=body["row"][1])
    for c in amounts:
        said, title = c.heading, context.measure
        if (
            said.field == "value"
            and "measure" not in found
            and (own := _title_measure(found, context))
        ):
            incremental = own.incremental if said.incremental is None else said.incremental
            said = said._replace(field=own.field, incremental=incremental)
        elif title and (title.field != said.field or len(amounts) > 1):
            title = title._replace(component=None)
        column = column_of(said, c.header, replace(context, measure=title), not is_dated)
        units = below.get(c.position) or units_within(c.header)
        columns[c.position] = column.model_copy(update={"units": units if units in SIZES else None})
        context = replace(
            context, units=context.units or (units if units == CURRENCY_ONLY else None)
        )
    if texts >= CAS_KEYS:
        return walk.drafts.append(_cas(walk, header, area, context, columns, amounts))
    if context.incremental and not reading.options.amounts:
        keys["amounts"] = "incremental" if len(amounts) == 1 else None
        if (
            sum(columns[c.position].amounts is None and c.heading.field in LOSSES for c in amounts)
            > 1
        ):
            reason = (
                "the title says incremental, but not of which columns. Give --amounts incremental "
                "(all losses) or --amounts incremental-paid (paid alone)."
            )
            return walk.doubts.append(
                Doubt(bare, place, reason, setting="intake.amounts", fault=True)
            )
    if not is_dated and _are_shares(header, body, amounts):
        above = next((d.table for d in reversed(walk.drafts) if d.table.times), None)
        if not above or not _has_years_of(
            above.area, Area.of(above.times or ""), body, found, walk
        ):
            reason = "the amounts are shares of premium. In a plan, give the premiums as `times`."
            return walk.leave_out(bare, reason, "question")
        keys |= {"times": above.times, "units": above.units}
    keys["header"] = header.number if area.top != header.number else None
    keys["columns"] = {letter(i): column for i, column in sorted(columns.items())}
    corner = found["accident_year"].header if "accident_year" in found else ""
    return walk.drafts.append(Draft(walk.table(area, context, corner, **keys), context))


def _needless(
    named: list[Headed], header: Row, body: pl.DataFrame, is_cas: bool, walk: Walk
) -> list[Headed]:
    """Columns whose headers promise amounts of the book's, but that hold something else."""
    if is_cas:
        return [c for c in named if c.heading.basis not in (None, "net")]
    free, texts = [c for c in named if c.heading.rank >= 0], list(filter(None, header.cells))
    has_counts = COUNT_HEADERS & {*map(squashed, texts)}
    counts = [c for c in free if has_counts and squashed(c.header) == "reported"]
    estimates = [c for c in named if c.heading.field in ESTIMATES]
    years = next((body[str(c.position)] for c in named if c.heading.field == "accident_year"), None)
    is_method = any(METHOD.search(words(text)) for text in [walk.sheet.place.sheet or "", *texts])
    if not (is_method and estimates and years is not None and years.drop_nulls().is_unique().all()):
        return counts
    if any(c.heading.rank < 0 or is_booked(c.header) for c in estimates):
        return counts
    message = (
        f"Not used: {listed(c.header for c in estimates)}, which one method projects. If that is "
        "what is booked, put Selected in its header."
    )
    walk.reading.log.warn("unused_columns", "left_out", walk.sheet.place.at(header.number), message)
    return counts + estimates


def _found(named: list[Headed], header: Row, body: pl.DataFrame, walk: Walk) -> Found:
    """The columns by field. That of measures is known by its values, whatever its header."""

    def is_same(one: Headed, other: Headed) -> bool:
        return body[str(one.position)].equals(body[str(other.position)])

    reading, fields = walk.reading, {column.heading.field for column in named}
    if fields & {*LOSSES} or "value" not in fields:
        named = [c for c in named if c.heading.field not in ("value", "measure")]
    found = chosen(named, walk.sheet.place.at(header.number), reading, is_same)
    if "value" not in found or ("measure" in found and "measure" in reading.mapping):
        return found
    found.pop("measure", None)
    used = {column.position for column in found.values()}
    for i, text in enumerate(header.cells):
        labels = few_values(body[str(i)]) if text and i not in used else []
        said = heading(text or "")
        is_headed = said is not None and said.field == "measure"
        labels = [label for label in labels if is_headed or not label.isdigit()]
        is_named = any(measure_named(label, reading) for label in labels)
        if is_named or (is_headed and any(map(measure_within, labels))):
            return found | {"measure": Headed(i, text or "", Heading("measure"))}
    return found


def _with_finest(
    found: Found, others: list[Headed], body: pl.DataFrame, walk: Walk
) -> dict[int, Column]:
    """Of several columns for one time, `found` is given the finest. These are the rest."""
    rest = {}
    for column in others:
        field, lead = column.heading.field, found.get(column.heading.field)
        if (
            field not in ("accident_year", "valuation", "development")
            or not lead
            or lead.heading.rank < 0
        ):
            continue
        if year_basis_within(column.header) != year_basis_within(lead.header):
            continue
        own, year = body[str(column.position)], body[str(lead.position)]
        labels = own.drop_nulls().unique().head(13).to_list()
        part = (
            "quarter" if re.search("q(?:uarter|tr)|^[ad]q$", squashed(column.header)) else "month"
        )
        is_year = any(map(moment, year.drop_nulls().head(2)))
        if labels and is_year and all(part_of_year(label, part == "quarter") for label in labels):
            name = "accident" if field == "accident_year" else "valuation"
            if field == "development" and "valuation" in found:
                continue
            found["valuation" if field == "development" else field] = found.pop(field)
            rest[column.position] = Column(field=f"{name}_{part}")
            continue
        if not (labels and all(map(moment, labels))):
            if field == "development" and own.n_unique() > year.n_unique():
                found[field], column = column, lead
            elif field != "development":
                continue
        elif own.n_unique() > year.n_unique():
            by_day = any((when := moment(label)) and 1 < (when.day or 1) < 28 for label in labels)
            if field == "accident_year" and by_day and not walk.reading.options.year_end_month:
                continue  # the loss date may still tell claims apart
            found[field], column = column, lead
        rest[column.position] = Column(field="unused")
    return rest


def _title_measure(found: Found, context: Context) -> Heading | None:
    """What a column of plain amounts holds: as a title says, or payments if they have a date."""
    if context.measure and context.measure.field in MEASURES:
        return context.measure
    dated = squashed(found["transaction"].header) if "transaction" in found else ""
    return Heading("paid") if any(w in dated for w in ("pay", "paid", "che", "settle")) else None


def _units_row(body: pl.DataFrame, found: Found) -> dict[int, str | None]:
    """The units in a row of their own beneath the header, by column."""
    top = body.row(0)[:-2]
    year = top[found["accident_year"].position] if "accident_year" in found else None
    return (
        {}
        if year and year_test(year)(year)
        else {i: units_within(t) for i, t in enumerate(top) if t}
    )


def _cas(
    walk: Walk,
    header: Row,
    area: Area,
    context: Context,
    columns: dict[int, Column],
    amounts: list[Headed],
) -> Draft:
    suffixes = (cas_heading(column.header) for column in amounts)
    line = next((cas[1] for cas in suffixes if cas and cas[1]), context.line)
    context = replace(context, line=line, units=context.units or "thousands", currency="USD")
    fields = {
        letter(i): c.field.replace("incurred", "ultimate") for i, c in sorted(columns.items())
    }
    keys: dict[str, Any] = {
        "header": header.number if area.top != header.number else None,
        "columns": fields,
    }
    return Draft(
        walk.table(area, context, layout="cas", amounts="cumulative", years="accident", **keys),
        context,
    )


def _are_shares(header: Row, body: pl.DataFrame, amounts: list[Headed]) -> bool:
    figures = [text for c in amounts for text in body[str(c.position)].head(SAMPLE) if text]
    is_small = rough_size(figures) < LARGEST_SHARE or all(text.endswith("%") for text in figures)
    return is_small and any("ratio" in words(text or "").split() for text in header.cells)


def _has_years_of(above: Area, times: Area, body: pl.DataFrame, found: Found, walk: Walk) -> bool:
    years = body[str(found["accident_year"].position)].head(times.bottom - times.top + 1).to_list()
    rows = walk.sheet.between(times.top, times.bottom)
    return any(rows[str(i)].to_list() == years for i in above.columns)


def _leave_out_unnamed(
    walk: Walk,
    header: Row,
    body: pl.DataFrame,
    known: dict[int, Column],
    area: Area,
    context: Context,
) -> None:
    texts = {i: text for i, text in enumerate(header.cells) if text}
    may_matter = any(
        i not in known and may_be_losses(text) and any(map(is_number, body[str(i)].head(SAMPLE)))
        for i, text in texts.items()
    )
    reason = (
        f"no column of {listed(texts.values())} says that it is paid, reported or ultimate. Name "
        "the column with --set intake.columns.paid=HEADER, or likewise for the others."
    )
    table = walk.table(
        area, context, layout="long", columns={letter(i): c for i, c in known.items()}
    )
    walk.leave_out(table, reason, "question" if may_matter else "warning", "intake.columns")
