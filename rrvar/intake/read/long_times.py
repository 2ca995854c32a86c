"""A long table's accident years and times, read from their distinct labels."""

import re
from collections.abc import Mapping

import polars as pl

from rrvar.intake.entries import Reading, Source, first, lookup
from rrvar.intake.meaning.spelling import plain
from rrvar.intake.meaning.time_labels import (
    ULTIMATE_AGE,
    age,
    moment,
    moments,
    month_named,
    origin_number,
)
from rrvar.intake.places import Place, quoted
from rrvar.intake.plan import TIMES
from rrvar.intake.read.development import development, is_calendar
from rrvar.intake.read.labels import filled_down, row_of
from rrvar.intake.read.origins import Axis, origin_axis

#: By field.
Headers = Mapping[str, str]
FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "prior", "wahr", "vrai"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "falsch", "faux"), False),
}


def with_part_of_year(rows: pl.DataFrame, name: str, field: str) -> pl.DataFrame:
    """The years under `field`, each with the month or quarter that the column `name` has for it."""
    labels = rows[name].drop_nulls().unique()
    parts = {label: part_of_year(label, name.endswith("quarter")) or label for label in labels}
    joined = pl.col(field).str.replace(r"\.0$", "") + lookup(name, parts, pl.String)
    return rows.with_columns(joined.fill_null(pl.col(field))).drop(name)


def part_of_year(label: str, is_quarter: bool) -> str | None:
    if match := re.fullmatch(r"q?([1-4])" if is_quarter else r"(0?[1-9]|1[0-2])", plain(label)):
        return f"Q{match[1]}" if is_quarter else f"-{int(match[1]):02}"
    month = month_named(plain(label)) if label.isalpha() else None
    return f"-{month:02}" if month else None


def with_origins(
    rows: pl.DataFrame, headers: Headers, source: Source, reading: Reading
) -> tuple[pl.DataFrame, Axis]:
    """Rows with `accident_year`, `is_prior`, and the label as written in `period`."""
    place = source.place
    rows = filled_down(rows, "accident_year", headers["accident_year"], place, reading)
    labels = rows.lazy().group_by("accident_year", maintain_order=True).agg(pl.first("row"))
    valued = rows["valuation"].drop_nulls().unique().to_list() if "valuation" in headers else []
    axis = origin_axis(dict(labels.collect().rows()), valued, source, reading)
    read = axis.origins
    flagged = pl.lit(False)
    if "is_prior" in headers:
        flags = {label: FLAGS.get(plain(label)) for label in rows["is_prior"].unique() if label}
        if invalid := sorted(label for label, flag in flags.items() if flag is None):
            raise row_of(rows, "is_prior", invalid[0], place).error(
                f"{quoted(invalid[0])} under {quoted(headers['is_prior'])} is neither true "
                "nor false. Correct it."
            )
        flagged = lookup("is_prior", flags, pl.Boolean).fill_null(False)
    is_prior = lookup("accident_year", {k: o.is_prior for k, o in read.items()}, pl.Boolean)
    return rows.with_columns(
        period="accident_year",
        accident_year=lookup("accident_year", {k: o.year for k, o in read.items()}, pl.Int32),
        is_prior=is_prior | flagged,
    ), axis


def is_transactions(rows: pl.DataFrame, headers: Headers, source: Source) -> bool:
    """Whether rows are single payments, and not a triangle by year or month of payment."""
    if "transaction" not in headers or source.plan.amounts == "cumulative":
        return False
    if "valuation" in headers and rows["valuation"].n_unique() > 1:
        return False
    dates = filter(None, map(moment, rows["transaction"].drop_nulls().unique().head(200)))
    return "claim" in headers or any(1 < (when.day or 1) < 28 for when in dates)


def with_transaction_dates(
    rows: pl.DataFrame, headers: Headers, axis: Axis, source: Source, reading: Reading
) -> pl.DataFrame:
    """A transaction belongs to its own month, whatever the day."""
    place, header = source.place, headers["transaction"]
    if blank := first(rows, pl.col("transaction").is_null()):
        message = f"Rows with no {quoted(header)} are not used, from here."
        reading.log.warn("unused_rows", "left_out", place.at(blank["row"]), message)
        rows = rows.drop_nulls("transaction")
    labels = _labels(rows, "transaction", header, True, place)
    shift = 12 - axis.end_month
    months = {
        k: 12 * m.year + (m.month or 12) + shift
        for k, m in moments(labels, source.plan.dates).items()
    }
    return rows.with_columns(valued=lookup("transaction", months, pl.Int32), time="transaction")


def with_times(
    rows: pl.DataFrame,
    headers: Headers,
    amounts: list[str],
    axis: Axis,
    source: Source,
    reading: Reading,
) -> pl.DataFrame:
    """Rows with `valued` or `months`, and that number again in `time`."""
    place = source.place
    times = _without_export_date(rows, [field for field in TIMES if field in headers])
    if not times:
        valued = 12 * pl.col("statement") + 12
        return rows.with_columns(valued=valued, time=valued) if "statement" in rows else rows
    distinct = {f: rows[f].drop_nulls().unique(maintain_order=True).to_list() for f in times}
    dated = [field for field in times if is_calendar(distinct[field])]
    field = (dated or [f for f in times if f in ("age", "development")] or times)[0]
    header = headers[field]
    if blank := first(rows, pl.col(field).is_null()):
        raise place.at(blank["row"]).error(f"{quoted(header)} is blank. Fill it in.")
    if ends := [label for label in distinct[field] if ULTIMATE_AGE.fullmatch(plain(label))]:
        message = (
            f"Rows at {quoted(ends[0])} under {quoted(header)} are projections, and are not used. "
            "To count them as booked, put them in a column headed Ultimate."
        )
        reading.log.warn("unused_rows", "left_out", row_of(rows, field, ends[0], place), message)
        rows = rows.filter(~pl.col(field).is_in(ends))
    labels = _labels(rows, field, header, bool(dated), place)
    if axis.years.basis == "numbered" and not dated and _counts_calendar_periods(rows, field):
        first_number = min(origin_number(k) or 0 for k, o in axis.origins.items() if not o.is_prior)
        months = {k: round(12 * (a.value - first_number) + 24) for k in labels if (a := age(k))}
        return rows.with_columns(
            lookup(field, months, pl.Int32).alias(n) for n in ("valued", "time")
        )
    has_amount = pl.any_horizontal(pl.col(amounts).str.contains("[1-9]")) & ~pl.col("is_prior")
    # Dates need only their years here, and a loss run has thousands of days in each.
    by = ["period" if axis.span < 12 and not dated else "accident_year", field]
    filled = (
        rows.lazy()
        .filter(has_amount)
        .select("period", *{*by} - {"period"})
        .unique(by, keep="first")
    )
    pairs = filled.select("period", field).collect().rows()
    periods = development(labels, pairs, header, axis, source, reading)
    time = lookup(field, periods.months, pl.Int32)
    if periods.from_period:
        time += lookup("period", {k: o.offset for k, o in axis.origins.items()}, pl.Int32)
    rows = rows.with_columns(time.alias("valued" if dated else "months"))
    if dated and axis.span == 12:
        for other in (f for f in times if f not in dated):
            rows = _checked_against_ages(rows, other, headers[other], header, place)
    return rows.with_columns(time="valued" if dated else "months")


def _labels(rows: pl.DataFrame, field: str, header: str, dated: bool, place: Place) -> list[str]:
    labels = rows[field].unique(maintain_order=True).to_list()
    for label in labels:
        if (moment(label) if dated else age(label)) is None:
            raise row_of(rows, field, label, place).error(
                f"{quoted(label)} under {quoted(header)} is not "
                f"{'a year or date' if dated else 'an age'}. Correct it."
            )
    return labels


def _counts_calendar_periods(rows: pl.DataFrame, field: str) -> bool:
    """Beside numbered years, valuations are numbers too. Each year then starts one later."""
    number = pl.col(field).cast(pl.Float64, strict=False)
    starts = rows.group_by("accident_year").agg(number.min() - pl.col("accident_year").first())
    return field in ("valuation", "transaction") or starts.height > 1 == starts[field].n_unique()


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
    both = both.unique(["accident_year", "valued", field], keep="first", maintain_order=True)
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
