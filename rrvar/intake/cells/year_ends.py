"""Gives each entry its accident year and age, and keeps the year-end valuations."""

import datetime

import polars as pl

from rrvar.intake.entries import BOOK, IS_LATEST, YEAR, Entry, Reading, first, lookup, year_of
from rrvar.intake.layouts.summary import months_of
from rrvar.intake.limits import MAX_AGE
from rrvar.intake.meaning.headers import LOSSES
from rrvar.intake.places import counted

#: Amounts that do not fall back to zero once they have left it.
GROWING = ("ultimate", "paid", "reported", "incurred")

VALUED = 12 * pl.col("accident_year") + pl.col("months")
NONZERO = (pl.col("value") != 0).fill_null(False)
IS_LOSS = pl.col("measure").is_in(LOSSES)
_SUPPLY = (
    "Whole accident years cannot be regrouped to end then. Supply year-end valuations, or the "
    "amounts by accident quarter or month."
)


def dated(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """One file's known amounts, each with `accident_year` and `months`."""
    entries = _with_prior_years(_named_by_end(entries, reading), reading)
    entries = entries.filter(pl.col("value").is_not_null())
    by_age = pl.col("is_prior") & pl.col("months").is_not_null() & pl.col("bare_prior")
    entries = entries.with_columns(
        by_age=by_age, months=pl.coalesce("months", pl.col("valued") - 12 * pl.col("accident_year"))
    )
    if early := first(entries, (pl.col("months") <= 0) & NONZERO & IS_LOSS):
        raise reading.place(early).error(
            f"{year_of(early)} has an amount at {early['column']!r}, valued before the year "
            "began. Check the years and the date of the table."
        )
    entries = entries.filter((pl.col("months") > 0).fill_null(True))
    entries = _with_prior_aligned(_without_padding(entries, reading), reading)
    entries = _with_latest_dated(_without_projections(entries, reading), reading)
    _require_possible_dates(entries, reading)
    return entries.drop("bare_prior", "by_age")


def at_year_ends(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """One file's entries with `age`, which is null for premium by accident year."""
    interim = (pl.col("months") % 12 != 0).fill_null(False)
    if entry := first(entries, interim):
        kept = entries.filter(~interim)
        books = [frame.filter(IS_LOSS).select(BOOK).n_unique() for frame in (entries, kept)]
        if books[1] < books[0]:
            month = reading.tables[entry["table"]].years.end_month or 12
            end = "31 December" if month == 12 else f"the end of month {month}"
            raise reading.place(entry).error(
                f"{year_of(entry)} is valued at {entry['months']} months, and the book has no "
                f"valuation at {end}. {_offer(entries, entry, reading) or _SUPPLY}",
                setting="intake.year_end_month",
            )
        latest = kept.select(VALUED.max()).item() // 12 - 1
        message = (
            "The data is quarterly, monthly or half-yearly. Only valuations at year-ends are "
            f"used, the latest being {latest}; {counted(entries.height - kept.height, 'amount')} "
            f"at other dates are left out. {_offer(entries, entry, reading)}"
        )
        is_current = kept.select(VALUED.max()).item() == entries.select(VALUED.max()).item()
        note = reading.info if is_current and reading.tables[entry["table"]].finer else reading.warn
        note(
            "interim_valuations",
            "left_out",
            entry,
            message.strip(),
            setting="intake.year_end_month",
        )
        entries = kept
    return entries.with_columns(age=pl.col("months") // 12).drop("months", "valued")


def _offer(entries: pl.DataFrame, entry: Entry, reading: Reading) -> str:
    """How to use the latest valuation, if it is not at a year-end and the data allow it."""
    table, latest = reading.tables[entry["table"]], entries.select(VALUED.max()).item()
    month = (latest + (table.years.end_month or 12) - 1) % 12 + 1
    if latest % 12 and table.span < 12:
        complete = (
            f" If nothing is missing to the end of {latest // 12}, give --as-of {latest // 12}."
        )
        offer = f"To use the latest valuation, give --year-end {month}, for years that end then."
        return offer + complete * (table.finer == "transactions")
    is_dated = entry["valued"] is not None and entry["months"] % 12 == latest % 12
    if is_dated and entries.select((pl.col("months") % 12).drop_nulls().n_unique()).item() == 1:
        return f"If the years end in month {month}, give --year-end {month}. {_SUPPLY}"
    return ""


def _named_by_end(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Fiscal years that are first valued in the year after their name are named by their start."""
    tables = [(i, reading.tables[i]) for i in entries["table"].unique()]
    fiscal = [i for i, t in tables if t.span == 12 and t.years.end_month not in (None, 12)]
    ages = (pl.col("valued") - 12 * pl.col("accident_year")).filter(NONZERO & IS_LOSS)
    if not fiscal or entries.filter(pl.col("table").is_in(fiscal)).select(ages.min()).item() != 24:
        return entries
    message = "The years seem to be named for their start, and were filed under the year after."
    reading.log.warn("origin", "assumed", reading.tables[fiscal[0]].place, message)
    return entries.with_columns(pl.col("accident_year") + 1)


def _with_latest_dated(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Today's amounts are at their own triangle's latest valuation, or else their book's."""
    undated = IS_LATEST & pl.col("months").is_null()
    if not entries.select(undated.any()).item():
        return entries
    latest, book = VALUED.filter(IS_LOSS).max(), [*BOOK, "company_name"]
    when = pl.coalesce(latest.over("table", *book), latest.over(book))
    months = pl.when(undated).then(when - 12 * pl.col("accident_year")).otherwise("months")
    entries = entries.with_columns(months=months)
    if entry := first(entries, (pl.col("months") <= 0) & NONZERO):
        message = f"{year_of(entry).capitalize()} is after the latest valuation, and is not used."
        reading.warn("unused_rows", "left_out", entry, message)
    return entries.filter((pl.col("months") > 0).fill_null(True))


def _with_prior_years(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A Prior row is filed under the year before the first one shown, even if that is blank."""
    year = pl.col("accident_year")
    bare = pl.col("is_prior") & year.is_null()
    if not entries.select(bare.any()).item():
        return entries.with_columns(bare_prior=False)
    before = year.min().over("table", *BOOK, "company_name", "statement") - 1
    entries = entries.with_columns(
        bare_prior=bare, accident_year=pl.when(bare).then(before).otherwise(year)
    )
    if entry := first(entries, bare & pl.col("value").is_not_null()):
        raise reading.place(entry).error(
            "a Prior row has no accident year beside it. Label it with its last year, as in "
            "'1996 & prior'."
        )
    return entries


def _with_prior_aligned(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A Prior row has no age, so in a table by age its last amount is taken as the latest."""
    if (entry := first(entries, pl.col("by_age"))) is None:
        return entries
    book = ["table", *BOOK, "company_name", "statement"]
    latest = VALUED.filter(~pl.col("is_prior")).max().over(book)
    shift = (latest - VALUED.filter(pl.col("by_age")).max().over(book)).fill_null(0)
    message = "The Prior row's last amount was taken to be at its table's latest valuation."
    reading.info("prior_row", "assumed", entry, message)
    months = pl.when("by_age").then(pl.col("months") + shift).otherwise("months")
    return entries.with_columns(months=months).filter((pl.col("months") > 0).fill_null(True))


def _without_padding(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Without zeros that fill the future half of a square, and premium repeated beside them."""
    latest = _latest_valuation(entries)
    beyond = (latest < VALUED) & ~(NONZERO & IS_LOSS)
    entries = entries.with_columns(beyond=beyond.fill_null(False), is_last=latest == VALUED)
    if not entries["beyond"].any():
        return entries.drop("beyond", "is_last")
    fell = pl.col("beyond") & pl.col("measure").is_in(GROWING)
    fell &= (NONZERO & pl.col("is_last")).any().over(*YEAR, "measure")
    if (entry := first(entries, fell)) is None:
        return entries.drop("beyond", "is_last")
    zeros = entries.filter("beyond", IS_LOSS).height
    message = (
        f"After the latest valuation there is nothing but zeros ({zeros:,}), which were taken as "
        "blanks and not as valuations."
    )
    reading.info("padding", "left_out", entry, message)
    return entries.filter(~pl.col("beyond")).drop("beyond", "is_last")


def _latest_valuation(entries: pl.DataFrame) -> pl.Expr:
    """That of each entry's statement."""
    real, year = IS_LOSS & ~pl.col("is_prior") & ~IS_LATEST, pl.col("accident_year")
    years = entries.lazy().group_by("statement", year)
    spans = years.agg(
        opened=pl.when(real).then(VALUED).min(), last=pl.when(real & NONZERO).then(VALUED).max()
    )
    # A newest accident year that is all zeros still shows that its year has been valued.
    newest = pl.col("opened").filter(year == year.max()).min()
    latest = spans.group_by("statement").agg(pl.max_horizontal(pl.max("last"), newest)).collect()
    return pl.col("statement").replace_strict(*latest, default=None, return_dtype=pl.Int32)


def _require_possible_dates(entries: pl.DataFrame, reading: Reading) -> None:
    if entry := first(entries, IS_LOSS & (pl.col("months") > 12 * MAX_AGE)):
        raise reading.place(entry).error(
            f"{year_of(entry)} has an age over {MAX_AGE} years. Correct it, or give --ages.",
            setting="intake.ages",
        )
    if entry := first(entries, IS_LOSS & _is_future()):
        year, newest = (
            entry["accident_year"] + (entry["months"] - 1) // 12,
            entries.filter(IS_LOSS)["accident_year"].max(),
        )
        if entry["accident_year"] > datetime.date.today().year:
            remedy = "Correct the year."
        else:
            remedy = (
                f"If the later amounts are projections, give --as-of with the year of the "
                f"valuation, such as --as-of {newest!r}. If ages are not in years, give --ages."
            )
        raise reading.place(entry).error(
            f"{year_of(entry)} has an amount valued in {year}, which is in the future. {remedy}",
            setting="as_of",
        )


def _is_future() -> pl.Expr:
    return 12 * (datetime.date.today().year + 1) < VALUED


def _without_projections(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Without what a squared triangle shows after its title's date, or after --as-of."""
    own = entries.lazy().filter(~IS_LATEST & IS_LOSS).group_by("table")
    spans = own.agg(
        VALUED.max().alias("last"),
        pl.col("accident_year").max(),
        _is_future().any().alias("future"),
    ).collect()
    limits = {}
    for index, last, newest, is_future in spans.drop_nulls().sort("table").iter_rows():
        table = reading.tables[index]
        when, stated = table.context.as_of, table.context.statement_year
        limit = (
            12 * stated + 12 if stated else when and months_of(when, table.years.end_month or 12)
        )
        source = "its title's date"
        if not limit and is_future and reading.as_of and newest <= datetime.date.today().year:
            limit, source = 12 * reading.as_of + 12, "the as-of year"
        if not limit or last <= limit or table.years.basis == "numbered":
            continue
        if when and limit % 12 and table.span == 12:
            month = (limit + (table.years.end_month or 12) - 1) % 12 + 1
            raise table.place.error(
                f"the title dates the table in month {month} of {when.year}, so its latest amounts "
                f"are not at a year-end. If its years end in that month, give --year-end {month}.",
                setting="intake.year_end_month",
            )
        if stated or (when and 12 * newest >= limit):
            raise table.place.error(
                f"the title dates the table in {(limit - 1) // 12}, but it has amounts valued in "
                f"{(last - 1) // 12}. Remove projected amounts, or correct the title."
            )
        message = f"Amounts valued after {(limit - 1) // 12}, {source}, were taken as projections."
        reading.log.warn("projections", "left_out", table.place, message)
        limits[index] = limit
    if not limits:
        return entries
    return entries.filter((lookup("table", limits, pl.Int32) >= VALUED).fill_null(True))
