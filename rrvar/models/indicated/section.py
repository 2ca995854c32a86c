"""How our estimate was reached, beside the standard methods and the booked figure."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Fold, Section, Text
from rrvar.exhibits.featured import YEAR_OR_PRIOR, Featured, book_by_book, featured_books
from rrvar.exhibits.stored import Shown, Source, rows
from rrvar.tables.schema import Tables

TITLE = "Indicated model"

METHODS = {
    "paid_chain_ladder": "Paid chain ladder",
    "reported_chain_ladder": "Reported chain ladder",
    "paid_bornhuetter_ferguson": "Paid Bornhuetter–Ferguson",
    "reported_bornhuetter_ferguson": "Reported Bornhuetter–Ferguson",
}
SOURCES = {
    "industry": "The industry's, adjusted",
    "exponential": "Exponential curve",
    "inverse_power": "Inverse power curve",
    "paid_curves": "To meet the paid curves",
    "reported": "To meet the reported ultimate",
    "booked": "To meet last year's booking",
}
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
    books = featured_books(tables, "indicated_years")
    shown = book_by_book(books, lambda book: _book(tables, book)) if books else []
    return Section(TITLE, [introduction, *shown, Fold("The calibration", list(_fits(fits)))])


def _book(tables: Tables, book: Featured) -> Iterator[Block]:
    frame = book.rows(tables, "indicated_years").sort("accident_year")
    frame = frame.with_columns(year=YEAR_OR_PRIOR, unpaid=pl.col("indicated") - pl.col("paid"))
    years = Source("indicated_years", frame, book.name)
    methods = {name: label for name, label in METHODS.items() if frame[name].is_not_null().any()}
    amounts = {"paid": "Paid", "reported": "Reported"} | methods
    amounts |= {"indicated": "Our estimate", "booked": "Booked", "unpaid": "Estimated unpaid"}
    amounts = {name: label for name, label in amounts.items() if frame[name].is_not_null().any()}
    # A Prior row has one estimate, which stands for every method's in the total.
    whole = frame.with_columns(
        pl.when("is_prior").then("indicated").otherwise(name).alias(name) for name in methods
    )
    total = whole.select(
        *(pl.when(pl.col(name).is_not_null().all()).then(pl.sum(name)) for name in amounts),
        year=pl.lit("All years"),
    )
    year: Shown = {"Accident year": ("year", "text")}
    yield from Source(years.name, pl.concat([whole, total], how="diagonal"), book.name).table(
        "Ultimate by accident year",
        year | {label: (name, "amount") for name, label in amounts.items()},
        "Each method uses the selected factors below, with their tail, so a chain ladder here "
        "differs from one on all-year averages without a tail. Our estimate is never below paid, "
        "nor below reported unless the reported factors fall.",
        total=True,
    )
    weights: Shown = {label: (f"{name}_weight", "percent") for name, label in methods.items()}
    if frame["premium"].is_not_null().any():
        weights["Premium"] = ("premium", "amount")
    yield from years.where(~pl.col("is_prior")).table(
        "Weights of the methods",
        year | weights | {"Expected loss": ("expected_loss", "amount")},
        "A chain ladder gains weight as its year develops, and the steadier the book is. The "
        "expected loss is Cape Cod's, from nearby years: on premium where that is known, and "
        "otherwise on their trend.",
    )
    factors: Shown = {
        "From age": ("age", "count"),
        "Own": ("own", "number"),
        "Industry": ("industry", "number"),
        "Industry, adjusted": ("adjusted", "number"),
        "Credibility of own": ("credibility", "percent"),
        "Selected": ("selected", "number"),
        "To ultimate": (pl.col("selected").cum_prod(reverse=True), "number"),
    }
    sources: Shown = {
        "Source": (pl.col("source").replace(SOURCES), "text"),
        "Tail": ("factor", "number"),
        "Weight": ("weight", "percent"),
    }
    for triangle in ("paid", "reported"):
        used = book.source(tables, "indicated_factors", triangle=triangle).sort("age")
        yield from used.table(
            f"{triangle.capitalize()} factors",
            factors,
            "Own factors favour recent years. They are blended, in logs, with the industry's "
            "moved towards them as far as nearby ages bear out. The last row is the tail.",
        )
        yield from book.source(tables, "indicated_tails", triangle=triangle).table(
            f"{triangle.capitalize()} tail",
            sources,
            "The tail is the weighted average, in logs, of these. The exponential curve is through "
            "the last selected factors, and the inverse power through what each of them adds.",
        )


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
