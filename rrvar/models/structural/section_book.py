"""The structural section's exhibits for one book."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Fold
from rrvar.exhibits.featured import Featured
from rrvar.exhibits.stored import Across, Shown, Source, series
from rrvar.models.structural.loss_ratios import METHOD_NAMES
from rrvar.tables.schema import Tables

RUN_OFF = 10
RATIO = "99th percentile ÷ mean"
HORIZON_NAME = pl.when(horizon=RUN_OFF).then(pl.lit("Run-off")).otherwise(pl.lit("One year"))


def blocks(tables: Tables, book: Featured) -> list[Block]:
    years = book.source(tables, "structural_years")
    detail = Fold(
        f"Methods, factors and stationarity: {book.name}", list(_detail(tables, book, years))
    )
    return [*_charts(tables, book, years), *_sensitivities(tables, book), detail]


def _charts(tables: Tables, book: Featured, years: Source) -> Iterator[Block]:
    known = years.where((pl.col("one_year_ratio") + pl.col("run_off_ratio")).is_not_null())
    drawn: list = [("Run-off", "run_off_ratio"), ("One year", "one_year_ratio")]
    age: Across = ("age", "Age (0 is the coming accident year)", "count")
    yield from known.chart("Risk by maturity", age, (f"Ultimate: {RATIO}", "number"), drawn)
    drawn = [
        ("Scenarios, 1% to 99%", "q01", "band", "q99"),
        ("Actual", "actual"),
        ("Median scenario", "q50"),
        ("Expected", "expected", "guide"),
    ]
    rates, title = book.source(tables, "structural_inflation"), "Inflation in the line's index"
    yield from rates.chart(title, ("year", "Year", "year"), ("Rate", "percent"), drawn)
    known = years.where(pl.col("premium").is_not_null()).sort("accident_year")
    past = pl.when(pl.col("age") > 0).then(pl.col("ultimate") / pl.col("premium"))
    drawn = [("ARMA expectation", "expected_loss_ratio"), ("Estimated", past, "points")]
    across: Across = ("accident_year", "Accident year", "year")
    yield from known.chart("Loss ratios", across, ("Loss ratio", "percent"), drawn)
    residuals = book.source(tables, "structural_residuals").where(pl.col("residual").is_not_null())
    if residuals.frame.height:
        means = (
            residuals.frame.group_by("calendar_year")
            .agg(pl.mean("residual"), zero=0.0)
            .sort("calendar_year")
        )
        drawn = [
            ("Ratio", "residual", "points"),
            series("Mean of the diagonal", means, "calendar_year", "residual"),
            series("", means, "calendar_year", "zero", "guide"),
        ]
        title, across = (
            "Factors after inflation is removed",
            ("calendar_year", "Calendar year", "year"),
        )
        note = "A stationary triangle has no runs above or below zero."
        yield from residuals.chart(
            title, across, ("Standardised residual", "number"), drawn, note=note
        )


def _sensitivities(tables: Tables, book: Featured) -> Iterator[Block]:
    """Tables 4.4 and 4.10."""
    found = book.source(tables, "structural_sensitivity")
    if found.frame.is_empty():
        return
    volatile = pl.col("topic") == "volatile"
    case = pl.when(volatile).then(pl.col("case") + ", volatile first factor").otherwise("case")
    shown: Shown = {
        "Case": (case, "text"),
        "Estimate": ("estimate", "amount"),
        "Mean": ("mean", "amount"),
        "99th percentile": ("q99", "amount"),
        "Run-off ratio": ("ratio", "number"),
        "One-year ratio": (found.frame.filter(horizon=1)["ratio"], "number"),
    }
    note = (
        f"Ratios are the {RATIO}. An expected rate moves the estimate too; a rate that only turns "
        "out does not. The volatile cases add noise to the history at age 1, as the paper does."
    )
    yield from found.where(horizon=RUN_OFF).table("Sensitivity of reserve risk", shown, note)


def _detail(tables: Tables, book: Featured, years: Source) -> Iterator[Block]:
    shown: Shown = {
        "Accident year": ("accident_year", "year"),
        "Method": (pl.col("method").cast(pl.String).replace(METHOD_NAMES), "text"),
        "Chain ladder's skill": ("skill", "percent"),
        "Premium": ("premium", "amount"),
        "Paid": ("paid", "amount"),
        "Booked ultimate": ("booked", "amount"),
        "Own ultimate": ("ultimate", "amount"),
    }
    note = "At a skill of 0, the chain ladder has done no better than the average loss ratio."
    yield from years.sort("accident_year").table("Method by accident year", shown, note)
    shown = {
        "From age": ("age", "count"),
        "Factor": ("factor", "number"),
        "Process sd": ("process_sd", "number"),
        "Parameter sd": ("parameter_sd", "number"),
        "Ratios": ("ratios", "count"),
        "Source": ("source", "text"),
    }
    yield from book.source(tables, "structural_factors").table("Development factors", shown)
    shown = {
        "By": ("dimension", "text"),
        "Statistic": ("statistic", "number"),
        "Degrees of freedom": ("freedom", "count"),
        "p-value": ("p_value", "number"),
        "Result": ("verdict", "verdict"),
    }
    note = ""
    if (measured := book.rows(tables, "structural_books")["diagonal_correlation"][0]) is not None:
        note = (
            f"Ratios on one diagonal have a rank correlation of {measured:.2f}. "
            "The setting structural.diagonal_correlation simulates such a link."
        )
    tests = book.source(tables, "structural_stationarity")
    yield from tests.table("Stationarity of the normalised triangle", shown, note)
