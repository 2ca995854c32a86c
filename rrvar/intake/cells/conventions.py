"""The currency and the kind of year, which must be one for a run: the table `reading`."""

import calendar
import datetime
from collections.abc import Iterable
from typing import Any

import polars as pl

from rrvar.errors import InputError
from rrvar.intake.entries import Reading, Years
from rrvar.intake.meaning.titles import Context
from rrvar.intake.meaning.units import currency_within
from rrvar.intake.meaning.vocabulary import MAY_NAME_A_BOOK
from rrvar.intake.places import Place
from rrvar.tables.schema import USUAL_READING, Columns
from rrvar.triangles.panel import CALENDAR_YEAR

READING: Columns = {
    "currency": pl.String,
    "exchange_rate": pl.Float64,
    "year_basis": pl.String,
    "year_end_month": pl.Int32,
    "valuation_date": pl.Date,
}
CALIBRATED = "the calendar accident years on which the models are calibrated"
BASIS_WARNINGS = {
    "underwriting": f"These are underwriting years, which develop later than {CALIBRATED}.",
    "report": f"These are report years, which have no unreported claims, unlike {CALIBRATED}.",
    "numbered": f"The periods are numbered, and were taken as {CALIBRATED}.",
}


def note_conventions(entries: pl.DataFrame, remarks: Iterable[Context], reading: Reading) -> None:
    """Records the currencies and kinds of year of one file."""
    tables = [reading.tables[i] for i in entries["table"].unique().sort()]
    file = Place(tables[0].place.file)
    stated = [("USD" if t.published else t.context.currency, t.place) for t in tables]
    stated += [
        (currency_within(label), file) for label in entries["column"].unique().drop_nulls().sort()
    ]
    contexts = [*remarks, *(table.context for table in tables)]
    mentioned = {context.currency for context in contexts} - {None}
    if not any(code for code, _ in stated) and len(mentioned) == 1:
        stated = [(mentioned.pop(), file)]
    codes = {code: place for code, place in reversed(stated) if code}
    reading.currencies.update(codes | reading.currencies)
    is_foreign = any(context.foreign for context in contexts)
    if is_foreign and not reading.options.currency and {*codes} <= {"USD"}:
        message = (
            "The file mentions another currency, but was read as USD. If not, give --currency."
        )
        reading.log.warn("currency", "assumed", file, message, setting="intake.currency")
    months = {table.years.end_month for table in tables} - {None}
    is_dated = entries["age"].is_not_null().any()
    for table in tables:
        altered = table.context.altered
        is_name = altered in MAY_NAME_A_BOOK and all(t.context.altered == altered for t in tables)
        if altered and not is_name and not table.context.part:
            message = (
                f"The title says {altered!r}. The amounts are read as the book's "
                "whole losses, and the other tables must be on the same footing."
            )
            reading.log.warn("basis", "kept", table.place, message)
        month = table.years.end_month or next(iter(months), 12 if is_dated else None)
        basis = "accident" if table.published else table.years.basis
        reading.years.setdefault(Years(basis, month), table.place)


def with_numbers_dated(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Numbered years end at the as-of year, if one is given."""
    _require_one_kind(reading)
    if reading.as_of is None or all(years.basis != "numbered" for years in reading.years):
        return entries
    shift = reading.as_of - int(entries.select(pl.col("accident_year").max()).item())
    for row in reading.log.rows:
        if row.get("accident_year") is not None:
            row["accident_year"] += shift
    return entries.with_columns(pl.col("accident_year", "statement") + shift)


def reading_of(cells: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    said = USUAL_READING | _currency(reading)
    for years, place in reading.years.items():
        if years.basis in BASIS_WARNINGS and said["year_basis"] != years.basis:
            said["year_basis"], message = years.basis, BASIS_WARNINGS[years.basis or ""]
            if years.basis == "numbered" and reading.as_of is None:
                message += " To date them, give the newest one's year with --as-of."
            reading.log.warn("year_basis", "assumed", place, message, setting="as_of")
        if years.end_month not in (None, 12, said["year_end_month"]):
            said["year_end_month"] = years.end_month
            message = (
                f"The years end in {calendar.month_name[years.end_month or 12]}, unlike "
                f"{CALIBRATED}. Each is filed under the year in which it ends."
            )
            reading.log.warn("year_basis", "assumed", place, message)
    year, month = cells.select(CALENDAR_YEAR.max()).item(), said["year_end_month"]
    if year and (said["year_basis"] != "numbered" or reading.as_of):
        said["valuation_date"] = datetime.date(year, month, calendar.monthrange(year, month)[1])
    return pl.DataFrame([said], schema=READING)


def _require_one_kind(reading: Reading) -> None:
    def kind(years: Years) -> str:
        month = calendar.month_name[years.end_month or 12]
        return f"{years.basis or 'accident'} years that end in {month}"

    for one, here in reading.years.items():
        for other, there in reading.years.items():
            bases = {one.basis, other.basis}
            is_mixed = len(bases - {None}) > 1 or bases == {None, "numbered"}
            if is_mixed or len({one.end_month, other.end_month} - {None}) > 1:
                raise here.error(
                    f"these are {kind(one)}, but {there} has {kind(other)}. One run takes one "
                    "kind of year: read them apart."
                )


def _currency(reading: Reading) -> dict[str, Any]:
    stated, *others = [*reading.currencies] or [""]
    place = reading.currencies.get(stated)
    if place and others:
        raise place.error(
            f"amounts are in {stated} here, but in {others[0]} at {reading.currencies[others[0]]}. "
            "One run takes "
            "one currency: read each apart, or convert them to one."
        )
    given, rate = (reading.options.currency or "").upper(), reading.options.exchange_rate
    code = given or stated or "USD"
    if stated and code != stated:
        message = (
            f"The file says {stated}, but its amounts are labelled {code}, as --currency says."
        )
        reading.log.warn("currency", "assumed", place, message, setting="intake.currency")
    if code == "USD" and rate not in (None, 1):
        raise InputError(
            f"--exchange-rate is {rate:g}, but the amounts are in dollars. Give --currency too.",
            setting="intake.currency",
        )
    if code != "USD" and rate is None:
        message = (
            f"Amounts are in {code}, and are not converted. Books are sized as if one {code} were "
            "one dollar, which misjudges their risk. Give --exchange-rate, in dollars to one "
            f"{code}."
        )
        reading.log.warn("currency", "assumed", place, message, setting="intake.exchange_rate")
    return {"currency": code, "exchange_rate": rate or 1.0}
