"""Gives each entry its accident year and age, and keeps the year-end valuations."""

import datetime

import polars as pl

from rrvar.intake.entries import BOOK, YEAR, Reading, first, year_of
from rrvar.intake.limits import MAX_AGE
from rrvar.intake.meaning.headers import LOSSES
from rrvar.intake.places import counted

#: Amounts that do not fall back to zero once they have left it.
GROWING = ("ultimate", "paid", "reported", "incurred")

VALUED = 12 * pl.col("accident_year") + pl.col("months")
NONZERO = (pl.col("value") != 0).fill_null(False)
IS_LOSS = pl.col("measure").is_in(LOSSES)


def dated(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """One file's known amounts, each with `accident_year` and `months`."""
    entries = _with_prior_years(entries, reading).filter(pl.col("value").is_not_null())
    by_age = pl.col("is_prior") & pl.col("months").is_not_null() & pl.col("bare_prior")
    entries = entries.with_columns(
        by_age=by_age, months=pl.coalesce("months", pl.col("valued") - 12 * pl.col("accident_year"))
    )
    if early := first(entries, (pl.col("months") <= 0) & NONZERO & IS_LOSS):
        raise reading.place(early).error(
            f"{year_of(early)} has an amount at {early['column']!r}, valued before the year "
            "began. Check the years, and that a triangle has accident years down the side."
        )
    entries = entries.filter((pl.col("months") > 0).fill_null(True))
    entries = _with_prior_aligned(_without_padding(entries, reading), reading)
    _require_possible_dates(entries, reading)
    return entries.drop("valued", "bare_prior", "by_age")


def at_year_ends(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """One file's entries with `age`, which is null for premium by accident year."""
    interim = (pl.col("months") % 12 != 0).fill_null(False)
    if entry := first(entries, interim):
        kept = entries.filter(~interim)
        books = [frame.filter(IS_LOSS).select(BOOK).n_unique() for frame in (entries, kept)]
        if books[1] < books[0]:
            raise reading.place(entry).error(
                f"{year_of(entry)} is valued at {entry['months']} months, and the book has no "
                "valuation at 31 December. Quarterly, monthly and fiscal-year data is read only "
                "at calendar year-ends. Supply those."
            )
        latest = kept.select(VALUED.max()).item() // 12 - 1
        message = (
            "The data is quarterly, monthly or half-yearly. Only valuations at 31 December are "
            f"used, the latest being {latest}; {counted(entries.height - kept.height, 'amount')} "
            "at other dates are left out."
        )
        reading.warn("interim_valuations", "left_out", entry, message)
        entries = kept
    else:
        _question_titles(entries, reading)
    return entries.with_columns(age=pl.col("months") // 12).drop("months")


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
    real = IS_LOSS & ~pl.col("is_prior")
    # A newest accident year that is all zeros still shows that its year has been valued.
    newest = VALUED.filter(real & (pl.col("accident_year") == pl.col("accident_year").max())).min()
    latest = pl.max_horizontal(VALUED.filter(real & NONZERO).max(), newest).over("statement")
    beyond = (latest < VALUED) & ~(NONZERO & IS_LOSS)
    entries = entries.with_columns(beyond=beyond.fill_null(False))
    if not entries["beyond"].any():
        return entries.drop("beyond")
    fell = pl.col("beyond") & pl.col("measure").is_in(GROWING)
    fell &= NONZERO.any().over(*YEAR, "measure")
    if (entry := first(entries, fell)) is None:
        return entries.drop("beyond")
    zeros = entries.filter("beyond", IS_LOSS).height
    message = (
        f"After the latest valuation there is nothing but zeros ({zeros:,}), which were taken as "
        "blanks and not as valuations."
    )
    reading.info("padding", "left_out", entry, message)
    return entries.filter(~pl.col("beyond")).drop("beyond")


def _require_possible_dates(entries: pl.DataFrame, reading: Reading) -> None:
    losses = entries.filter(IS_LOSS)
    if entry := first(losses, pl.col("months") > 12 * MAX_AGE):
        raise reading.place(entry).error(
            f"{year_of(entry)} has an age over {MAX_AGE} years. Correct it, or give --ages."
        )
    if entry := first(losses, 12 * (datetime.date.today().year + 1) < VALUED):
        year = entry["accident_year"] + (entry["months"] - 1) // 12
        raise reading.place(entry).error(
            f"{year_of(entry)} has an amount valued in {year}, which is in the future. Remove "
            "projected amounts, or give --ages if ages are not in years."
        )


def _question_titles(entries: pl.DataFrame, reading: Reading) -> None:
    """Ages are taken as year-ends, which a title's own date may contradict."""
    latest = entries.group_by("table").agg(VALUED.max()).drop_nulls().sort("table")
    for index, valued in latest.iter_rows():
        table, year = reading.tables[index], valued // 12 - 1
        as_of = table.context.as_of
        stated = table.context.statement_year
        if as_of and as_of.month not in (None, 12, 1) and as_of.year == year:
            raise table.place.error(
                f"the title dates the table in month {as_of.month} of {year}, so its latest "
                "amounts are not at a year-end. Supply valuations at 31 December."
            )
        if (stated := stated or (as_of.year if as_of else None)) and year > stated:
            raise table.place.error(
                f"the title dates the table in {stated}, but it has amounts valued in {year}. "
                "Remove projected amounts, or correct the title."
            )
