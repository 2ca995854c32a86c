"""Puts premium that was given by accident year on that year's cells."""

import polars as pl

from rrvar.intake.entries import BOOK, YEAR, Reading, each
from rrvar.intake.meaning.headers import LOSSES


def split_premium(cells: pl.DataFrame, reading: Reading) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The cells with their own edition's premium, and the premium of editions without cells."""
    by_year, cells = cells.filter(pl.col("age").is_null()), cells.drop_nulls("age")
    # Premium repeated down the future rows of a square table is no valuation.
    valued = pl.col("accident_year") + pl.col("age")
    has_loss = pl.any_horizontal(pl.col(LOSSES).is_not_null())
    cells = cells.filter(valued <= valued.filter(has_loss).max().over(BOOK))
    if by_year.is_empty():
        return cells, by_year
    stray = by_year.join(cells, on=BOOK, how="anti", maintain_order="left")
    for entry in each(stray, BOOK):
        message = "There is premium for this book, but no losses."
        reading.warn("premium_only", "left_out", entry, message, *BOOK)
    edition = [*BOOK, "edition"]
    rest = by_year.join(cells, on=edition, how="anti", maintain_order="left")
    return _filled(cells, by_year, [*YEAR, "edition"]), rest


def with_premium(cells: pl.DataFrame, by_year: pl.DataFrame) -> pl.DataFrame:
    latest = by_year.sort("edition", maintain_order=True).unique(YEAR, keep="last")
    return _filled(cells, latest, YEAR) if latest.height else cells


def _filled(cells: pl.DataFrame, by_year: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    found = by_year.select(*key, of_year="premium")
    return (
        cells.join(found, on=key, how="left", maintain_order="left")
        .with_columns(premium=pl.coalesce("premium", "of_year"))
        .drop("of_year")
    )
