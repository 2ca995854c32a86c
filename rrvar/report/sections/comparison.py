"""This calibration beside the approved one before it."""

import polars as pl

from rrvar.exhibits.blocks import Block, Fold, Heading, Section, Text
from rrvar.exhibits.formats import counted, level_name, named_lines
from rrvar.exhibits.stored import Shown, Source, exhibit, first, rows
from rrvar.report.headline import Headline
from rrvar.tables.schema import INDUSTRY, Tables

#: How many books and parameters an exhibit lists. The stored tables have them all.
LARGEST = 15
#: A correction is listed whole. Another panel altogether would swamp the page.
MOST_AMOUNTS = 500

IS_AGGREGATE = pl.col("company") == INDUSTRY
BOOK: Shown = {"Company": ("name", "text"), "Line": (named_lines(), "text")}


def section(tables: Tables, lead: Headline) -> Section:
    compared = first(tables, "comparison")
    if not compared:
        return Section("Since the approved calibration", [])
    model = first(tables, "models", headline=True)["model"]
    opening = Text(
        f"This calibration, as of {compared['as_of']}, is compared with run "
        f"{compared['previous_run']}, as of {compared['previous_as_of']}."
    )
    return Section(
        "Since the approved calibration",
        [
            opening,
            *_past_cells(tables),
            Heading(f"Movement in VaR under {model}"),
            *_capital(tables, model),
            Heading("Its forecasts against what happened"),
            *_outcomes(tables, model),
            Heading("Parameter drift"),
            *_drift(tables, model),
        ],
        sheet="Changes",
    )


def _named(frame: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """With each company's name and code, or its code alone where it has no name."""
    named = tables["books"].filter(~IS_AGGREGATE, pl.col("company_name") != pl.col("company"))
    labels = {code: f"{name} ({code})" for code, name in named["company", "company_name"].rows()}
    return frame.with_columns(name=pl.col("company").replace({INDUSTRY: "Industry"} | labels))


def _past_cells(tables: Tables) -> list[Block]:
    if "comparison_cells" not in tables:
        return []
    cells, heading = rows(tables, "comparison_cells"), Heading("Changes to past cells")
    if cells.is_empty():
        return [heading, Text("Every cell that the approved calibration knew is unchanged.")]
    measures = [n for n in cells.columns if f"previous_{n}" in cells and n != "file"]
    amounts = pl.concat(
        cells.filter(pl.col(name).ne_missing(pl.col(f"previous_{name}"))).with_columns(
            measure=pl.lit(name), then=f"previous_{name}", now=name
        )
        for name in measures
    )
    size = (pl.col("now").fill_null(0) - pl.col("then").fill_null(0)).abs()
    year = pl.when("is_prior").then(pl.lit("Prior")).otherwise(pl.col("accident_year").cast(str))
    listed = amounts.sort(size, descending=True, maintain_order=True).head(MOST_AMOUNTS)
    table = exhibit(
        "Amounts that differ, largest first",
        "comparison_cells",
        _named(listed, tables),
        {
            "Company": ("name", "text"),
            "Line": (named_lines(), "text"),
            "Accident year": (year, "text"),
            "Age": ("age", "count"),
            "Amount": ("measure", "text"),
            "Then": ("then", "amount"),
            "Now": ("now", "amount"),
            "File then": ("previous_file", "text"),
            "File now": ("file", "text"),
        },
        f"{listed.height:,} of {amounts.height:,}. Each file is followed by the start of its hash.",
    )
    count = Text(f"Past cells changed, added or removed: {cells.height:,}.", warning=True)
    return [heading, count, table if listed.height <= LARGEST else Fold("The amounts", [table])]


def _capital(tables: Tables, model: str) -> list[Block]:
    moved = _named(rows(tables, "comparison_capital", model=model, horizon=1), tables)
    both = moved.drop_nulls("var_change")
    if both.is_empty():
        return [Text(f"The two runs have no book in common under {model}.")]
    blocks: list[Block] = []
    if (before := both["previous_level"][0]) != (after := both["level"][0]):
        levels = f"The level changed from {level_name(before)} to {level_name(after)}"
        blocks.append(Text(f"{levels}, so the VaRs are not like for like.", warning=True))
    books = both.filter(~IS_AGGREGATE).sort(pl.col("var_change").abs(), descending=True)
    entered, left = moved["previous_var"].null_count(), moved["var"].null_count()
    note = f"Books only in this run: {entered:,}. Only in the approved one: {left:,}."
    shown: Shown = {
        **BOOK,
        "Reserve then": ("previous_reserve", "amount"),
        "Reserve now": ("reserve", "amount"),
        "VaR then": ("previous_var", "amount"),
        "VaR now": ("var", "amount"),
        "Movement": ("var_change", "amount"),
        "Ratio then": ("previous_capital_ratio", "percent"),
        "Ratio now": ("capital_ratio", "percent"),
    }
    for title, frame in (
        ("One-year VaR of the industry, then and now", both.filter(IS_AGGREGATE)),
        ("Books whose one-year VaR moved most", books.head(LARGEST)),
    ):
        blocks += Source("comparison_capital", frame).table(title, shown, note)
    return blocks


def _outcomes(tables: Tables, model: str) -> list[Block]:
    cases = rows(tables, "comparison_outcomes")
    if "comparison_outcomes" not in tables:
        return [Text("This run is valued no later than the approved one, so nothing is yet known.")]
    books = cases.filter(~IS_AGGREGATE)
    scored = books.filter("scored")
    if scored.is_empty():
        return [Text("No book that the approved run forecast can be followed to this valuation.")]
    by_model = scored.group_by("model", maintain_order=True).agg(
        books=pl.len(),
        breaches=pl.col("breach").sum(),
        expected=(1 - pl.col("level")).sum(),
        central=pl.col("percentile").is_between(0.05, 0.95).mean(),
        percentile=pl.col("percentile").mean(),
    )
    unscored = books.filter(~pl.col("scored")).select("company", "line").n_unique()
    summary = exhibit(
        f"Forecasts over {counted(scored['horizon'][0], 'year')}, by model",
        "comparison_outcomes",
        by_model,
        {
            "Model": ("model", "text"),
            "Books": ("books", "count"),
            "Above VaR": ("breaches", "count"),
            "Expected above": ("expected", "number"),
            "Inside the central 90%": ("central", "percent"),
            "Mean percentile": ("percentile", "percent"),
        },
        "Books move together, so one year is weak evidence. Books not scored, because the years "
        f"that can be followed no longer match the reserve forecast: {unscored:,}.",
    )
    headline = _named(cases.filter("scored", model=model), tables)
    breaches = headline.filter(~IS_AGGREGATE, "breach").sort("actual", descending=True)
    shown: Shown = {
        **BOOK,
        "Reserve": ("reserve", "amount"),
        "Reserve followed": ("observed_reserve", "amount"),
        "Expected change": ("mean", "amount"),
        "VaR": ("var", "amount"),
        "Actual change": ("actual", "amount"),
        "Percentile": ("percentile", "percent"),
    }
    industry, worst = (
        Source("comparison_outcomes", frame) for frame in (headline, breaches.head(LARGEST))
    )
    return [
        summary,
        *industry.where(IS_AGGREGATE).table("The industry's forecast and outcome", shown),
        *worst.table("Books that moved by more than their VaR", shown),
    ]


def _drift(tables: Tables, model: str) -> list[Block]:
    drift = rows(tables, "comparison_parameters").filter(pl.col("change").is_finite())
    moved = drift.filter(pl.col("change") != 0)
    if moved.is_empty():
        return [Text("No parameter that the two runs share has changed.")]
    # Against the parameter's usual size, since one that was near zero moves by any multiple.
    usual = ((pl.col("previous").abs() + pl.col("current").abs()) / 2).mean()
    by_parameter = (
        drift.group_by("model", "table", "parameter", maintain_order=True)
        .agg(
            pl.col("key", "previous", "current").get(pl.col("change").abs().arg_max()),
            drift=pl.col("change").abs().mean() / usual,
        )
        .filter(pl.col("drift").is_finite(), pl.col("drift") > 0)
        .sort("drift", descending=True, maintain_order=True)
    )
    blocks: list[Block] = [Text(f"{moved.height:,} of {drift.height:,} shared values changed.")]
    shown: Shown = {
        "Table": ("table", "text"),
        "Parameter": ("parameter", "text"),
        "Drift": ("drift", "percent"),
        "Largest change at": ("key", "text"),
        "Then": ("previous", "number"),
        "Now": ("current", "number"),
    }
    note = "Drift is the mean absolute change over the parameter's mean absolute size."
    for (owner,), frame in sorted(
        by_parameter.group_by("model"), key=lambda g: (g[0] != (model,), g[0])
    ):
        title = f"Parameters of {owner} that moved most"
        table = exhibit(title, "comparison_parameters", frame.head(LARGEST), shown, note)
        blocks.append(table if owner == model else Fold(f"Drift in {owner}", [table]))
    return blocks
