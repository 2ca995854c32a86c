"""Tables with accident years across the top, and ages, valuations or measures down the side.

The claims development table of IFRS accounts is of this kind.
"""

import re
from dataclasses import replace
from itertools import pairwise

from rrvar.intake.entries import Record, Table
from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts import columns, long_table
from rrvar.intake.layouts.development_axis import development
from rrvar.intake.layouts.origin_axis import origin_axis
from rrvar.intake.layouts.summary import stated_date
from rrvar.intake.layouts.triangle import note_unread
from rrvar.intake.layouts.triangle_entries import beside, timed
from rrvar.intake.layouts.walk import TITLE_ROWS, Walk
from rrvar.intake.meaning.headers import MEASURES, heading, mapped_heading, measure_within
from rrvar.intake.meaning.spelling import is_number, is_total, words
from rrvar.intake.meaning.time_labels import age, is_serial, moment, origin
from rrvar.intake.meaning.titles import Context, year_basis_within

NUMBERS = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
FIRST_AGE = re.compile(
    r"(?:(?:at|in|by) )?(?:the )?(?:end of (?:the )?(?:\w+ ){0,2}year|(?:\w+ )year end|same year)"
)
LATER = re.compile(r"(\w+) years? (?:later|after)|after (\w+) years?")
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
        walk.unread.append((walk.sheet.place.at(row.number), reason, None))
        return position + 1 + len(rows)
    titles, walk.pending = [*walk.pending[-TITLE_ROWS:], corner], []
    section: list[Row] = []
    for below in rows:
        if _has_amounts(below, years):
            section.append(below)
        elif walk.said([below]).names_a_table or not section:
            if section:
                _read(walk, row, years, titles, section)
                titles, section = [], []
            titles.append(below)
    _read(walk, row, years, titles, section)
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


def _period(label: str) -> str | None:
    """The row's age or valuation, as the other layouts write it."""
    spoken = words(label)
    if FIRST_AGE.fullmatch(spoken):
        return "12 months"
    if later := LATER.fullmatch(spoken):
        count, names = later[1] or later[2], NUMBERS.split()
        number = int(count) if count.isdigit() else names.index(count) + 1 if count in names else 0
        return f"{12 * number + 12} months" if number else None
    return label if age(label) or moment(label) else None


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
    if sum(_period(label) is not None for label in labels) > 1:
        return True
    measures = [said.field for label in labels if (said := heading(label))]
    return says_origin and any(field in MEASURES for field in measures)


def _read(walk: Walk, header: Row, years: Years, titles: list[Row], rows: list[Row]) -> None:
    reading, place = walk.reading, walk.sheet.place.at(header.number)
    context, corner = walk.context(titles), _label(header, years)
    periods = {row.number: p for row in rows if (p := _period(_label(row, years)))}
    said = context.measure
    if periods and (said is None or said.field not in MEASURES):
        return note_unread(walk, context, place)
    axis = origin_axis(
        dict.fromkeys(years.values(), header.number),
        corner,
        context,
        [*periods.values()],
        place,
        reading,
    )
    finer = "parts" if axis.span < 12 else None
    table = reading.add(
        Table(place, "years across", context, years=axis.years, finer=finer, span=axis.span)
    )
    filled = [
        (label, periods[row.number])
        for row in rows
        if row.number in periods
        for i, label in years.items()
        if re.search("[1-9]", row.cells[i] or "")
    ]
    dates = (
        development([*periods.values()], filled, corner, axis, place, reading) if periods else None
    )
    records: list[Record] = []
    unused = {}
    for row in rows:
        label, texts = _label(row, years), {i: row.cells[i] for i in years}
        extra = None if row.number in periods else _beside(label, context, bool(periods), walk)
        if extra and not periods and extra["latest"]:
            extra["valued"] = stated_date(label, context, walk.names, axis)
        if extra and extra["measure"] == "paid":
            texts = _without_signs(texts)
        for i, text in texts.items():
            year = axis.origins[years[i]]
            entry = {
                "table": table,
                "row": row.number,
                "text": text,
                "split": finer and year.offset,
            }
            if extra:
                records.append(
                    entry | extra | {"accident_year": year.year, "is_prior": year.is_prior}
                )
            elif said and dates and (period := periods.get(row.number)):
                time = timed(year, period, dates, text)
                records += (
                    [entry | context.parts_of(said) | time | {"column": years[i]}] if time else []
                )
        if not extra and row.number not in periods and not is_total(label):
            unused[label] = [*texts.values()]
    columns.note_unused(unused, [r["text"] for r in records], "rows", place, reading)
    if earlier := [k for k in unused if re.search(r"\b(?:prior|earlier|before)\b", words(k))]:
        message = f"{earlier[0]!r} is not used, so the reserve lacks those years."
        reading.log.warn("prior_row", "left_out", place, message)
    return walk.keep(records)


def _beside(label: str, context: Context, has_ages: bool, walk: Walk) -> Record | None:
    """A row of today's amounts. Beneath a triangle, what is outstanding is only a difference."""
    said = mapped_heading(label, walk.reading.mapping)
    said = said if said and said.field in MEASURES else measure_within(label) if has_ages else None
    wanted = ("paid", "premium", "ultimate", "bulk") if has_ages else MEASURES
    if said is None or said.field not in wanted or said.incremental:
        return None
    return beside(label, said, context if has_ages else replace(context, measure=None))


def _without_signs(texts: dict[int, str | None]) -> dict[int, str | None]:
    """Accounts print cumulative payments as a deduction."""
    amounts = [text for text in texts.values() if text and re.search("[1-9]", text)]
    if not all(re.match("[-−(]", text) for text in amounts):
        return texts
    return {
        i: text.strip("-−() ") if text in amounts and text else text for i, text in texts.items()
    }
