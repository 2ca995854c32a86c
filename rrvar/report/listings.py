"""Every book's figures, for the workbook. The page shows them one company at a time."""

from collections.abc import Iterator

import polars as pl

from rrvar.report.blocks import Table
from rrvar.report.checks import by_weight
from rrvar.report.formats import counted
from rrvar.report.headline import Headline
from rrvar.report.sections.quality import FINDING
from rrvar.report.stored import Shown, exhibit, rows
from rrvar.schema import Tables

#: Up to this many books get every model and horizon on each sheet. With more, the workbook
#: would take long to write and to open, and the run's own tables serve better.
FEW_BOOKS = 40

BOOK: Shown = {
    "Code": ("company", "text"),
    "Company": ("company_name", "text"),
    "Line": ("line", "text"),
}
MODEL: Shown = {"Model": ("model", "text")}
HORIZON: Shown = {"Years ahead": ("horizon", "count")}
RESERVE: Shown = {"Reserve": ("reserve", "amount")}


def listings(tables: Tables, lead: Headline) -> list[Table]:
    names = lead.books.select("company", "company_name").unique("company", keep="first")
    few = lead.books.height <= FEW_BOOKS
    found = []
    for title, source, narrowing, shown in _sheets(lead.level):
        equal = {"model": lead.model, "horizon": 1}
        equal = {} if few else {name: equal[name] for name in narrowing}
        frame = rows(tables, source, **equal)
        if frame.height:
            frame = frame.join(names, on="company", how="left", maintain_order="left")
            frame = _with_warnings(frame, lead) if source == "risk" else frame
            found.append(exhibit(title, source, frame, shown, _narrowed_note(equal)))
    return [*found, *_findings(tables)]


def _narrowed_note(equal: dict[str, object]) -> str:
    limits = [f"the {equal['model']} model"] if "model" in equal else []
    limits += [counted(1, "year") + " ahead"] if "horizon" in equal else []
    return f"Only {', '.join(limits)}. The stored table has the rest." if limits else ""


def _with_warnings(risk: pl.DataFrame, lead: Headline) -> pl.DataFrame:
    key = ["model", "line", "size_band"]
    warned = lead.cautions.group_by(key).agg(pl.col("warning").str.join(" "))
    bands = lead.books.select("company", "line", "size_band")
    risk = risk.join(bands, on=["company", "line"], how="left", maintain_order="left")
    return risk.join(warned, on=key, how="left", maintain_order="left")


def _sheets(level: str) -> Iterator[tuple[str, str, tuple[str, ...], Shown]]:
    """Each sheet's title and table, the columns that narrow it in a large run, and what it shows."""
    risk: Shown = {
        **RESERVE,
        "Mean": ("mean", "amount"),
        f"{level} VaR": ("var", "amount"),
        "÷ reserve": ("capital_ratio", "percent"),
        "RRVaR": ("rrvar", "amount"),
        "TVaR": ("tvar", "amount"),
        "Hindsight warning": ("warning", "text"),
    }
    error: Shown = {"Simulation error of VaR": ("var_se", "amount")}
    yield "Risk by horizon", "risk", ("model",), BOOK | MODEL | HORIZON | risk | error
    brief = {name: risk[name] for name in ("Reserve", f"{level} VaR", "Hindsight warning")}
    yield "Every model", "risk", ("horizon",), BOOK | MODEL | HORIZON | brief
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
    both = ("model", "horizon")
    yield "Capital by company", "capital", both, BOOK | MODEL | HORIZON | capital
    years: Shown = {
        "Accident year": ("accident_year", "year"),
        "Prior row": ("is_prior", "text"),
        **RESERVE,
        "Allocated VaR": ("allocated", "amount"),
    }
    yield "Capital by accident year", "capital_by_year", both, BOOK | MODEL | HORIZON | years
    chances: Shown = {
        "Deficiency": ("deficiency", "percent"),
        "Probability": ("probability", "rate"),
        "At any year-end up to then": ("probability_within", "rate"),
    }
    yield "Deficiencies", "deficiency", both, BOOK | MODEL | HORIZON | chances
    drivers: Shown = {
        "Driver": ("driver", "text"),
        "This book": ("value", "number"),
        "Typical book": ("typical", "number"),
        "Effect on VaR ÷ reserve": ("effect", "percent"),
    }
    yield "Why books differ", "conditional_breakdown", (), BOOK | drivers
    yield "Notes", "notes", ("model",), BOOK | MODEL | {"Note": ("note", "text")}
    yield "Refusals", "refusals", ("model",), BOOK | MODEL | {"Reason": ("reason", "text")}


def _findings(tables: Tables) -> Iterator[Table]:
    findings = rows(tables, "findings")
    if findings.height:
        shown: Shown = {"Check": ("check", "text"), "Severity": ("severity", "text"), **FINDING}
        yield exhibit("Every finding", "findings", by_weight(findings), shown)
