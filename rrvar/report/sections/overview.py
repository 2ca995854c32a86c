"""The first screen's figures, and the exhibits that follow it."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Fold, Section, Table, Text
from rrvar.exhibits.formats import counted, named_lines, show
from rrvar.exhibits.stored import Shown, Source, exhibit, model_names, rows, series
from rrvar.hindsight.verdict import UNTESTED
from rrvar.models import COMPARED_WITH
from rrvar.report.adequacy import chance, is_out_of_sight
from rrvar.report.cautions import gravest, scores_of
from rrvar.report.headline import ALL, Headline
from rrvar.tables.schema import INDUSTRY, Tables

#: The horizons that a table of lines or models has room for.
COLUMN_HORIZONS = (1, 3, 5, 10)
#: The companies listed under the summary. The search and the workbook have the rest.
LARGEST = 10


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str
    main: bool = False


def tiles(lead: Headline) -> list[Tile]:
    found = list(_reserve_tiles(lead))
    totals = lead.curve.to_dicts()
    for total in totals[:1] + totals[1:][-1:]:
        label = f"Could be lost in {counted(total['horizon'], 'year')}, at {lead.level}"
        share = show(total["standalone"] / total["reserve"], "percent")
        detail = f"{share} of the reserve{' covered' if total['lines_left_out'] else ''}"
        found.append(Tile(label, lead.money(total["standalone"]), detail, total["horizon"] == 1))
    label = "Past breaches of the one-year 99.5%"
    if not lead.score.get("cases"):
        return [*found, Tile(label, "Not tested", "no hindsight cases")]
    judged = "too few to judge" if lead.score["verdict"] == UNTESTED else "target 0.50%"
    detail = f"of {counted(lead.score['cases'], 'case')}; {judged}"
    return [*found, Tile(label, show(lead.score["breach_rate"], "rate"), detail)]


def _reserve_tiles(lead: Headline) -> Iterator[Tile]:
    lines, cost = counted(lead.lines.height, "line"), lead.adequacy
    if cost and cost["paid"] is None and cost["reported"] is not None:
        ibnr = f"with IBNR of {lead.money(cost['indicated_ibnr'])}"
        yield Tile("Estimated final cost", lead.money(cost["indicated_ultimate"]), ibnr)
    elif not lead.lines["reserve"].count():
        yield Tile("Reserve", "Not known", lines)
    else:
        label = "Booked reserve" if lead.is_booked else "Estimated reserve"
        if not lead.is_booked and not lead.lines["booked"].null_count():
            lines = f"against {lead.money(float(lead.lines['booked'].sum()))} booked"
        yield Tile(label, lead.money(lead.reserve), lines)
    if cost and is_out_of_sight(cost):
        yield Tile("Is it enough?", "Cannot tell", "from paid claims alone")
    elif cost and cost["probability_short"] is not None:
        label = (
            "Chance that it falls short" if lead.is_booked else "Chance that the booked falls short"
        )
        yield Tile(label, chance(cost["probability_short"]), "judged from the claims alone")


def section(tables: Tables, lead: Headline) -> Section:
    blocks = [
        *([capital_curve(tables, lead)] if lead.curve.height > 1 else []),
        by_line(tables, lead),
        *_cautions(tables, lead),
        *_by_horizon(lead),
        *by_model(tables, lead),
        *_companies(tables, lead),
    ]
    return Section("Summary", blocks)


def capital_curve(tables: Tables, lead: Headline) -> Chart:
    lines = []
    if lead.curve.height:
        curve = lead.curve.with_columns(pl.col("standalone", "mean") / pl.col("reserve"))
        lines.append(series(f"{lead.level} VaR, {lead.model}", curve, "horizon", "standalone"))
        lines.append(series("Expected change", curve, "horizon", "mean"))
    paper = rows(tables, "capital", model=COMPARED_WITH, company=lead.company, line=ALL)
    if paper.height and lead.model != COMPARED_WITH:
        paper = paper.sort("horizon").with_columns(pl.col("standalone") / pl.col("reserve"))
        lines.append(series(f"{lead.level} VaR, {COMPARED_WITH}", paper, "horizon", "standalone"))
    y_label = "Change as a share of the reserve"
    return Chart("The capital curve", "capital", lines, "Years ahead", y_label, "count", "percent")


def _spread(capital: pl.DataFrame, key: str, level: str) -> tuple[pl.DataFrame, Shown]:
    """A row for each `key`, with its VaR at a few horizons and its one-year ratio."""
    horizons = [h for h in COLUMN_HORIZONS if h == 1 or h in capital["horizon"]]
    wide = capital.group_by(key, maintain_order=True).agg(
        *(pl.col("standalone").filter(horizon=h).first().alias(str(h)) for h in horizons),
        pl.col("lines_left_out").first(),
        covered=pl.col("reserve").first(),
    )
    shown: Shown = {}
    for horizon in horizons:
        shown[f"{level} VaR, {counted(horizon, 'year')}"] = (str(horizon), "amount")
        if horizon == 1:
            shown["÷ reserve"] = (pl.col("1") / pl.col("covered"), "percent")
    return wide, shown


def by_line(tables: Tables, lead: Headline) -> Table:
    frame = lead.lines.select("line", "reserve")
    shown: Shown = {"Line": (named_lines(), "text"), "Reserve": ("reserve", "amount")}
    several = lead.lines.height > 1
    if several:
        frame = pl.concat([frame, pl.DataFrame({"line": ALL, "reserve": lead.reserve})])
    note = ""
    if lead.curve.height:
        capital = rows(tables, "capital", model=lead.model, company=lead.company)
        wide, figures = _spread(capital, "line", lead.level)
        frame = frame.join(wide, on="line", how="left", maintain_order="left")
        shown |= figures
        note = "The total allows for diversification, so it is not the sum." if several else ""
        if lead.curve["lines_left_out"][0]:
            note += f" Its VaR and ratio leave out {lead.curve['lines_left_out'][0]}."
    if (warned := lead.own_cautions()).height:
        frame = frame.join(gravest(warned, "line"), on="line", how="left", maintain_order="left")
        shown["Warning"] = ("flag", "verdict")
    return exhibit(f"By line, under {lead.model}", "books, capital", frame, shown, note, several)


def _cautions(tables: Tables, lead: Headline) -> Iterator[Block]:
    warned = lead.own_cautions().filter(pl.col("fails_at").ne_missing(0))  # the rest head the page
    texts = [Text(text, warning=True) for text in warned["warning"].unique(maintain_order=True)]
    yield from texts if len(texts) <= 2 else [Fold("The hindsight warnings in full", texts)]
    notes = rows(tables, "notes", model=lead.model, company=lead.company)
    if notes.height:
        lines = named_lines().str.join(", ")
        grouped = notes.group_by("note", maintain_order=True).agg(lines)
        shown: Shown = {"Lines": ("line", "text"), "Note": ("note", "text")}
        table = exhibit("Fallbacks and assumptions behind these figures", "notes", grouped, shown)
        yield table if lead.assessment else Fold("Fallbacks and assumptions", [table])


def _by_horizon(lead: Headline) -> Iterator[Table]:
    shown: Shown = {
        "Years ahead": ("horizon", "count"),
        "Expected change": ("mean", "amount"),
        f"{lead.level} VaR": ("standalone", "amount"),
        "÷ reserve": (pl.col("standalone") / pl.col("reserve"), "percent"),
        "RRVaR": (pl.col("standalone") - pl.col("mean"), "amount"),
        "TVaR": ("tvar", "amount"),
        "Discounted VaR": ("discounted_standalone", "amount"),
    }
    note = (
        f"VaR is the {lead.level} quantile of the change in the estimate. RRVaR is VaR less "
        "the expected change. TVaR is the mean change beyond the VaR."
    )
    return Source("capital", lead.curve).table(f"By horizon, under {lead.model}", shown, note)


def by_model(tables: Tables, lead: Headline) -> Iterator[Table]:
    capital = rows(tables, "capital", company=lead.company, line=ALL)
    if len(model_names(tables)) < 2 or capital.is_empty():
        return
    wide, figures = _spread(capital, "model", lead.level)
    frame = tables["models"].join(wide, on="model", how="left", maintain_order="left")
    shown: Shown = {"Model": ("model", "text"), "Reserve covered": ("covered", "amount"), **figures}
    note = (
        "The models do not all measure the same thing; the calibration section says what each does."
    )
    scores, source = scores_of(tables), "capital"
    if scores.height:
        scores, source = scores.filter(horizon=1, slice_kind=ALL), "capital, hindsight_scores"
        frame = frame.join(scores, on="model", how="left", maintain_order="left")
        shown["Past one-year breaches"] = ("breach_rate", "rate")
        shown["Verdict"] = (pl.col("verdict").fill_null("untested"), "verdict")
        if frame["verdict"].has_nulls():
            note += " An untested model's VaR may be far too low: see docs/validation.md."
    if (absurd := lead.cautions.filter(company=lead.company, fails_at=0)).height:
        lines = absurd.group_by("model").agg(absurd=named_lines().str.join(", "))
        frame = frame.join(lines, on="model", how="left", maintain_order="left")
        shown["Implausible VaR in"] = ("absurd", "text")
    yield exhibit("The total under every model", source, frame, shown, note)


def _companies(tables: Tables, lead: Headline) -> Iterator[Table]:
    books = lead.books.filter(pl.col("company") != INDUSTRY)
    capital = rows(tables, "capital", model=lead.model, line=ALL)
    count = books["company"].n_unique()
    if count < 2 or capital.is_empty():
        return
    companies = books.group_by("company").agg(pl.col("company_name").first(), pl.sum("reserve"))
    flags = gravest(lead.cautions.filter(model=lead.model), "company")
    companies = companies.join(flags, on="company", how="left")
    wide, figures = _spread(capital, "company", lead.level)
    frame = companies.sort(-pl.col("reserve"), "company").head(LARGEST)
    frame = frame.join(wide, on="company", how="left", maintain_order="left")
    shown: Shown = {
        "Company": ("company_name", "text"),
        "Code": ("company", "text"),
        "Reserve": ("reserve", "amount"),
        **figures,
    }
    note = ""
    if (frame["lines_left_out"] != "").any():
        shown["VaR leaves out"] = (pl.col("lines_left_out").replace("", None), "text")
    if frame["flag"].count():
        shown["Warning"] = ("flag", "verdict")
        note = "A warning is the gravest on any of the company's lines."
    title = "The companies" if count <= LARGEST else f"The {LARGEST} largest of {count:,} companies"
    yield exhibit(title, "books, capital", frame, shown, note)
