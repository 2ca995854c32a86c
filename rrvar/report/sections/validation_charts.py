"""The hindsight test in pictures."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Heading, Series
from rrvar.exhibits.formats import counted
from rrvar.exhibits.stored import Across, Source, Up, rows, series, source
from rrvar.hindsight.cases import MAIN_HORIZONS
from rrvar.hindsight.charts import FUNNEL_HORIZONS
from rrvar.hindsight.verdict import PROMISED
from rrvar.tables.schema import Tables

#: The scatter leaves out moves beyond this share of the reserve, and says how many. A few tiny
#: books would otherwise squeeze all the rest into a dot.
SCATTER_LIMIT = 0.75
#: Models whose p-p plots are shown unfolded: the headline and the one beside it.
PP_SHOWN = 2

ABOVE: Up = ("Outcomes above the 99.5% quantile", "rate")
BREACHES = [
    ("Breach rate and interval", "breach_rate", "points"),
    ("Breach rate and interval", "breach_rate_low", "ranges", "breach_rate_high"),
    ("Target, 0.5%", pl.repeat(PROMISED, pl.len()), "guide"),
]


def safety_and_cost(board: pl.DataFrame) -> Iterator[Chart]:
    """`board` has a row for each model at one year."""
    scores = Source("hindsight_scores", board)
    models: Across = (pl.col("model").str.replace(r"^Solvency II .*", "Solvency II"), "", "number")
    yield from scores.chart("Does it hold? Breach rate at one year", models, ABOVE, BREACHES)
    bars, title = (
        [("Median 99.5% quantile", "median_q995", "bars")],
        "What does it cost? Median one-year 99.5%",
    )
    yield from scores.chart(title, models, ("Share of the reserve", "percent"), bars)


def by_valuation(scores: pl.DataFrame) -> Iterator[Chart]:
    """`scores` has one model's rows for each valuation year and horizon."""
    if scores.is_empty():
        return
    scores = scores.with_columns(year=pl.col("slice").cast(pl.Int32), half=0.5).sort("year")
    one_year = Source("hindsight_scores", scores.filter(horizon=1), scores["model"][0])
    years: Across = ("year", "Valuation year", "year")
    yield from one_year.chart("One-year breach rate by valuation", years, ABOVE, BREACHES)
    drawn = [*_by_horizon(scores, "year", "mean_percentile"), ("Unbiased", "half", "guide")]
    up: Up = ("Mean percentile of the outcomes", "percent")
    note = "Above 50%, reserves moved more adversely than the model expected."
    yield from one_year.chart("The cycle in the outcomes", years, up, drawn, note=note)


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
        ("The last year tested", list(_last_year(tables, model))),
    ):
        if pictures:
            yield Heading(heading)
            yield from pictures


def _pp_plot(tables: Tables, model: str) -> Iterator[Chart]:
    plot = source(tables, "hindsight_pp", model, model=model)
    if plot.frame.height:
        right = Series("A right model", [0.0, 1.0], [0.0, 1.0], "guide")
        drawn = [*_by_horizon(plot.frame, "probability", "observed"), right]
        x: Across = ("probability", "Forecast percentile", "percent")
        yield from plot.chart("P-p plot", x, ("Share of outcomes at or below it", "percent"), drawn)


def _funnels(tables: Tables, model: str) -> Iterator[Chart]:
    drawn = [
        ("Model, 5% to 95%", "model_q05", "band", "model_q95"),
        ("Model median", "model_q50", "guide"),
        ("Actual 95%", "actual_q95"),
        ("Actual median", "actual_q50"),
        ("Actual 5%", "actual_q05"),
    ]
    age: Across = ("age", "Age of the accident year at the valuation", "count")
    up: Up = ("Change as a share of that year's reserve", "percent")
    for horizon in FUNNEL_HORIZONS:
        funnel = source(tables, "hindsight_funnel", model, model=model, horizon=horizon).sort("age")
        yield from funnel.chart(f"Change over {counted(horizon, 'year')} by age", age, up, drawn)


def _last_year(tables: Tables, model: str) -> Iterator[Chart]:
    lift = source(tables, "hindsight_lift", model, model=model).sort("decile")
    if lift.frame.is_empty():
        return
    year = lift.frame["valuation"][0]
    yield from lift.chart(
        f"Lift chart for {year + 1}",
        ("decile", "Books in tenths, from the lowest expected change to the highest", "count"),
        ("One-year change as a share of the reserve", "percent"),
        [("Actual", "actual", "bars"), ("Expected", "expected")],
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
    drawn = [
        series("Book", near, "mean", "outcome", "points"),
        Series("Actual equals expected", ends, ends, "guide"),
    ]
    x, y = (f"{kind} change as a share of the reserve" for kind in ("Expected", "Actual"))
    return Chart(title, "hindsight_cases", drawn, x, y, "percent", "percent", note=note)
