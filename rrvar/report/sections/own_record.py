"""What the models would have said of an assessment's books at past year-ends, and what came."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Heading, Section, Text
from rrvar.exhibits.formats import counted, line_name, named_lines
from rrvar.exhibits.stored import Across, Shown, Source, Up, series, source
from rrvar.hindsight.cases import MAIN_HORIZONS
from rrvar.hindsight.own_record import CALIBRATED, EVERY_CASE, UNSEEN
from rrvar.report.headline import Headline
from rrvar.report.own_record import hardest, tested_model
from rrvar.tables.schema import Tables

METHOD = (
    "At each past year-end with at least three accident years, every model was given this run's "
    "calibration and the book's cells to then. The outcome is the later change in the nine newest "
    "accident years, up to age 10, over their reserve: in the booked ultimate, or where nothing "
    "was booked, in the model's own estimate. A case is marked as seen if the calibration holds "
    "later years than its valuation."
)
#: The company's largest lines are drawn unfolded, at these horizons side by side.
LINES_SHOWN, DRAWN_HORIZONS = 2, (1, 3)

YES_NO = {True: "yes", False: "no"}
CASES: Shown = {
    "Line": (named_lines(), "text"),
    "Years ahead": ("horizon", "count"),
    "Valuation": ("valuation", "year"),
    "Reserve": ("reserve", "amount"),
    "5%": ("q05", "percent"),
    "95%": ("q95", "percent"),
    "99.5%": ("q995", "percent"),
    "Outcome": ("outcome", "percent"),
    "Its percentile": ("percentile", "percent"),
    "Change in": ("basis", "text"),
    "Year seen": (pl.col("seen").replace_strict(YES_NO, default=None), "text"),
    "Book seen": (pl.col("in_calibration").replace_strict(YES_NO, default=None), "text"),
}
SCORES: Shown = {
    "Years ahead": ("horizon", "count"),
    "Model": ("model", "text"),
    "Change in": ("basis", "text"),
    "Cases": ("cases", "count"),
    "Refused": ("refused", "count"),
    "Above 99.5%": ((pl.col("breach_rate") * pl.col("cases")).round(), "count"),
    "Above 95%": ((pl.col("breach_rate_95") * pl.col("cases")).round(), "count"),
    "Inside central 90%": ("central_90", "percent"),
    "CRPS": ("crps", "rate"),
    "Median 99.5% ÷ reserve": ("median_q995", "percent"),
    "Verdict": ("verdict", "verdict"),
}
SLICES = {
    EVERY_CASE: "Every case",
    UNSEEN: "Cases that the calibration had not seen",
    CALIBRATED: "Unseen cases in calibrated lines",
}


def section(tables: Tables, lead: Headline) -> Section:
    model = tested_model(tables, lead.model, lead.company)
    every = source(tables, "own_record", model, model=model, company=lead.company)
    if "own_record" not in tables or tables["own_record"].is_empty():
        return Section("Own record", [])
    one_year = every.where(horizon=1).frame
    said = f"{lead.name}. {lead.own_record} {hardest(one_year) if one_year.height else ''}"
    blocks: list[Block] = [Text(said.strip()), Text(METHOD)]
    charts = [drawn for line in lead.lines["line"] if (drawn := list(_charts(every, line)))]
    blocks += [chart for drawn in charts[:LINES_SHOWN] for chart in drawn]
    if more := [chart for drawn in charts[LINES_SHOWN:] for chart in drawn]:
        blocks.append(Fold("The other lines", more))
    listed = every.where(pl.col("horizon").is_in(MAIN_HORIZONS)).sort(
        "line", "horizon", "valuation"
    )
    note = "“Book seen” means that the calibration has a book of this company code and line."
    if table := list(listed.table("Past forecasts, as shares of the reserve then", CASES, note)):
        blocks.append(Fold("The past forecasts as numbers", table))
    return Section("Own record", [*blocks, *_scores(tables)])


def _charts(every: Source, line: str) -> Iterator[Chart]:
    across: Across = ("valuation", "Valuation year", "year")
    up: Up = ("Change as a share of the reserve", "percent")
    for horizon in DRAWN_HORIZONS:
        cases = every.where(line=line, horizon=horizon).sort("valuation")
        seen = pl.col("seen").fill_null(False)
        outcomes = {"Outcome": ~seen, "Outcome, in a year that the calibration saw": seen}
        drawn = [
            ("Forecast, 5–95%", "q05", "ranges", "q95"),
            ("Forecast 99.5%", "q995", "points"),
            *(
                series(label, part, "valuation", "outcome", "points")
                for label, rule in outcomes.items()
                if (part := cases.where(rule).frame).height
            ),
        ]
        yield from cases.chart(
            f"{line_name(line)}, {counted(horizon, 'year')} on", across, up, drawn
        )


def _scores(tables: Tables) -> Iterator[Block]:
    """A slice is shown only if it leaves out some of the one before."""
    yield Heading("Every model, on all the books of this run")
    yield Text(
        "A model that forecasts its own estimate, as indicated and the chain-ladder models do, "
        "only stands in for the booked reserve where the change is in what was booked."
    )
    shown = 0
    for name, title in SLICES.items():
        scores = source(tables, "own_record_scores", slice=name)
        if scores.frame.height and scores.frame["cases"].sum() != shown:
            shown = int(scores.frame["cases"].sum())
            ordered = Source(scores.name, scores.frame.sort("horizon", maintain_order=True))
            yield from ordered.table(title, SCORES)
