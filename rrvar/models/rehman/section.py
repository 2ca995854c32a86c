"""The Rehman–Klugman model: errors by age, distributions, margins and commutation prices."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from rrvar.exhibits.blocks import Block, Format, Heatmap, Section, Text
from rrvar.exhibits.featured import (
    YEAR_OR_PRIOR,
    Featured,
    book_by_book,
    featured_books,
    oldest_first,
    side_by_side,
)
from rrvar.exhibits.formats import level_name, named_lines
from rrvar.exhibits.stored import AGE, CHANGE, Across, Shown, Source, rows, source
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
LOGNORMAL: Shown = {
    "Today": ("ultimate", "amount"),
    "μ": ("mu", "number"),
    "σ": ("sigma", "number"),
}
MOMENTS: Shown = {"Mean": ("mean", "amount"), "Standard deviation": ("sd", "amount")}


def section(tables: Tables) -> Section:
    books = featured_books(tables, "rehman_totals")
    if not books:
        return Section(TITLE, [])
    by_book = book_by_book(books, partial(_book, tables))
    blocks = [
        Text(METHOD),
        *_compared(tables, books),
        *_company(tables, books[0].company),
        *by_book,
    ]
    return Section(TITLE, blocks)


def _compared(tables: Tables, books: list[Featured]) -> Iterator[Block]:
    run_off = Source("rehman_totals", side_by_side(tables, books, "rehman_totals", horizon=RUN_OFF))
    held, commuted = (
        Source(name, side_by_side(tables, books, name))
        for name in ("rehman_held", "rehman_commutation")
    )
    shown: Shown = {
        "Book": ("book", "text"),
        **LOGNORMAL,
        "Mean, closed form": ("mean", "amount"),
        "Mean, exact": ("exact_mean", "amount"),
        **_both_ways(level_name(run_off.frame["level"][0]), "quantile", "amount"),
    }
    note = (
        "Accident years that are still developing. μ and σ are the mean and standard deviation "
        "of the logarithm of the final ultimate over today's."
    )
    yield from run_off.table("Ultimate losses at run-off", shown, note)
    shown = {"Book": ("book", "text"), "Held reserve": ("held_reserve", "amount")}
    if "indicated" in held.frame["basis"]:
        shown["Indicated reserve"] = ("indicated_reserve", "amount")
        shown["Ultimates"] = ("basis", "text")
    shown |= _both_ways("Percentile", "held_percentile", "percent")
    shown |= _both_ways(
        f"Capital at {level_name(held.frame['percentile'][0])}", "capital", "amount"
    )
    note = "Capital is that percentile of the reserve at run-off, less the held reserve."
    yield from held.table("Where the held reserve stands", shown, note)
    shown = {
        "Book": ("book", "text"),
        "Accident years": ("accident_years", "count"),
        "Held reserve": ("held_reserve", "amount"),
        "Agreed reserve": ("agreed_reserve", "amount"),
        "Limit": ("limit", "amount"),
        "Expected excess": ("excess_cost", "amount"),
        **_both_ways("Price", "price", "amount"),
    }
    note = (
        "The agreed reserve plus the expected cost above it, with no discount, expense or profit."
    )
    yield from commuted.table("Price of a commutation or loss portfolio transfer", shown, note)


def _both_ways(heading: str, column: str, form: Format) -> Shown:
    return {
        f"{heading}, closed form": (column, form),
        f"{heading}, simulated": (f"simulated_{column}", form),
    }


def _company(tables: Tables, company: str) -> Iterator[Block]:
    """The largest book's company, if it has several lines."""
    allocation = rows(tables, "rehman_allocation", company=company, accident_year="all")
    if allocation.height <= 2:
        return
    name = tables["books"].filter(company=company)["company_name"][0]
    combined = source(tables, "rehman_combined", name, company=company)
    if combined.frame.height:
        about = combined.frame.row(0, named=True)
        shown: Shown = {
            "Years ahead": ("horizon", "text"),
            "Today": ("ultimate", "amount"),
            **MOMENTS,
            "Were the lines independent": ("independent_sd", "amount"),
            **_both_ways(level_name(about["level"]), "quantile", "amount"),
        }
        note = f"The method applied to the sum of the triangles of {about['lines']}. "
        combined = combined.where(pl.col("horizon").is_in(["1", "3", "5", RUN_OFF]))
        yield from combined.table("Lines combined", shown, f"{note}{about['note'] or ''}".strip())
    lines = pl.concat([allocation.slice(1), allocation.head(1)])
    yield from _margin(lines, name, "Line", named_lines())


def _margin(frame: pl.DataFrame, name: str, heading: str, part: str | pl.Expr) -> Iterator[Block]:
    notes = frame["note"].drop_nulls().unique(maintain_order=True)
    shown: Shown = {
        heading: (part, "text"),
        "Ultimate": ("ultimate", "amount"),
        "Margin": ("margin", "amount"),
        "With margin": ("allocated", "amount"),
        "Percentile": ("percentile", "rate"),
    }
    note = " ".join(["The parts stand at the one percentile that makes them add up.", *notes])
    margin = Source("rehman_allocation", frame, name)
    return margin.table(f"Margin by {heading.lower()}", shown, note, total=True)


def _book(tables: Tables, book: Featured) -> Iterator[Block]:
    mean, sd, today = pl.col("mean"), pl.col("sd"), pl.col("ultimate")
    drawn: list[tuple] = [
        ("One standard deviation", mean - sd, "band", mean + sd),
        ("Mean used", "mean"),
        ("Sample mean", "sample_mean", "points"),
    ]
    errors = book.source(tables, "rehman_errors")
    yield from errors.chart("Next year's log error by age", AGE, ("Log error", "percent"), drawn)
    totals = book.source(tables, "rehman_totals").where(pl.col("horizon") != RUN_OFF)
    level = level_name(totals.frame["level"][0])
    drawn = [
        (f"{level}, simulated", pl.col("simulated_quantile") - today),
        (f"{level}, closed form", pl.col("quantile") - today),
        ("Mean", pl.col("exact_mean") - today),
    ]
    ahead: Across = (pl.col("horizon").cast(pl.Int64), "Years ahead", "count")
    yield from totals.chart("Change in ultimate by horizon", ahead, CHANGE, drawn)
    yield from _correlations(tables, book)
    years = book.source(tables, "rehman_years", horizon=RUN_OFF).sort("accident_year")
    shown: Shown = {"Accident year": (YEAR_OR_PRIOR, "text"), **LOGNORMAL, **MOMENTS}
    yield from years.table("Each accident year at run-off", shown | {level: ("quantile", "amount")})
    if (margin := book.rows(tables, "rehman_allocation")).height:
        yield from _margin(oldest_first(tables, book, margin), book.name, "Accident year", "year")
    if (estimates := book.source(tables, "rehman_estimates")).frame.height:
        yield from _estimates(estimates)


def _correlations(tables: Tables, book: Featured) -> Iterator[Block]:
    pairs = book.rows(tables, "rehman_covariances")
    if pairs.height < 2:
        return
    ages = pairs["age"].unique().sort().to_numpy()
    row, column = (np.searchsorted(ages, pairs[name]) for name in ("age", "other_age"))
    matrix = np.eye(len(ages))
    matrix[row, column] = matrix[column, row] = pairs["correlation"]
    labels = [f"{age}–{age + 1}" for age in ages]
    title = f"Correlation of errors between ages: {book.name}"
    yield Heatmap(title, "rehman_covariances", labels, labels, matrix.tolist(), "After repair.")


def _estimates(years: Source) -> Iterator[Block]:
    totals = years.frame.group_by("triangle", maintain_order=True).agg(
        pl.col("ultimate", "chain_ladder_ultimate", "reserve", "held_reserve").sum(),
        developed=(pl.col("method") == "lognormal").sum(),
    )
    shown: Shown = {
        "Triangle": ("triangle", "text"),
        "Years developed": ("developed", "count"),
        "Ultimate": ("ultimate", "amount"),
        "Chain-ladder ultimate": ("chain_ladder_ultimate", "amount"),
        "Reserve": ("reserve", "amount"),
        "Held reserve": ("held_reserve", "amount"),
    }
    note = "The other accident years are counted at their booked ultimates."
    return replace(years, frame=totals).table("The method as a reserve estimate", shown, note)
