"""Wacek's model: the charges for underwriting, reserves and stocks, and the capital account."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Section, Text
from rrvar.exhibits.featured import (
    YEAR_OR_PRIOR,
    Featured,
    book_by_book,
    featured_books,
    oldest_first,
    side_by_side,
)
from rrvar.exhibits.formats import level_name
from rrvar.exhibits.stored import CHANGE, Across, Shown, Source, series, source
from rrvar.tables.schema import Tables

TITLE = "Wacek's policyholder deficit"
METHOD = (
    "This model sets underwriting, reserves and stocks on one footing: the expected policyholder "
    "deficit (EPD) over one year, which is the mean amount by which claims would exceed the "
    "assets and capital behind them. It covers that one year only. Its losses are a statistical "
    "estimate, the average of four methods, and not the booked reserve. They are valued as a "
    "buyer would: discounted, plus a charge for capital. The stored tables cover every book."
)
VIEWS = {"own": "", "insurer": ", one insurer"}
RISKS = {"underwriting": "Underwriting", "reserve": "Reserves", "stocks": "Stocks"}
IS_TOTAL = pl.col("accident_year") == "all"
DEFICITS: Shown = {
    "Expected deficit": ("epd_ratio", "rate"),
    "Actual deficit": ("deficit_ratio", "rate"),
}


def section(tables: Tables) -> Section:
    books = featured_books(tables, "wacek_deficits")
    if not books:
        return Section(TITLE, [])
    charges = side_by_side(tables, books, "wacek_deficits")
    charges = charges.filter(IS_TOTAL | (pl.col("risk") == "underwriting"))
    blocks = [
        Text(METHOD),
        *_caveats(tables, books),
        *_charges(charges),
        *_stock_account(tables, books[0].company),
        *book_by_book(books, partial(_book, tables)),
    ]
    return Section(TITLE, blocks)


def _caveats(tables: Tables, books: list[Featured]) -> list[Text]:
    """The model's own words for its bounds and doubts, since they carry the run's settings."""
    notes = side_by_side(tables, books, "notes", model="wacek")
    notes = notes.filter(pl.col("note").str.contains("log-t|expected value|mislead"))
    cut, *others = notes.group_by("note", maintain_order=True).agg("book").rows()
    warnings = (f"{note} This applies to: {'; '.join(names)}." for note, names in others)
    return [Text(cut[0]), *(Text(text, warning=True) for text in warnings)]


def _charges(risks: pl.DataFrame) -> Iterator[Block]:
    stocks = risks.filter(risk="stocks").head(1).with_columns(book=pl.lit("Any"), provision=None)
    frame = pl.concat([risks.filter(pl.col("risk") != "stocks"), stocks], how="vertical_relaxed")
    held = frame.drop_nulls("provision").filter(pl.col("provision") > 0)
    ratio = f" of {held['capital'][0] / held['provision'][0]:.0%}" if held.height else ""
    needed, insurer = (
        f"Capital for an EPD of {level_name(frame['target_epd'][0])}",
        "insurer" in frame["view"],
    )
    shown: Shown = {
        "Book": ("book", "text"),
        "Risk": (pl.col("risk").replace(RISKS) + pl.col("view").replace(VIEWS), "text"),
        "Provision": ("provision", "amount"),
        "Coefficient of variation": ("cv", "percent"),
        f"EPD with capital{ratio}": ("epd_ratio", "rate"),
        needed: ("target_capital_ratio", "percent"),
    }
    note = (
        "Ratios are to the provision: unpaid losses, or next year's premium net of expenses. "
        "Negative capital means that the margin in the premium or the transfer value is enough."
    )
    note += " One insurer is the industry with its variation scaled up." * insurer
    yield from Source("wacek_deficits", frame).table("The charges compared", shown, note)
    frame = risks.filter(view="insurer" if insurer else "own").drop_nulls("target_capital_ratio")
    bars = [
        series(label, frame.filter(risk=risk), "book", "target_capital_ratio", "bars")
        for risk, label in RISKS.items()
        if risk in frame["risk"]
    ]
    title, up = needed + VIEWS["insurer"] * insurer, "Share of the provision"
    yield Chart(title, "wacek_deficits", bars, "", up, "text", "percent", wide=True)


def _stock_account(tables: Tables, company: str) -> Iterator[Block]:
    shown: Shown = {
        "Year": ("calendar_year", "year"),
        "Volatility": ("volatility", "percent"),
        "Opening value": ("value", "amount"),
        "Closing value": ("ending_value", "amount"),
        "Threshold": ("threshold", "amount"),
        **DEFICITS,
        "Capital for the target": ("target_capital_ratio", "percent"),
        "Contribution": ("adjustment", "amount"),
    }
    note = "A negative contribution is a release. Gains and losses stay with the holding."
    account = source(tables, "wacek_stock_account", company=company)
    return account.table("Capital account of the stock holding", shown, note)


def _book(tables: Tables, book: Featured) -> Iterator[Block]:
    shown: Shown = {
        "Accident year": (YEAR_OR_PRIOR, "text"),
        "Paid chain ladder": ("paid_chain_ladder", "amount"),
        "Reported chain ladder": ("reported_chain_ladder", "amount"),
        "Paid B–F": ("paid_bf", "amount"),
        "Reported B–F": ("reported_bf", "amount"),
        "Estimate": ("ultimate", "amount"),
        "Booked": ("booked_ultimate", "amount"),
    }
    note = (
        "B–F is Wacek's form of Bornhuetter–Ferguson. Where no method applies, as for a Prior "
        "row, the estimate is the booked ultimate."
    )
    estimates = book.source(tables, "wacek_estimates").sort("accident_year")
    yield from estimates.table("Ultimates by four methods", shown, note)
    years = book.rows(tables, "wacek_deficits", view="own", risk="reserve")
    yield from _years(Source("wacek_deficits", oldest_first(tables, book, years), book.name))
    if (account := book.source(tables, "wacek_account")).frame.height:
        yield from _account(account)


def _years(years: Source) -> Iterator[Block]:
    shown: Shown = {
        "Accident year": ("year", "text"),
        "Unpaid": ("provision", "amount"),
        "Transfer value": ("transfer_value", "amount"),
        "Capital": ("capital", "amount"),
        "Threshold": ("threshold", "amount"),
        "EPD": ("epd_ratio", "rate"),
        "Capital for the target": ("target_capital_ratio", "percent"),
    }
    note = (
        "The threshold is the transfer value, a year on, that would exhaust the capital. "
        "A year with no unpaid loss has no ratios."
    )
    yield from years.table("Expected deficit by accident year", shown, note, total=True)
    low, mean, high = (
        pl.col(f"next_{end}") - pl.col("ultimate") for end in ("low", "mean", "high")
    )
    drawn = [("Central 95%", low, "ranges", high), ("Mean", mean, "points")]
    title = "Change in the estimate one year out"
    yield from years.where(~IS_TOTAL).chart(title, ("year", "Accident year", "text"), CHANGE, drawn)


def _account(account: Source) -> Iterator[Block]:
    """The accident year with the longest account, and the years aged 1 to 9 together."""
    years = account.where(~IS_TOTAL).sort("calendar_year", "accident_year")
    chosen = years.frame.filter(calendar_year=years.frame["calendar_year"][0])["accident_year"][-1]
    one, name = years.where(accident_year=chosen), f"accident year {chosen}"
    bars = [
        ("Opening", "capital", "bars"),
        ("Left at year-end", "ending_capital", "bars"),
        ("Required next", "required_capital", "bars"),
    ]
    across: Across = (pl.col("calendar_year").cast(str), "Calendar year", "text")
    yield from one.chart(f"Capital behind {name}", across, ("Capital (thousands)", "amount"), bars)
    shown: Shown = {
        "Year": ("calendar_year", "year"),
        "Booked reserve": ("booked_reserve", "amount"),
        "Provision": ("provision", "amount"),
        "Threshold": ("threshold", "amount"),
        "Value in hindsight": ("hindsight_transfer_value", "amount"),
        "Capital left": ("ending_capital", "amount"),
        **DEFICITS,
        "Contribution": ("adjustment", "amount"),
        "Steps from the line": ("borrowed_steps", "count"),
    }
    note = (
        "A negative contribution is a release. A provision far from the booked reserve rests on "
        "erratic factors. Steps from the line are those for which the book then had too few "
        "factors of its own."
    )
    yield from one.table(f"Capital account of {name}", shown, note)
    yield from account.where(IS_TOTAL).table(
        "Capital account of the years aged 1 to 9", shown, note
    )
