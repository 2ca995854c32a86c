"""The hindsight test in pictures."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Heading, Series
from rrvar.exhibits.formats import counted
from rrvar.exhibits.stored import rows, series
from rrvar.hindsight.verdict import PROMISED
from rrvar.tables.schema import Tables

#: The horizons that the page shows in full: the solvency year, a planning period and run-off.
MAIN_HORIZONS = (1, 3, 9)
#: The scatter leaves out moves beyond this share of the reserve, and says how many. A few tiny
#: books would otherwise squeeze all the rest into a dot.
SCATTER_LIMIT = 0.75
#: Models whose p-p plots are shown unfolded: the headline and the one beside it.
PP_SHOWN = 2


def safety_and_cost(board: pl.DataFrame) -> Iterator[Chart]:
    """`board` has a row for each model at one year."""
    if board.is_empty():
        return
    board = board.with_columns(pl.col("model").str.replace(r"^Solvency II .*", "Solvency II"))
    yield Chart(
        "Does it hold? Breach rate at one year",
        "hindsight_scores",
        _breaches(board, "model"),
        "",
        "Outcomes above the 99.5% quantile",
        y_format="rate",
    )
    yield Chart(
        "What does it cost? Median one-year 99.5%",
        "hindsight_scores",
        [series("Median 99.5% quantile", board, "model", "median_q995", "bars")],
        "",
        "Share of the reserve",
        y_format="percent",
    )


def _breaches(scores: pl.DataFrame, x: str) -> list[Series]:
    target = scores.with_columns(target=PROMISED)
    return [
        series("Breach rate and interval", scores, x, "breach_rate", "points"),
        series(
            "Breach rate and interval", scores, x, "breach_rate_low", "ranges", "breach_rate_high"
        ),
        series("Target, 0.5%", target, x, "target", "guide"),
    ]


def by_valuation(scores: pl.DataFrame) -> Iterator[Chart]:
    """`scores` has one model's rows for each valuation year and horizon."""
    if scores.is_empty():
        return
    scores = scores.with_columns(year=pl.col("slice").cast(pl.Int32), half=0.5).sort("year")
    model, one_year = scores["model"][0], scores.filter(horizon=1)
    yield Chart(
        f"One-year breach rate by valuation: {model}",
        "hindsight_scores",
        _breaches(one_year, "year"),
        "Valuation year",
        "Outcomes above the 99.5% quantile",
        "year",
        "rate",
    )
    yield Chart(
        f"The cycle in the outcomes: {model}",
        "hindsight_scores",
        [
            *_by_horizon(scores, "year", "mean_percentile"),
            series("Unbiased", one_year, "year", "half", "guide"),
        ],
        "Valuation year",
        "Mean percentile of the outcomes",
        "year",
        "percent",
        note="Above 50%, reserves moved more adversely than the model expected.",
    )


def _by_horizon(frame: pl.DataFrame, x: str, y: str) -> list[Series]:
    return [
        series(counted(horizon, "year").capitalize(), frame.filter(horizon=horizon).sort(x), x, y)
        for horizon in MAIN_HORIZONS
        if horizon in frame["horizon"]
    ]


def diagnostics(tables: Tables, models: Sequence[str]) -> Iterator[Block]:
    """P-p plots for all these models, and the rest for the first of them."""
    model = models[0]
    plots = [plot for name in models for plot in _pp_plot(tables, name)]
    if plots:
        yield Heading("The whole distribution")
        yield from plots[:PP_SHOWN]
    if plots[PP_SHOWN:]:
        yield Fold("P-p plots of the other models", plots[PP_SHOWN:])
    for heading, pictures in (
        ("The funnel of doubt", list(_funnels(tables, model))),
        ("A held-out year", list(_held_out(tables, model))),
    ):
        if pictures:
            yield Heading(heading)
            yield from pictures


def _pp_plot(tables: Tables, model: str) -> Iterator[Chart]:
    plot = rows(tables, "hindsight_pp", model=model)
    if plot.height:
        yield Chart(
            f"P-p plot: {model}",
            "hindsight_pp",
            [
                *_by_horizon(plot, "probability", "observed"),
                Series("A right model", [0.0, 1.0], [0.0, 1.0], "guide"),
            ],
            "Forecast percentile",
            "Share of outcomes at or below it",
            "percent",
            "percent",
        )


def _funnels(tables: Tables, model: str) -> Iterator[Chart]:
    funnels = rows(tables, "hindsight_funnel", model=model)
    for horizon in funnels["horizon"].unique().sort() if funnels.height else ():
        funnel = funnels.filter(horizon=horizon).sort("age")
        yield Chart(
            f"Change over {counted(horizon, 'year')} by age: {model}",
            "hindsight_funnel",
            [
                series("Model, 5% to 95%", funnel, "age", "model_q05", "band", "model_q95"),
                series("Model median", funnel, "age", "model_q50", "guide"),
                series("Actual 95%", funnel, "age", "actual_q95"),
                series("Actual median", funnel, "age", "actual_q50"),
                series("Actual 5%", funnel, "age", "actual_q05"),
            ],
            "Age of the accident year at the valuation",
            "Change as a share of that year's reserve",
            "count",
            "percent",
        )


def _held_out(tables: Tables, model: str) -> Iterator[Chart]:
    lift = rows(tables, "hindsight_lift", model=model)
    if lift.is_empty():
        return
    lift = lift.sort("decile")
    year = lift["valuation"][0]
    yield Chart(
        f"Lift chart for {year + 1}: {model}",
        "hindsight_lift",
        [
            series("Actual", lift, "decile", "actual", "bars"),
            series("Expected", lift, "decile", "expected"),
        ],
        "Books in tenths, from the lowest expected change to the highest",
        "One-year change as a share of the reserve",
        "count",
        "percent",
        note=f"Fitted on what was known at year-end {year}. If the model tells books apart, "
        "the bars rise with the line.",
    )
    cases = rows(tables, "hindsight_cases", model=model, valuation=year, horizon=1)
    if cases.height:
        yield _scatter(cases, f"Actual against expected in {year + 1}: {model}")


def _scatter(cases: pl.DataFrame, title: str) -> Chart:
    near = cases.filter(pl.max_horizontal(pl.col("mean", "outcome").abs()) <= SCATTER_LIMIT)
    ends: list[Any] = [near["mean"].min(), near["mean"].max()]
    note = f"Each dot is one of {counted(cases.height, 'book')}."
    if near.height < cases.height:
        off = counted(cases.height - near.height, "book")
        note += f" Off the chart, beyond ±{SCATTER_LIMIT:.0%}: {off}."
    return Chart(
        title,
        "hindsight_cases",
        [
            series("Book", near, "mean", "outcome", "points"),
            Series("Actual equals expected", ends, ends, "guide"),
        ],
        "Expected change as a share of the reserve",
        "Actual change as a share of the reserve",
        "percent",
        "percent",
        note=note,
    )
