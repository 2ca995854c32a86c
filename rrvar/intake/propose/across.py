"""Proposes tables with accident years across the top, and ages, dates or measures down the side.

The claims development table of IFRS accounts is of this kind.
"""

import re
from dataclasses import replace
from itertools import pairwise

from rrvar.intake.grids.sheet import Row
from rrvar.intake.meaning.headers import MEASURES, Heading, heading, mapped_heading, measure_within
from rrvar.intake.meaning.spelling import is_number, is_total, words
from rrvar.intake.meaning.time_labels import LATER, is_serial, moment, origin, period
from rrvar.intake.meaning.titles import Context, year_basis_within
from rrvar.intake.plan import Area, Column
from rrvar.intake.propose import long_table
from rrvar.intake.propose.walk import TITLE_ROWS, Draft, Walk, amounts_of, column_of
from rrvar.intake.read.labels import note_unused

#: Rows beneath the years in which the first row of amounts must come, and the most in one table.
LEAD_ROWS, MOST_ROWS = 6, 2_000

Years = dict[int, str]  # labels, by column


def start(walk: Walk, position: int, row: Row) -> int | None:
    years = _years(row)
    if not years or not any(_has_amounts(r, years) for r in walk.ahead(position, LEAD_ROWS)):
        return None
    rows = _body(walk, position, years)
    labels = [_label(r, years) for r in rows if _has_amounts(r, years)]
    titles = [*walk.pending[-3:], Row(row.number, row.cells[: min(years)]), *rows]
    says_origin = any(year_basis_within(c) for r in titles for c in r.cells[: max(years)] if c)
    if not labels or not _is_across(labels, rows, years, says_origin):
        return None
    walk.close()
    corner = Row(row.number, row.cells[: min(years)])
    if not says_origin and any(LATER.search(words(label)) for label in labels):
        reason = (
            "the table shows amounts some years later, but not that its columns are accident "
            "years; a ten-year table of re-estimated reserves has all earlier years in each. If "
            "they are accident years, write Accident year in the corner."
        )
        area = Area(row.number, 0, rows[-1].number, max(years))
        walk.leave_out(walk.table(area, Context(), layout="across"), reason, "question")
        return position + 1 + len(rows)
    titles, walk.pending = [*walk.pending[-TITLE_ROWS:], corner], []
    section: list[Row] = []
    for below in rows:
        if _has_amounts(below, years):
            section.append(below)
        elif walk.said([below]).names_a_table or not section:
            if section:
                _propose(walk, row, years, titles, section)
                titles, section = [], []
            titles.append(below)
    _propose(walk, row, years, titles, section)
    return position + 1 + len(rows)


def _years(row: Row) -> Years:
    """A run of accident periods in order, with room on its left for the rows' labels."""
    found = {
        i: (t, o) for i, t in enumerate(row.cells) if t and (o := origin(t)) and not is_serial(t)
    }
    order = [(o.year, o.month or 0) for _, o in found.values() if o.year and not o.is_prior]
    steps = {(a < b, abs(b[0] - a[0]) <= 2) for a, b in pairwise(order) if a != b}
    if 0 in found or len(steps) != 1 or not steps.pop()[1] or len({*order}) < len(order):
        return {}
    return {i: text for i, (text, _) in found.items()}


def _has_amounts(row: Row, years: Years) -> bool:
    return bool(_label(row, years)) and any(is_number(row.cells[i]) for i in years)


def _label(row: Row, years: Years) -> str:
    return next((t for t in reversed(row.cells[: min(years)]) if t and t != "$"), "")


def _body(walk: Walk, position: int, years: Years) -> list[Row]:
    rows: list[Row] = []
    for row in walk.ahead(position, MOST_ROWS):
        said = heading(_label(row, years))
        if (said and said.field == "accident_year") or long_table.is_header(
            row.cells, walk.reading
        ):
            break
        if len(others := _years(row)) > 2 or list(others.values()) == list(years.values()):
            break
        rows.append(row)
    while rows and not _has_amounts(rows[-1], years):
        rows.pop()
    return rows


def _is_across(labels: list[str], rows: list[Row], years: Years, says_origin: bool) -> bool:
    if origin(labels[0]) or any(
        origin(text) for r in rows for text in r.cells[: min(years)] if text
    ):
        # Down the side are valuations if no amount is older than its column's year.
        lags = [
            when.year - (o.year or 0)
            for row in rows
            if (when := moment(_label(row, years)))
            for i, label in years.items()
            if (o := origin(label)) and re.search("[1-9]", row.cells[i] or "")
        ]
        return bool(lags) and min(lags) >= 0 < max(lags) and all(map(moment, labels[:2]))
    if sum(period(label) is not None for label in labels) > 1:
        return True
    measures = [said.field for label in labels if (said := heading(label))]
    return says_origin and any(field in MEASURES for field in measures)


def _propose(walk: Walk, header: Row, years: Years, titles: list[Row], rows: list[Row]) -> None:
    reading, place = walk.reading, walk.sheet.place.at(header.number)
    context, corner = walk.context(titles), _label(header, years)
    aged = [row for row in rows if period(_label(row, years))]
    said = context.measure if aged else None
    left = min(i for row in rows for i, text in enumerate(row.cells) if text)
    area = Area(rows[0].number, left, rows[-1].number, max(years))
    if said and said.field not in MEASURES:
        reason = "by its title, this table is not of losses or earned premium."
        return walk.leave_out(walk.table(area, context), reason, "info")
    named, unused = {}, {}
    for row in (row for row in rows if row not in aged):
        label, named[str(row.number)] = _label(row, years), Column(field="unused")
        if today := _beside(label, bool(aged), walk):
            above = context if aged else replace(context, measure=None)
            named[str(row.number)] = column_of(today, label, above, is_today=True)
        elif not is_total(label):
            unused[label] = [row.cells[i] for i in years]
    note_unused(
        unused, [row.cells[i] for row in aged or rows for i in years], "rows", place, reading
    )
    if earlier := [k for k in unused if re.search(r"\b(?:prior|earlier|before)\b", words(k))]:
        message = f"{earlier[0]!r} is not used, so the reserve lacks those years."
        reading.log.warn("prior_row", "left_out", place, message)
    table = walk.table(area, context, corner, layout="across", header=header.number, rows=named)
    if said:
        amounts = amounts_of(context.incremental or said.incremental)
        table = table.but(measure=said.field, amounts=amounts, component=context.component_of(said))
    return walk.drafts.append(Draft(table, context))


def _beside(label: str, has_ages: bool, walk: Walk) -> Heading | None:
    """A row of today's amounts. Beneath a triangle, what is outstanding is only a difference."""
    said = mapped_heading(label, walk.reading.mapping)
    said = said if said and said.field in MEASURES else measure_within(label) if has_ages else None
    wanted = ("paid", "premium", "ultimate", "bulk") if has_ages else MEASURES
    return said if said and said.field in wanted and not said.incremental else None
