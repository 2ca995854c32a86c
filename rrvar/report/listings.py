"""Every book's figures, for the workbook. The page shows them one company at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.stored import Shown, breakdowns, exhibit, rows
from rrvar.report.checks import by_weight
from rrvar.report.headline import Headline
from rrvar.report.sections.quality import FINDING
from rrvar.tables.schema import Tables

#: With more books than this the sheets are narrowed further, and say so. Whole, they would take
#: longer to write than the simulation took, and the run's own tables serve better.
FEW_BOOKS = 20

KEY: Shown = {
    "Code": ("company", "text"),
    "Company": ("company_name", "text"),
    "Line": ("line", "text"),
    "Model": ("model", "text"),
    "Years ahead": ("horizon", "count"),
}
RESERVE: Shown = {"Reserve": ("reserve", "amount")}
YEAR: Shown = {"Accident year": ("accident_year", "year"), "Prior row": ("is_prior", "text")}
WARNING: Shown = {"Warning": ("flag", "text")}


@dataclass(frozen=True)
class Listing:
    title: str
    source: str
    shown: Shown
    #: Columns held to the report's own model, company or one-year horizon: always, and when
    #: there are many books.
    always: tuple[str, ...] = ()
    if_many: tuple[str, ...] = ()


def listings(tables: Tables, lead: Headline) -> list[Table]:
    many = lead.books.height > FEW_BOOKS
    found = [
        table
        for each in _listings(tables, lead.level)
        for table in _table(tables, lead, each, many)
    ]
    return [*found, *_findings(tables, tables["books"].height > FEW_BOOKS)]


def _table(tables: Tables, lead: Headline, listing: Listing, many: bool) -> Iterator[Table]:
    own = {
        "model": (lead.model, f"the {lead.model} model"),
        "company": (lead.company, f"company code {lead.company}"),
        "horizon": (1, "one year ahead"),
    }
    held = listing.always + (listing.if_many if many else ())
    frame = rows(tables, listing.source, **{name: own[name][0] for name in held})
    if frame.is_empty():
        return
    names = lead.books.select("company", "company_name").unique("company", keep="first")
    frame = frame.join(names, on="company", how="left", maintain_order="left")
    if WARNING.keys() <= listing.shown.keys():
        book = ["model", "company", "line"]
        flags = lead.cautions.group_by(book).agg(pl.col("flag").str.join("; "))
        frame = frame.join(flags, on=book, how="left", maintain_order="left")
    constant = set(held) - {"company"}
    key: Shown = {h: c for h, c in KEY.items() if c[0] in set(frame.columns) - constant}
    limits = ", ".join(own[name][1] for name in held)
    note = f"Only {limits}. The stored table has the rest." if held else ""
    yield exhibit(listing.title, listing.source, frame, key | listing.shown, note)


def _listings(tables: Tables, level: str) -> Iterator[Listing]:
    var: Shown = {**RESERVE, f"{level} VaR": ("var", "amount")}
    risk: Shown = {
        **var,
        "÷ reserve": ("capital_ratio", "percent"),
        "Mean": ("mean", "amount"),
        "RRVaR": ("rrvar", "amount"),
        "TVaR": ("tvar", "amount"),
    }
    yield Listing("Risk by horizon", "risk", risk | WARNING, always=("model",))
    yield Listing("Every model", "risk", var | WARNING, if_many=("horizon",))
    adequacy: Shown = {
        "Booked reserve": ("booked_reserve", "amount"),
        "Estimated unpaid": ("indicated_reserve", "amount"),
        "Estimated final cost": ("indicated_ultimate", "amount"),
        f"Assets needed at {level}": ("assets_needed", "amount"),
        "Chance it falls short": ("probability_short", "percent"),
    }
    yield Listing("Adequacy by book", "adequacy", adequacy)
    unpaid: Shown = {
        "Probability": ("probability", "percent"),
        "Unpaid": ("unpaid", "amount"),
        "Final cost": ("final_cost", "amount"),
    }
    yield Listing("Distribution of unpaid claims", "unpaid_quantiles", unpaid, if_many=("company",))
    capital: Shown = {
        **RESERVE,
        "Discounted reserve": ("discounted_reserve", "amount"),
        f"{level} VaR": ("standalone", "amount"),
        "Allocated VaR": ("allocated", "amount"),
        "Diversification": ("diversification", "amount"),
        "Discounted allocated VaR": ("discounted_allocated", "amount"),
        "Risk margin": ("risk_margin", "amount"),
        "Lines left out": ("lines_left_out", "text"),
    }
    yield Listing("Capital by company", "capital", capital, ("model",), ("horizon",))
    years: Shown = {
        **YEAR,
        **RESERVE,
        "Mean": ("mean", "amount"),
        "Part of TVaR": ("tvar", "amount"),
    }
    yield Listing("Split by accident year", "risk_by_year", years, ("model",), ("company",))
    quantiles: Shown = {"Probability": ("probability", "percent"), "Change": ("change", "amount")}
    yield Listing("Distributions", "quantiles", quantiles, ("model", "horizon"), ("company",))
    chances: Shown = {
        "Deficiency": ("deficiency", "percent"),
        "Probability": ("probability", "rate"),
        "At any year-end up to then": ("probability_within", "rate"),
    }
    yield Listing("Deficiencies", "deficiency", chances, ("model",), ("company",))
    drivers: Shown = {
        "Driver": ("driver", "text"),
        "This book": ("value", "number"),
        "Typical book": ("typical", "number"),
        "Effect on VaR ÷ reserve": ("effect", "percent"),
    }
    for later, source in enumerate(breakdowns(tables)):
        title = "Why books differ" + (f", {source.removesuffix('_breakdown')}" if later else "")
        yield Listing(title, source, drivers, if_many=("company",))
    yield Listing("Notes", "notes", {"Note": ("note", "text")}, if_many=("model",))
    yield Listing("Refusals", "refusals", {"Reason": ("reason", "text")}, if_many=("model",))


def _findings(tables: Tables, many: bool) -> Iterator[Table]:
    findings = rows(tables, "findings", **({"severity": "warning"} if many else {}))
    if findings.height:
        shown: Shown = {"Check": ("check", "text"), "Severity": ("severity", "text"), **FINDING}
        note = "Only warnings. The stored table has the rest." if many else ""
        yield exhibit("Findings", "findings", by_weight(findings), shown, note)
