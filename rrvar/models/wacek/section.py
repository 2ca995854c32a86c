"""Wacek's model: the charges for underwriting, reserves and stocks, and the capital account."""

from functools import partial

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Section, Table, Text
from rrvar.exhibits.featured import (
    YEAR_OR_PRIOR,
    Featured,
    book_by_book,
    featured_books,
    oldest_first,
    side_by_side,
)
from rrvar.exhibits.formats import level_name
from rrvar.exhibits.stored import exhibit, rows, series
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


def section(tables: Tables) -> Section:
    books = featured_books(tables, "wacek_deficits")
    if not books:
        return Section(TITLE, [])
    charges = side_by_side(tables, books, "wacek_deficits")
    charges = charges.filter(IS_TOTAL | (pl.col("risk") == "underwriting"))
    blocks = [
        Text(METHOD),
        *_caveats(tables, books),
        _charges(charges),
        _charges_chart(charges),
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


def _charges(frame: pl.DataFrame) -> Table:
    stocks = frame.filter(risk="stocks").head(1).with_columns(book=pl.lit("Any"), provision=None)
    frame = pl.concat([frame.filter(pl.col("risk") != "stocks"), stocks], how="vertical_relaxed")
    held = frame.drop_nulls("provision").filter(pl.col("provision") > 0)
    ratio = f" of {held['capital'][0] / held['provision'][0]:.0%}" if held.height else ""
    return exhibit(
        "The charges compared",
        "wacek_deficits",
        frame,
        {
            "Book": ("book", "text"),
            "Risk": (pl.col("risk").replace(RISKS) + pl.col("view").replace(VIEWS), "text"),
            "Provision": ("provision", "amount"),
            "Coefficient of variation": ("cv", "percent"),
            f"EPD with capital{ratio}": ("epd_ratio", "rate"),
            f"Capital for an EPD of {level_name(frame['target_epd'][0])}": (
                "target_capital_ratio",
                "percent",
            ),
        },
        "Ratios are to the provision: unpaid losses, or next year's premium net of expenses. "
        "Negative capital means that the margin in the premium or the transfer value is enough."
        + " One insurer is the industry with its variation scaled up."
        * ("insurer" in frame["view"]),
    )


def _charges_chart(frame: pl.DataFrame) -> Chart:
    insurer = "insurer" in frame["view"]
    frame = frame.filter(view="insurer" if insurer else "own").drop_nulls("target_capital_ratio")
    return Chart(
        f"Capital for an EPD of {level_name(frame['target_epd'][0])}" + VIEWS["insurer"] * insurer,
        "wacek_deficits",
        [
            series(label, frame.filter(risk=risk), "book", "target_capital_ratio", "bars")
            for risk, label in RISKS.items()
            if risk in frame["risk"]
        ],
        "",
        "Share of the provision",
        "text",
        "percent",
        wide=True,
    )


def _stock_account(tables: Tables, company: str) -> list[Block]:
    frame = rows(tables, "wacek_stock_account", company=company)
    if frame.is_empty():
        return []
    table = exhibit(
        "Capital account of the stock holding",
        "wacek_stock_account",
        frame,
        {
            "Year": ("calendar_year", "year"),
            "Volatility": ("volatility", "percent"),
            "Opening value": ("value", "amount"),
            "Closing value": ("ending_value", "amount"),
            "Threshold": ("threshold", "amount"),
            "Expected deficit": ("epd_ratio", "rate"),
            "Actual deficit": ("deficit_ratio", "rate"),
            "Capital for the target": ("target_capital_ratio", "percent"),
            "Contribution": ("adjustment", "amount"),
        },
        "A negative contribution is a release. Gains and losses stay with the holding.",
    )
    return [table]


def _book(tables: Tables, book: Featured) -> list[Block]:
    years = book.rows(tables, "wacek_deficits", view="own", risk="reserve")
    years = oldest_first(tables, book, years)
    blocks: list[Block] = [_estimates(tables, book), _years(book, years), _ranges(book, years)]
    account = book.rows(tables, "wacek_account")
    if account.height:
        blocks += _account(book, account)
    return blocks


def _estimates(tables: Tables, book: Featured) -> Table:
    return exhibit(
        f"Ultimates by four methods: {book.name}",
        "wacek_estimates",
        book.rows(tables, "wacek_estimates").sort("accident_year"),
        {
            "Accident year": (YEAR_OR_PRIOR, "text"),
            "Paid chain ladder": ("paid_chain_ladder", "amount"),
            "Reported chain ladder": ("reported_chain_ladder", "amount"),
            "Paid B–F": ("paid_bf", "amount"),
            "Reported B–F": ("reported_bf", "amount"),
            "Estimate": ("ultimate", "amount"),
            "Booked": ("booked_ultimate", "amount"),
        },
        "B–F is Wacek's form of Bornhuetter–Ferguson. Where no method applies, as for a Prior "
        "row, the estimate is the booked ultimate.",
    )


def _years(book: Featured, frame: pl.DataFrame) -> Table:
    return exhibit(
        f"Expected deficit by accident year: {book.name}",
        "wacek_deficits",
        frame,
        {
            "Accident year": ("year", "text"),
            "Unpaid": ("provision", "amount"),
            "Transfer value": ("transfer_value", "amount"),
            "Capital": ("capital", "amount"),
            "Threshold": ("threshold", "amount"),
            "EPD": ("epd_ratio", "rate"),
            "Capital for the target": ("target_capital_ratio", "percent"),
        },
        "The threshold is the transfer value, a year on, that would exhaust the capital. "
        "A year with no unpaid loss has no ratios.",
        total=True,
    )


def _ranges(book: Featured, frame: pl.DataFrame) -> Chart:
    frame = frame.filter(~IS_TOTAL)
    frame = frame.with_columns(pl.col("^next_.*$") - pl.col("ultimate"))
    return Chart(
        f"Change in the estimate one year out: {book.name}",
        "wacek_deficits",
        [
            series("Central 95%", frame, "year", "next_low", "ranges", "next_high"),
            series("Mean", frame, "year", "next_mean", "points"),
        ],
        "Accident year",
        "Change ($ thousands)",
        "text",
        "amount",
    )


def _account(book: Featured, account: pl.DataFrame) -> list[Block]:
    """The accident year with the longest account, and the years aged 1 to 9 together."""
    years = account.filter(~IS_TOTAL).sort("calendar_year", "accident_year")
    chosen = years.filter(calendar_year=years["calendar_year"][0])["accident_year"][-1]
    one = years.filter(accident_year=chosen).with_columns(pl.col("calendar_year").cast(str))
    chart = Chart(
        f"Capital behind accident year {chosen}: {book.name}",
        "wacek_account",
        [
            series("Opening", one, "calendar_year", "capital", "bars"),
            series("Left at year-end", one, "calendar_year", "ending_capital", "bars"),
            series("Required next", one, "calendar_year", "required_capital", "bars"),
        ],
        "Calendar year",
        "Capital ($ thousands)",
        "text",
        "amount",
    )
    parts = {f"accident year {chosen}": one, "the years aged 1 to 9": account.filter(IS_TOTAL)}
    return [
        chart,
        *(
            _account_table(f"Capital account of {name}: {book.name}", frame)
            for name, frame in parts.items()
            if frame.height
        ),
    ]


def _account_table(title: str, frame: pl.DataFrame) -> Table:
    return exhibit(
        title,
        "wacek_account",
        frame,
        {
            "Year": (pl.col("calendar_year").cast(pl.Int64), "year"),
            "Booked reserve": ("booked_reserve", "amount"),
            "Provision": ("provision", "amount"),
            "Threshold": ("threshold", "amount"),
            "Value in hindsight": ("hindsight_transfer_value", "amount"),
            "Capital left": ("ending_capital", "amount"),
            "Expected deficit": ("epd_ratio", "rate"),
            "Actual deficit": ("deficit_ratio", "rate"),
            "Contribution": ("adjustment", "amount"),
            "Steps from the line": ("borrowed_steps", "count"),
        },
        "A negative contribution is a release. A provision far from the booked reserve rests on "
        "erratic factors. Steps from the line are those for which the book then had too few "
        "factors of its own.",
    )
