"""The headline company's capital: allocation, discounting and the risk margin."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Fold, Heading, Section, Text
from rrvar.exhibits.featured import YEAR_OR_PRIOR
from rrvar.exhibits.formats import counted, line_name, named_lines, show, unit_name
from rrvar.exhibits.stored import Shown, Source, Up, exhibit, rows
from rrvar.report.headline import ALL, Headline
from rrvar.tables.schema import INDUSTRY, Tables

LINE: Shown = {"Line": (named_lines(), "text")}
#: The margin's chart stops once this share of it is counted.
MARGIN_SHOWN = 0.99


def section(tables: Tables, lead: Headline) -> Section:
    if lead.curve.is_empty():
        return Section("Capital", [])
    capital = _own(tables, lead, "capital").sort(
        pl.col("line") == ALL, -pl.col("reserve"), "line", "horizon"
    )
    several = capital["line"].n_unique() > 2
    capital = capital if several else capital.filter(pl.col("line") != ALL)
    subject = lead.name.lower() if lead.company == INDUSTRY else lead.name
    blocks: list[Block] = [Text(f"These figures are for {subject}, under the {lead.model} model.")]
    if left_out := lead.curve["lines_left_out"][0]:
        reserve = lead.money(lead.curve["reserve_left_out"][0])
        blocks.append(Text(f"The totals leave out {left_out} (reserve {reserve}).", warning=True))
    if several:
        blocks += _allocation(tables, lead, capital.filter(horizon=1))
    blocks += [*_by_year(tables, lead), *_margin(tables, lead, capital, several)]
    return Section("Capital", blocks)


def _own(tables: Tables, lead: Headline, name: str) -> pl.DataFrame:
    return rows(tables, name, model=lead.model, company=lead.company)


def _allocation(tables: Tables, lead: Headline, capital: pl.DataFrame) -> Iterator[Block]:
    total, money = capital.row(-1, named=True), lead.money
    yield Text(
        f"The lines' own one-year VaRs add up to "
        f"{money(total['standalone'] + total['diversification'])}. Taken together they need "
        f"{money(total['standalone'])}, so diversification is worth "
        f"{money(total['diversification'])}. The total is allocated by each line's part in the "
        "worst trials."
    )
    shown: Shown = {
        **LINE,
        "Reserve": ("reserve", "amount"),
        "VaR on its own": (pl.col("allocated") + pl.col("diversification"), "amount"),
        "Diversification": ("diversification", "amount"),
        "Allocated VaR": ("allocated", "amount"),
        "÷ reserve": (pl.col("allocated") / pl.col("reserve"), "percent"),
        "Part of TVaR": ("tvar_contribution", "amount"),
    }
    yield exhibit("One-year capital by line", "capital", capital, shown, total=True)
    pairs = _own(tables, lead, "capital_dependence")
    if pairs.height:
        shown = {
            **LINE,
            "With": (named_lines("other_line"), "text"),
            "Source": ("source", "text"),
            "Before repair": ("before_repair", "number"),
            "Used": ("correlation", "number"),
        }
        table = exhibit("Correlations used", "capital_dependence", pairs.filter(horizon=1), shown)
        yield Fold("The one-year correlations between these lines", [table])


def _by_year(tables: Tables, lead: Headline) -> Iterator[Block]:
    years = _own(tables, lead, "capital_by_year")
    if years.is_empty():
        return
    years = years.filter(horizon=1).sort(~pl.col("is_prior"), "accident_year", "line")
    years = years.with_columns(year=YEAR_OR_PRIOR)
    lines = [line for line in lead.lines["line"] if line in years["line"]]
    amounts = [pl.col("reserve").sum(), pl.col("allocated").sum()] + [
        pl.when((pl.col("line") == line).any())
        .then(pl.col("allocated").filter(line=line).sum())
        .alias(f"line {line}")
        for line in lines
    ]
    by_year = years.group_by("year", maintain_order=True).agg(amounts)
    # From `capital`, since adding the years up again could differ from it in the last digit.
    whole = dict(_own(tables, lead, "capital").filter(horizon=1).select("line", "allocated").rows())
    total = {"year": "All years", "reserve": lead.curve["reserve"][0], "allocated": whole[ALL]}
    total |= {f"line {line}": whole[line] for line in lines}
    frame = pl.concat([by_year, pl.DataFrame(total)], how="vertical_relaxed")
    shown: Shown = {"Accident year": ("year", "text"), "Reserve": ("reserve", "amount")}
    if len(lines) > 1:
        shown |= {line_name(line): (f"line {line}", "amount") for line in lines}
    shown["Allocated VaR"] = ("allocated", "amount")
    title = "One-year capital allocated to accident years"
    yield exhibit(title, "capital_by_year", frame, shown, total=True)


def _margin(
    tables: Tables, lead: Headline, capital: pl.DataFrame, several: bool
) -> Iterator[Block]:
    years = _own(tables, lead, "capital_margin").sort("year")
    last, money = lead.curve.row(-1, named=True), lead.money
    span = counted(last["horizon"], "year")
    covers = show(last["margin_confidence"], "percent")
    yield Heading("Discounting and the risk margin")
    yield Text(
        f"Discounted {_discount_basis(years)}, the reserve of {money(last['reserve'])} is worth "
        f"{money(last['discounted_reserve'])}. The cost of holding one-year capital until it has "
        f"run off{_cost_basis(years)} gives a risk margin of {money(last['risk_margin'])}. Held "
        f"above the expected value, that margin covers {covers} of outcomes over {span}: the "
        "confidence level that IFRS 17 asks for. The rates are settings, not estimates."
    )
    confidence = capital.filter(horizon=last["horizon"]).select(
        "line", above_mean="margin_confidence", above_booked="margin_confidence_booked"
    )
    frame = capital.filter(horizon=1).join(confidence, on="line", maintain_order="left")
    shown: Shown = {
        **LINE,
        "Reserve": ("reserve", "amount"),
        "Discounted reserve": ("discounted_reserve", "amount"),
        "Allocated one-year VaR": ("allocated", "amount"),
        "The same, discounted": ("discounted_allocated", "amount"),
        "Risk margin": ("risk_margin", "amount"),
        "Confidence above expected": ("above_mean", "percent"),
        "Confidence above booked": ("above_booked", "percent"),
    }
    note = f"Confidence is the share of discounted outcomes over {span} that the margin covers."
    yield exhibit("Nominal and discounted", "capital", frame, shown, note, several)
    yield from _stated(_own(tables, lead, "capital_confidence"), last["horizon"])
    yield from _run_off(years, lead.currency)


def _discount_basis(years: pl.DataFrame) -> str:
    spot = pl.col("discount_factor") ** (-1 / pl.col("year")) - 1
    low, high = (show(r, "rate") for r in years.select(low=spot.min(), high=spot.max()).row(0))
    return f"at {low} a year" if low == high else f"on a yield curve between {low} and {high}"


def _cost_basis(years: pl.DataFrame) -> str:
    year = years.row(0, named=True)
    held = year["capital"] * year["weight"] * year["discount_factor"]
    return f", at {show(year['cost'] / held, 'percent')} a year," if held > 0 else ""


def _stated(stated: pl.DataFrame, horizon: int) -> Iterator[Block]:
    shown: Shown = {
        **LINE,
        "Risk adjustment": ("adjustment", "amount"),
        "÷ discounted reserve": ("share", "percent"),
        "Confidence above expected": ("confidence", "percent"),
        "Confidence above booked": ("confidence_booked", "percent"),
    }
    title = f"Stated risk adjustments, over {counted(horizon, 'year')}"
    return Source("capital_confidence", stated).where(horizon=horizon).table(title, shown)


def _run_off(years: pl.DataFrame, currency: str) -> Iterator[Block]:
    before = pl.col("cost").cum_sum() - pl.col("cost")
    spent = Source("capital_margin", years).where(before < MARGIN_SHOWN * pl.col("cost").sum())
    drawn = [
        ("Expected payments in the year", "payments", "bars"),
        ("One-year capital at its start", "capital"),
    ]
    note = f"Up to the year by which {MARGIN_SHOWN:.0%} of the margin is spent."
    up: Up = (f"In {unit_name(currency)}", "amount")
    return spent.chart(
        "The run-off behind the margin", ("year", "Year", "count"), up, drawn, note=note
    )
