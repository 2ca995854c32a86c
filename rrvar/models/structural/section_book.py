"""The structural section's exhibits for one book."""

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Series, Table
from rrvar.exhibits.featured import Featured
from rrvar.exhibits.stored import exhibit, series
from rrvar.tables.schema import Tables

RUN_OFF = 10
RATIO = "99th percentile ÷ mean"
HORIZON_NAME = pl.when(horizon=RUN_OFF).then(pl.lit("Run-off")).otherwise(pl.lit("One year"))
METHOD_NAMES = {
    "chain_ladder": "Chain ladder",
    "bornhuetter_ferguson": "Bornhuetter–Ferguson",
    "expected_loss_ratio": "Expected loss ratio",
    "booked": "Booked",
}


def blocks(tables: Tables, book: Featured) -> list[Block]:
    years = book.rows(tables, "structural_years")
    charts = [*_maturity(book, years), *_inflation(tables, book), *_loss_ratios(book, years)]
    detail = [_years(book, years), _factors(tables, book), _stationarity(tables, book)]
    return [
        *charts,
        *_residuals(tables, book),
        *_sensitivities(tables, book),
        Fold(f"Methods, factors and stationarity: {book.name}", detail),
    ]


def _maturity(book: Featured, years: pl.DataFrame) -> list[Block]:
    known = years.drop_nulls(["one_year_ratio", "run_off_ratio"])
    if known.is_empty():
        return []
    chart = Chart(
        f"Risk by maturity: {book.name}",
        "structural_years",
        [
            series("Run-off", known, "age", "run_off_ratio"),
            series("One year", known, "age", "one_year_ratio"),
        ],
        "Age (0 is the coming accident year)",
        f"Ultimate: {RATIO}",
        "count",
    )
    return [chart]


def _inflation(tables: Tables, book: Featured) -> list[Block]:
    frame = book.rows(tables, "structural_inflation")
    if frame.is_empty():
        return []
    chart = Chart(
        f"Inflation in the line's index: {book.name}",
        "structural_inflation",
        [
            series("Scenarios, 1% to 99%", frame.drop_nulls("q50"), "year", "q01", "band", "q99"),
            series("Actual", frame.drop_nulls("actual"), "year", "actual"),
            series("Median scenario", frame.drop_nulls("q50"), "year", "q50"),
            series("Expected", frame, "year", "expected", "guide"),
        ],
        "Year",
        "Rate",
        "year",
        "percent",
    )
    return [chart]


def _loss_ratios(book: Featured, years: pl.DataFrame) -> list[Block]:
    known = years.drop_nulls("premium").sort("accident_year")
    if known.is_empty():
        return []
    past = known.filter(pl.col("age") > 0)
    past = past.with_columns(ratio=pl.col("ultimate") / pl.col("premium"))
    chart = Chart(
        f"Loss ratios: {book.name}",
        "structural_years",
        [
            series("ARMA expectation", known, "accident_year", "expected_loss_ratio"),
            series("Estimated", past, "accident_year", "ratio", "points"),
        ],
        "Accident year",
        "Loss ratio",
        "year",
        "percent",
    )
    return [chart]


def _residuals(tables: Tables, book: Featured) -> list[Block]:
    frame = book.rows(tables, "structural_residuals")
    if frame.is_empty() or not frame["residual"].count():
        return []
    frame = frame.drop_nulls("residual")
    means = frame.group_by("calendar_year").agg(pl.col("residual").mean()).sort("calendar_year")
    chart = Chart(
        f"Factors after inflation is removed: {book.name}",
        "structural_residuals",
        [
            series("Ratio", frame, "calendar_year", "residual", "points"),
            series("Mean of the diagonal", means, "calendar_year", "residual"),
            Series("", means["calendar_year"].to_list(), [0.0] * means.height, "guide"),
        ],
        "Calendar year",
        "Standardised residual",
        "year",
        note="A stationary triangle has no runs above or below zero.",
    )
    return [chart]


def _sensitivities(tables: Tables, book: Featured) -> list[Block]:
    """Tables 4.4 and 4.10."""
    found = book.rows(tables, "structural_sensitivity")
    if found.is_empty():
        return []
    volatile = pl.col("topic") == "volatile"
    case = pl.when(volatile).then(pl.col("case") + ", volatile first factor").otherwise("case")
    table = exhibit(
        f"Sensitivity of reserve risk: {book.name}",
        "structural_sensitivity",
        found.filter(horizon=RUN_OFF),
        {
            "Case": (case, "text"),
            "Estimate": ("estimate", "amount"),
            "Mean": ("mean", "amount"),
            "99th percentile": ("q99", "amount"),
            "Run-off ratio": ("ratio", "number"),
            "One-year ratio": (found.filter(horizon=1)["ratio"], "number"),
        },
        f"Ratios are the {RATIO}. An expected rate moves the estimate too; a rate that only turns "
        "out does not. The volatile cases add noise to the history at age 1, as the paper does.",
    )
    return [table]


def _years(book: Featured, years: pl.DataFrame) -> Table:
    return exhibit(
        f"Method by accident year: {book.name}",
        "structural_years",
        years.sort("accident_year"),
        {
            "Accident year": ("accident_year", "year"),
            "Method": (pl.col("method").cast(pl.String).replace(METHOD_NAMES), "text"),
            "Chain ladder's skill": ("skill", "percent"),
            "Premium": ("premium", "amount"),
            "Paid": ("paid", "amount"),
            "Booked ultimate": ("booked", "amount"),
            "Own ultimate": ("ultimate", "amount"),
        },
        "At a skill of 0, the chain ladder has done no better than the average loss ratio.",
    )


def _factors(tables: Tables, book: Featured) -> Table:
    return exhibit(
        f"Development factors: {book.name}",
        "structural_factors",
        book.rows(tables, "structural_factors"),
        {
            "From age": ("age", "count"),
            "Factor": ("factor", "number"),
            "Process sd": ("process_sd", "number"),
            "Parameter sd": ("parameter_sd", "number"),
            "Ratios": ("ratios", "count"),
            "Source": ("source", "text"),
        },
    )


def _stationarity(tables: Tables, book: Featured) -> Table:
    measured = book.rows(tables, "structural_books")["diagonal_correlation"].item()
    return exhibit(
        f"Stationarity of the normalised triangle: {book.name}",
        "structural_stationarity",
        book.rows(tables, "structural_stationarity"),
        {
            "By": ("dimension", "text"),
            "Statistic": ("statistic", "number"),
            "Degrees of freedom": ("freedom", "count"),
            "p-value": ("p_value", "number"),
            "Result": ("verdict", "verdict"),
        },
        ""
        if measured is None
        else f"Ratios on one diagonal have a rank correlation of {measured:.2f}. "
        "The setting structural.diagonal_correlation simulates such a link.",
    )
