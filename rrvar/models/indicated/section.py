"""The model's fits. Each book's workings are a chapter of their own."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Section, Text
from rrvar.exhibits.stored import Shown, Source, rows
from rrvar.tables.schema import Tables

TITLE = "Indicated model"

BASES = {"both": "Paid and reported", "paid": "Paid alone", "reported": "Reported alone"}


def section(tables: Tables) -> Section:
    fits = rows(tables, "indicated_fit")
    if fits.is_empty():
        return Section(TITLE, [])
    if fits["failure"].is_not_null().all():
        return Section(TITLE, [Text(fits["failure"][0], warning=True)])
    introduction = Text(
        "Our estimate is made from paid, reported and premium, never from today's booking. It "
        "blends chain ladders with Bornhuetter–Ferguson, on the book's own recent factors "
        "credibility-weighted to the industry's. Its range comes from how the same estimate moved "
        "for the industry's books, and how far it ended from the ultimates that they booked at "
        "age 10."
    )
    return Section(TITLE, [introduction, *_fits(fits)])


def _fits(fits: pl.DataFrame) -> Iterator[Block]:
    shown: Shown = {
        "For books with": (pl.col("basis").replace(BASES), "text"),
        "Books": ("books", "count"),
        "One-year changes": ("observations", "count"),
        "Up to": ("as_of", "year"),
        "Version": ("version", "count"),
    }
    if fits["failure"].is_not_null().any():
        shown["Not fitted because"] = ("failure", "text")
    note = "The coefficients are in indicated_coefficients and indicated_final_coefficients."
    yield from Source("indicated_fit", fits).table("Indicated model: fits", shown, note)
