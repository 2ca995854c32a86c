"""Today's amounts by accident year: their date, and their rank beside triangles and each other."""

import polars as pl

from rrvar.intake.cells.editions import EDITION_CELL
from rrvar.intake.entries import BOOK, IS_LATEST, Reading, each, first
from rrvar.intake.places import figure, quoted
from rrvar.intake.read.labels import map_it

#: A workbook has one of these for each method, so rivals are no conflict.
ESTIMATES = ("ultimate", "bulk", "reserve", "unpaid")
#: In thousands, and as a share: a summary is rounded more coarsely than its triangle.
ROUNDING, SHARE = 1.0, 0.001
VALUED = pl.col("accident_year") + pl.col("age") - 1


def with_dates(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A file with no date of its own is at its book's latest valuation, or else at --as-of."""
    undated = IS_LATEST & pl.col("age").is_null()
    if not entries.select(undated.any()).item():
        return entries
    known = VALUED.filter(pl.col("measure") != "premium").max().over(BOOK)
    entries = entries.with_columns(when=pl.coalesce(known, pl.lit(reading.as_of, pl.Int32)))
    if entry := first(entries, undated & pl.col("when").is_null()):
        raise reading.tables[entry["table"]].place.error(
            "no column here is an age or valuation, and no title gives a date. If all the amounts "
            f"are at one year-end, give it with --as-of. Otherwise: {map_it('valuation')}",
            setting="as_of",
        )
    for entry in each(entries.filter(undated), ["table", "when"]):
        place, year = reading.tables[entry["table"]].place, entry["when"]
        if reading.as_of:
            message = f"The table has no date, and was taken to be at the end of {year}."
            reading.log.warn("valuation_dates", "assumed", place, message)
        else:
            message = (
                f"The table has no date. Is it at the end of {year}? If so, give --as-of {year}."
            )
            reading.log.ask("valuation_dates", place, message, "as_of")
    age = pl.col("when") - pl.col("accident_year") + 1
    entries = entries.with_columns(age=pl.when(undated).then(age).otherwise("age")).drop("when")
    if entry := first(entries, pl.col("age") < 1):
        raise reading.place(entry).error(
            f"accident year {entry['accident_year']} is later than the valuation that the table "
            "was given. Put its date in a title, as in 'As of December 31, 2024'."
        )
    return entries


def without_rivals(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """A triangle's own amount stands before a summary's, and a selected one before a method's."""
    if not entries["latest"].any():
        return entries
    is_guess = pl.col("guess").fill_null(False)
    rank = IS_LATEST.cast(pl.Int8) + is_guess.cast(pl.Int8)
    key, value = [*EDITION_CELL, "measure"], pl.col("value")
    entries = entries.with_columns(rank=rank).with_columns(
        stands=pl.col("rank") == pl.col("rank").min().over(key),
        best=value.get(pl.col("rank").arg_min()).over(key),
    )
    differs = (value - pl.col("best")).abs() > ROUNDING + SHARE * value.abs()
    for entry in each(entries.filter(~pl.col("stands") & differs), ["table", "column"]):
        message = (
            f"{quoted(entry['column'])} is {figure(entry['value'])} here, but "
            f"{figure(entry['best'])} "
            "in a triangle or a selection, which is used."
        )
        reading.warn("unused_columns", "left_out", entry, message, *BOOK, "accident_year")
    entries = entries.filter("stands")
    is_estimate = IS_LATEST & pl.col("measure").is_in(ESTIMATES)
    entries = entries.with_columns(tables=pl.col("table").n_unique().over(key))
    is_torn = (is_estimate & differs & (pl.col("tables") > 1)).any()
    entries = entries.with_columns(torn=is_estimate & is_torn.over(*BOOK, "edition", "measure"))
    for entry in each(entries.filter("torn"), "table"):
        message = (
            f"{quoted(entry['column'])} differs from another table's, so neither is taken as "
            "booked. Put Selected in the header of the one that is."
        )
        reading.warn("unused_columns", "left_out", entry, message)
    if entries.select((~IS_LATEST & (pl.col("measure") != "premium")).any()).item():
        for entry in each(entries.filter(is_guess & ~pl.col("torn")), "table"):
            message = (
                f"Is {quoted(entry['column'])} the ultimate that is booked today, or only a "
                "projection? Give --ultimates booked or --ultimates ignored."
            )
            reading.log.ask(
                "booked", reading.tables[entry["table"]].place, message, "intake.ultimates"
            )
    is_twin = IS_LATEST & ~differs & (pl.col("table") != pl.col("table").first().over(key))
    return entries.filter(~pl.col("torn") & ~is_twin).drop(
        "rank", "stands", "best", "torn", "tables"
    )
