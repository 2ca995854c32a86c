"""The Rehman–Klugman model: errors by age, distributions, margins and commutation prices."""

from functools import partial

import numpy as np
import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Heatmap, Section, Table, Text
from rrvar.exhibits.featured import (
    YEAR_OR_PRIOR,
    Featured,
    book_by_book,
    featured_books,
    oldest_first,
    side_by_side,
)
from rrvar.exhibits.formats import level_name, named_lines
from rrvar.exhibits.stored import Shown, exhibit, rows, series
from rrvar.tables.schema import Tables

TITLE = "Rehman–Klugman error model"
RUN_OFF = "run-off"
METHOD = (
    "This model measures how far a book's own ultimates have moved at each age, and takes those "
    "log errors as normal, correlated between ages and independent between accident years. It "
    "has no allowance for a calendar year that moves every accident year at once. The closed "
    "form is the paper's approximation to the total; the simulation sums the accident years "
    "exactly, and is what the rest of this report uses. The stored tables cover every book."
)


def section(tables: Tables) -> Section:
    books = featured_books(tables, "rehman_totals")
    if not books:
        return Section(TITLE, [])
    blocks = [
        Text(METHOD),
        _run_off(tables, books),
        _held(tables, books),
        _commutation(tables, books),
        *_companies(tables, books),
        *book_by_book(books, partial(_book, tables)),
    ]
    return Section(TITLE, blocks)


def _run_off(tables: Tables, books: list[Featured]) -> Table:
    frame = side_by_side(tables, books, "rehman_totals", horizon=RUN_OFF)
    level = level_name(frame["level"][0])
    return exhibit(
        "Ultimate losses at run-off",
        "rehman_totals",
        frame,
        {
            "Book": ("book", "text"),
            "Today": ("ultimate", "amount"),
            "μ": ("mu", "number"),
            "σ": ("sigma", "number"),
            "Mean, closed form": ("mean", "amount"),
            "Mean, exact": ("exact_mean", "amount"),
            f"{level}, closed form": ("quantile", "amount"),
            f"{level}, simulated": ("simulated_quantile", "amount"),
        },
        "Accident years that are still developing. μ and σ are the mean and standard deviation "
        "of the logarithm of the final ultimate over today's.",
    )


def _held(tables: Tables, books: list[Featured]) -> Table:
    frame = side_by_side(tables, books, "rehman_held")
    level = level_name(frame["percentile"][0])
    indicated: Shown = {
        "Indicated reserve": ("indicated_reserve", "amount"),
        "Ultimates": ("basis", "text"),
    }
    return exhibit(
        "Where the held reserve stands",
        "rehman_held",
        frame,
        {
            "Book": ("book", "text"),
            "Held reserve": ("held_reserve", "amount"),
            **(indicated if "indicated" in frame["basis"] else {}),
            "Percentile, closed form": ("held_percentile", "percent"),
            "Percentile, simulated": ("simulated_held_percentile", "percent"),
            f"Capital at {level}, closed form": ("capital", "amount"),
            f"Capital at {level}, simulated": ("simulated_capital", "amount"),
        },
        "Capital is that percentile of the reserve at run-off, less the held reserve.",
    )


def _commutation(tables: Tables, books: list[Featured]) -> Table:
    return exhibit(
        "Price of a commutation or loss portfolio transfer",
        "rehman_commutation",
        side_by_side(tables, books, "rehman_commutation"),
        {
            "Book": ("book", "text"),
            "Accident years": ("accident_years", "count"),
            "Held reserve": ("held_reserve", "amount"),
            "Agreed reserve": ("agreed_reserve", "amount"),
            "Limit": ("limit", "amount"),
            "Expected excess": ("excess_cost", "amount"),
            "Price, closed form": ("price", "amount"),
            "Price, simulated": ("simulated_price", "amount"),
        },
        "The agreed reserve plus the expected cost above it, with no discount, expense or profit.",
    )


def _companies(tables: Tables, books: list[Featured]) -> list[Block]:
    """The largest book's company, if it has several lines."""
    company = books[0].company
    allocation = rows(tables, "rehman_allocation", company=company, accident_year="all")
    if allocation.height <= 2:
        return []
    name = tables["books"].filter(company=company)["company_name"][0]
    lines = pl.concat([allocation.slice(1), allocation.head(1)])
    lines = lines.with_columns(part=named_lines())
    blocks: list[Block] = [_allocation(f"Margin by line: {name}", "Line", lines)]
    combined = rows(tables, "rehman_combined", company=company)
    if combined.height:
        level = level_name(combined["level"][0])
        table = exhibit(
            f"Lines combined: {name}",
            "rehman_combined",
            combined.filter(pl.col("horizon").is_in(["1", "3", "5", RUN_OFF])),
            {
                "Years ahead": ("horizon", "text"),
                "Today": ("ultimate", "amount"),
                "Mean": ("mean", "amount"),
                "Standard deviation": ("sd", "amount"),
                "Were the lines independent": ("independent_sd", "amount"),
                f"{level}, closed form": ("quantile", "amount"),
                f"{level}, simulated": ("simulated_quantile", "amount"),
            },
            f"The method applied to the sum of the triangles of {combined['lines'][0]}. "
            f"{combined['note'][0] or ''}".strip(),
        )
        blocks.insert(0, table)
    return blocks


def _allocation(title: str, heading: str, frame: pl.DataFrame) -> Table:
    notes = frame["note"].drop_nulls().unique(maintain_order=True)
    return exhibit(
        title,
        "rehman_allocation",
        frame,
        {
            heading: ("part", "text"),
            "Ultimate": ("ultimate", "amount"),
            "Margin": ("margin", "amount"),
            "With margin": ("allocated", "amount"),
            "Percentile": ("percentile", "rate"),
        },
        " ".join(["The parts stand at the one percentile that makes them add up.", *notes]),
        total=True,
    )


def _book(tables: Tables, book: Featured) -> list[Block]:
    blocks = [_errors(tables, book), _horizons(tables, book), *_correlations(tables, book)]
    years = book.rows(tables, "rehman_years", horizon=RUN_OFF)
    if years.height:
        blocks.append(_years(book, years))
    margin = book.rows(tables, "rehman_allocation")
    if margin.height:
        parts = oldest_first(tables, book, margin).with_columns(part="year")
        blocks.append(_allocation(f"Margin by accident year: {book.name}", "Accident year", parts))
    estimates = book.rows(tables, "rehman_estimates")
    return [*blocks, _estimates(book, estimates)] if estimates.height else blocks


def _errors(tables: Tables, book: Featured) -> Block:
    frame = book.rows(tables, "rehman_errors").with_columns(
        low=pl.col("mean") - pl.col("sd"), high=pl.col("mean") + pl.col("sd")
    )
    return Chart(
        f"Next year's log error by age: {book.name}",
        "rehman_errors",
        [
            series("One standard deviation", frame, "age", "low", "band", "high"),
            series("Mean used", frame, "age", "mean"),
            series("Sample mean", frame.drop_nulls("sample_mean"), "age", "sample_mean", "points"),
        ],
        "Age",
        "Log error",
        "count",
        "percent",
    )


def _horizons(tables: Tables, book: Featured) -> Block:
    frame = book.rows(tables, "rehman_totals").filter(pl.col("horizon") != RUN_OFF)
    frame = frame.with_columns(
        pl.col("horizon").cast(pl.Int64),
        pl.col("quantile", "simulated_quantile", "exact_mean") - pl.col("ultimate"),
    )
    level = level_name(frame["level"][0])
    return Chart(
        f"Change in ultimate by horizon: {book.name}",
        "rehman_totals",
        [
            series(f"{level}, simulated", frame, "horizon", "simulated_quantile"),
            series(f"{level}, closed form", frame, "horizon", "quantile"),
            series("Mean", frame, "horizon", "exact_mean"),
        ],
        "Years ahead",
        "Change ($ thousands)",
        "count",
        "amount",
    )


def _correlations(tables: Tables, book: Featured) -> list[Block]:
    pairs = book.rows(tables, "rehman_covariances")
    if pairs.height < 2:
        return []
    ages = pairs["age"].unique().sort().to_numpy()
    row, column = (np.searchsorted(ages, pairs[name]) for name in ("age", "other_age"))
    matrix = np.eye(len(ages))
    matrix[row, column] = matrix[column, row] = pairs["correlation"]
    labels = [f"{age}–{age + 1}" for age in ages]
    title = f"Correlation of errors between ages: {book.name}"
    return [Heatmap(title, "rehman_covariances", labels, labels, matrix.tolist(), "After repair.")]


def _years(book: Featured, frame: pl.DataFrame) -> Table:
    return exhibit(
        f"Each accident year at run-off: {book.name}",
        "rehman_years",
        frame.sort("accident_year"),
        {
            "Accident year": (YEAR_OR_PRIOR, "text"),
            "Today": ("ultimate", "amount"),
            "μ": ("mu", "number"),
            "σ": ("sigma", "number"),
            "Mean": ("mean", "amount"),
            "Standard deviation": ("sd", "amount"),
            level_name(frame["level"][0]): ("quantile", "amount"),
        },
    )


def _estimates(book: Featured, frame: pl.DataFrame) -> Table:
    totals = frame.group_by("triangle", maintain_order=True).agg(
        pl.col("ultimate", "chain_ladder_ultimate", "reserve", "held_reserve").sum(),
        developed=(pl.col("method") == "lognormal").sum(),
    )
    return exhibit(
        f"The method as a reserve estimate: {book.name}",
        "rehman_estimates",
        totals,
        {
            "Triangle": ("triangle", "text"),
            "Years developed": ("developed", "count"),
            "Ultimate": ("ultimate", "amount"),
            "Chain-ladder ultimate": ("chain_ladder_ultimate", "amount"),
            "Reserve": ("reserve", "amount"),
            "Held reserve": ("held_reserve", "amount"),
        },
        "The other accident years are counted at their booked ultimates.",
    )
