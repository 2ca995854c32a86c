"""A table's accident-year labels, read together. A year is filed under the one in which it ends."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

from rrvar.intake.entries import Reading, Years
from rrvar.intake.meaning.time_labels import (
    Origin,
    are_two_years,
    full_year,
    is_day_first,
    is_serial,
    moment,
    moments,
    origin,
    origin_number,
)
from rrvar.intake.meaning.titles import Context, YearEnd, year_basis_within, year_end_within
from rrvar.intake.places import Place, listed, quoted

#: The commonest fiscal year-end, assumed when nothing gives the month.
USUAL_FISCAL_END = 6
#: Numbers that start at 0 or 1 and spread wider than this are years either side of 2000.
MOST_NUMBERED = 60


@dataclass(frozen=True)
class Axis:
    origins: dict[str, Origin]
    years: Years
    span: int = 12  # months in one origin period; 0 for the dates of single losses

    @property
    def end_month(self) -> int:
        return self.years.end_month or 12


def origins(
    rows: Mapping[str, int], header: str, place: Place, reading: Reading
) -> dict[str, Origin]:
    """The meaning of each label, given the row where it first appears."""
    return origin_axis(rows, header, Context(), (), place, reading).origins


def origin_axis(
    rows: Mapping[str, int],
    header: str,
    context: Context,
    valuations: Collection[str],
    place: Place,
    reading: Reading,
) -> Axis:
    basis = year_basis_within(header) or context.year_basis
    end = year_end_within(header)
    end = end if end and end.month else context.year_end or end
    read = _labels(rows, place, reading)
    years = {label: o for label, o in read.items() if not o.is_prior}
    if any(o.year and o.year < MOST_NUMBERED + 2 for o in years.values()):
        return Axis(read, Years("numbered", reading.options.year_end_month))
    if is_fiscal := are_two_years(years):
        years = {label: Origin(when.year) for label, when in moments(years).items()}
    dated = {label: o for label, o in years.items() if o.month}
    span, month = _span(dated.values()), (end and end.month) or reading.options.year_end_month
    if span < 12:
        if len(dated) < len(years):
            label = next(label for label in years if label not in dated)
            raise place.at(rows[label]).error(
                f"{quoted(label)} is a whole year, but {listed(list(dated)[:1])} is part of one. "
                "Write all accident periods one way."
            )
        return Axis(
            read | _regrouped(dated, span, month or 12, place, reading),
            Years(basis, month or 12),
            span,
        )
    later = int(bool(end and end.named_by_start) and not is_fiscal)
    if dated:
        month, later = _year_of_dates(next(iter(dated.values())))
    elif month is None and (end or is_fiscal):
        month = _fiscal_month(valuations, context, end, place, reading)
    filed = {k: Origin(o.year and o.year + later, o.is_prior) for k, o in (read | years).items()}
    return Axis(filed, Years(basis, month))


def _labels(rows: Mapping[str, int], place: Place, reading: Reading) -> dict[str, Origin]:
    read = {label: found for label in rows if (found := origin(label) or _serial(label))}
    numbers = {k: n for k in rows if k not in read and (n := origin_number(k)) is not None}
    if numbers and all(o.is_prior for o in read.values()):
        read |= _numbered(numbers, place, reading)
    for label, row in rows.items():
        if label not in read:
            raise place.at(row).error(
                f"{quoted(label)} is not an accident year. Write four digits, or Prior."
            )
    together = moments([label for label, o in read.items() if o.day])
    return read | {
        label: read[label]._replace(month=when.month, day=when.day)
        for label, when in together.items()
    }


def _serial(label: str) -> Origin | None:
    when = moment(label) if is_serial(label) else None
    return when and Origin(when.year, False, when.month, False, when.day)


def _numbered(numbers: Mapping[str, int], place: Place, reading: Reading) -> dict[str, Origin]:
    low, high = min(numbers.values()), max(numbers.values())
    if low <= 1 and high - low < MOST_NUMBERED:
        return {label: Origin(number + 1 - low) for label, number in numbers.items()}
    label, number = next(iter(numbers.items()))
    message = (
        f"{quoted(label)} was read as the year {full_year(number)}. If not, write four digits."
    )
    reading.log.warn("origin", "assumed", place, message)
    return {label: Origin(full_year(number)) for label, number in numbers.items()}


def _span(dated: Collection[Origin]) -> int:
    edges = {o.day and ("first" if o.day == 1 else "last" if o.day >= 28 else "") for o in dated}
    if "" in edges or len(edges) > 1:
        return 0
    months = sorted({12 * (o.year or 0) + (o.month or 0) for o in dated})
    span = math.gcd(12, *(later - earlier for earlier, later in pairwise(months)))
    if span == 12 and any(o.is_part for o in dated):
        return 3
    return span if span in (3, 6, 12) else 1


def _year_of_dates(label: Origin) -> tuple[int, int]:
    """The month that ends a year written as a date, and 1 if that is in the year after it."""
    month = label.month or 12
    if month in (1, 12) and (month == 12 or (label.day or 1) == 1):
        return 12, 0
    is_start = label.day == 1 or (label.day is None and month % 3 == 1)
    return (month - 1, 1) if is_start else (month, 0)


def _regrouped(
    dated: Mapping[str, Origin], span: int, end_month: int, place: Place, reading: Reading
) -> dict[str, Origin]:
    """Each period or date under the year that holds it."""
    read = {}
    for label, o in dated.items():
        month = o.month or 12
        is_end = span > 1 and (o.is_part or (o.day or 0) >= 28 or (not o.day and month % 3 == 0))
        start = 12 * (o.year or 0) + month - (span if is_end else 1) + 12 - end_month
        if span and start % span:
            raise place.error(
                f"the period {quoted(label)} straddles the end of month {end_month}. Give "
                f"--year-end {(end_month - 1 + start % span) % 12 + 1}, at which a period ends.",
                setting="intake.year_end_month",
            )
        read[label] = o._replace(year=start // 12, offset=start % 12)
    oldest = min(read.values(), key=lambda o: (o.year, o.offset))
    if end_month != 12 and oldest.offset:
        message = (
            f"The data starts {oldest.offset} months into the year ending in {oldest.year}, so "
            "that year is smaller and younger than a whole one."
        )
        reading.log.warn("origin", "kept", place, message)
    doubtful = [label for label in dated if re.match(r"\d\d?[-/.]\d\d?[-/.]", label)]
    if end_month != 12 and span == 0 and doubtful and is_day_first(dated) is None:
        message = f"{listed(doubtful[:1])} may have its day or month first. Write it as 2020-04-03."
        reading.log.warn("origin", "assumed", place, message)
    return read


def _fiscal_month(
    valuations: Collection[str],
    context: Context,
    end: YearEnd | None,
    place: Place,
    reading: Reading,
) -> int:
    dates = [*moments(valuations).values()] or filter(None, [context.as_of])
    months = {
        (when.month - 2) % 12 + 1 if when.day == 1 else when.month for when in dates if when.month
    }
    if len(months) == 1 and (end or months != {12}):
        return months.pop()
    message = (
        "Nothing says when the fiscal years end, so June was assumed. If not, give --year-end."
    )
    reading.log.warn("origin", "assumed", place, message, setting="intake.year_end_month")
    return USUAL_FISCAL_END
