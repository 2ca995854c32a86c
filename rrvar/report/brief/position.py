"""The brief's first page: the reserve, the capital, and where the risk lies."""

from bisect import bisect_left
from dataclasses import dataclass

import polars as pl

from rrvar.exhibits.blocks import Block, Chart, Section, Table, Text
from rrvar.exhibits.formats import counted, sentence
from rrvar.exhibits.stored import rows, series
from rrvar.report.adequacy import LIKELY, chance, is_out_of_sight, statement
from rrvar.report.brief.words import amounts, lines_named, odds, percent, short_name, unit
from rrvar.report.headline import Headline, statements
from rrvar.tables.schema import ALL, INDUSTRY, Tables

#: Beyond these, the smallest lines and the oldest years are shown as one.
MOST_LINES, MOST_YEARS = 6, 10
#: Most of a reserve is in its newest years, so the sentence is about so many of them.
NEWEST_YEARS = 3
#: The answer, between these chances of a shortfall.
GRADES = (0.25, LIKELY, 0.75)
ANSWERS = (
    "Probably.",
    "It is reasonable, and more likely enough than short.",
    "It is reasonable, but more likely short than enough.",
    "Probably not.",
)


@dataclass(frozen=True)
class Scale:
    """What the claims may cost, along a line. Each place is a percentage of its length."""

    low: float
    high: float
    estimate: tuple[float, str]
    extreme: tuple[float, str]
    booked: tuple[float, str] | None


def reserve(lead: Headline) -> Section:
    cost, title = lead.adequacy, "Is the reserve enough?"
    if not cost:
        unjudged = "This run has no estimate from the claims alone, so it cannot say."
        return Section(title, [Text(f"{unjudged} {statements(lead)['The reserve']}")])
    if cost["probability_short"] is None:
        title, answer = "What should the reserve be?", "No booked figure was given to judge."
    elif is_out_of_sight(cost):
        answer = "These data cannot tell."
    else:
        answer = ANSWERS[bisect_left(GRADES, cost["probability_short"])]
    if cost["probability_short"] is not None and cost["booked_reserve"] is not None:
        answer += f" {lead.money(cost['booked_reserve'])} is booked."
    said = statement(cost, lead.currency, "IBNR, the cost not yet reported,", bool(scale(lead)))
    if lead.is_booked and lead.curve.height:
        said += " The capital below is a second view, which starts from what is booked."
    elif lead.curve.height:
        said += " The capital below is for how far the estimate itself may move."
    return Section(title, [Text(f"{answer} {said}")])


def scale(lead: Headline) -> Scale | None:
    cost = lead.adequacy
    if not cost or cost["paid"] is None:
        return None
    names = ["outcome_low", "outcome_high", "indicated_reserve", "assets_needed"]
    known = [cost[name] for name in (*names, "booked_reserve") if cost[name] is not None]
    least, span = min(known), max(known) - min(known)
    if span <= 0:
        return None

    def mark(name: str) -> tuple[float, str]:
        return round(14 + 72 * (cost[name] - least) / span, 1), lead.money(cost[name])

    low, high, estimate, extreme = map(mark, names)
    booked = None if cost["booked_reserve"] is None else mark("booked_reserve")
    return Scale(low[0], high[0], estimate, extreme, booked)


def capital(lead: Headline, tables: Tables) -> Section:
    title = "How much capital does it need?"
    if lead.curve.is_empty():
        return Section(title, [Text("These data give no figure. The full report says why.")])
    near, far = lead.curve.row(0, named=True), lead.curve.row(-1, named=True)
    whose = "booked" if lead.is_booked else "estimated"
    if near["standalone"] > 0:
        bad = f"rises by more than {lead.money(near['standalone'])}. That is the capital to hold"
        bad += f" on top of the {whose} reserve"
    else:
        bad = f"falls by less than {lead.money(-near['standalone'])}, so it needs no capital"
    said = [f"There is a {odds(lead)} chance that within a year the {whose} cost of claims {bad}."]
    if far["horizon"] > 1:
        years = counted(far["horizon"], "year")
        said.append(f"Over {years} of run-off the figure is {lead.money(far['standalone'])}.")
    expected = f"{'rise' if near['mean'] > 0 else 'release'} of {lead.money(abs(near['mean']))}"
    said.append(f"On average, a {expected} is expected next year. Amounts are not discounted.")
    divisor, name = unit(lead)
    curve = lead.curve.with_columns(pl.col("standalone") / divisor, pl.col("horizon").cast(str))
    bars = [series("", curve, "horizon", "standalone", "bars")]
    chart = Chart(f"Capital by years ahead, {name}", "capital", bars, "", "")
    return Section(title, [Text(" ".join(said)), *[chart] * (curve.height > 1)])


def places(lead: Headline, tables: Tables) -> Section:
    title = "Where does the risk lie?"
    if lead.curve.is_empty():
        return Section(title, [])
    own = {"model": lead.model, "company": lead.company}
    shares = rows(tables, "capital", **own).filter(pl.col("line") != ALL)
    lines = shares.filter(horizon=1).sort("allocated", "line", descending=[True, False])
    total, top = lead.curve.row(0, named=True), lines.row(0, named=True)
    if lines.height > 1:
        said = (
            f"{sentence(short_name(top['line']))[:-1]} carries the most: "
            f"{lead.money(top['allocated'])} of the one-year figure. The lines seldom all go wrong "
            f"at once, which saves {lead.money(total['diversification'])}. The table shares out "
            "the rest."
        )
    else:
        said = f"All of it is in {lines_named([top['line']])}."
    years = _by_year(rows(tables, "capital_by_year", **own).filter(horizon=1))
    newest = years.filter(pl.col("year") != "Older").tail(NEWEST_YEARS)
    basis = lead.year_basis if lead.year_basis in ("report", "underwriting") else "accident"
    if years.height > NEWEST_YEARS:
        said += (
            f" The {counted(newest.height, f'newest {basis} year')} hold "
            f"{percent(newest['reserve'].sum() / total['reserve'])} of the reserve, and carry "
            f"{lead.money(float(newest['allocated'].sum()))} of the one-year figure."
        )
    divisor, name = unit(lead)
    bars = series(
        "", years.with_columns(pl.col("allocated") / divisor), "year", "allocated", "bars"
    )
    blocks: list[Block] = [
        Text(said),
        Chart(f"One-year capital by {basis} year, {name}", "capital_by_year", [bars], "", ""),
    ]
    return Section(title, blocks + [_by_line(lead, tables, shares, lines)] * (lines.height > 1))


def _by_year(years: pl.DataFrame) -> pl.DataFrame:
    year = pl.col("accident_year")
    recent = ~pl.col("is_prior") & (year > year.max() - MOST_YEARS)
    named = years.with_columns(year=pl.when(recent).then(year.cast(str)).otherwise(pl.lit("Older")))
    named = named.sort(recent, year, "line")
    return named.group_by("year", maintain_order=True).agg(pl.col("reserve", "allocated").sum())


def _by_line(lead: Headline, tables: Tables, shares: pl.DataFrame, lines: pl.DataFrame) -> Table:
    last = lead.curve["horizon"][-1]
    later = shares.filter(horizon=last).select("line", run_off="allocated")
    lines = lines.join(later, on="line", maintain_order="left")
    figures = pl.col("reserve", "allocated", "run_off")
    shown = lines if lines.height <= MOST_LINES else lines.head(MOST_LINES - 1)
    parts = [shown.select(figures), lines[shown.height :].select(figures.sum())]
    names = [short_name(line, in_sentence=False) for line in shown["line"]]
    if others := lines.height - shown.height:
        names.append(counted(others, "other line").capitalize())
    frame = pl.concat([*parts[: 1 + bool(others)], lines.select(figures.sum())])
    columns = {
        f"In {unit(lead)[1]}": [
            *names,
            "The industry" if lead.company == INDUSTRY else "All lines",
        ],
        "Reserve" if lead.is_booked else "Estimated reserve": amounts(lead, frame["reserve"]),
    }
    judged = rows(tables, "adequacy", company=lead.company)
    if judged.height and judged["probability_short"].count():
        known = judged.drop_nulls("probability_short").to_dicts()
        short = {r["line"]: r["probability_short"] for r in known if not is_out_of_sight(r)}
        keys = [*shown["line"], *[None] * bool(others), ALL]
        columns["Chance it is short"] = [chance(short[k]) if k in short else None for k in keys]
    columns["Capital, one year"] = amounts(lead, frame["allocated"])
    if last > 1:
        columns[f"Capital, {counted(last, 'year')}"] = amounts(lead, frame["run_off"])
    return Table("", "capital", pl.DataFrame(columns), total=True)
