"""Every book's figures, unrounded, for the workbook. The page shows one company at a time."""

from collections.abc import Iterator

import polars as pl

from rrvar.answer.cautions import NOTE
from rrvar.exhibits.blocks import Table
from rrvar.exhibits.stored import Shown, Source, rows
from rrvar.report.headline import Headline
from rrvar.report.sections.quality import FINDING, by_weight
from rrvar.tables.schema import Tables

#: With more books than this the sheets are narrowed, and say so. Whole, they would take longer to
#: write than the simulation took, and the run's own tables serve better.
FEW_BOOKS = 20

UNROUNDED = "As stored, and not rounded. A column that ends in _se is a sampling error."
BOOK: Shown = {
    "Code": ("company", "text"),
    "Company": ("company_name", "text"),
    "Line": ("line", "text"),
}


def listings(tables: Tables, lead: Headline) -> Iterator[Table]:
    many = tables["books"].height > FEW_BOOKS
    names = lead.answer.select("company", "company_name").unique("company", keep="first")

    def named(name: str, frame: pl.DataFrame) -> Source:
        if frame.height:
            frame = frame.join(names, on="company", how="left", maintain_order="left")
        return Source(name, frame)

    if not lead.is_older:
        answer = rows(tables, "answer")
        shown: Shown = {
            name: (name, "percent" if name in ("level", "probability_short") else "amount")
            for name in answer.drop("company", "line", "valuation_date").columns
        }
        yield from named("answer", answer).table("Answer by book", BOOK | shown, UNROUNDED)
    shown = {
        "Model": ("model", "text"),
        "Years ahead": ("horizon", "count"),
        "Reserve": ("reserve", "amount"),
        f"{lead.level} VaR": ("var", "amount"),
        "Mean": ("mean", "amount"),
        "RRVaR": ("rrvar", "amount"),
        "TVaR": ("tvar", "amount"),
        "Sampling error of VaR": ("var_se", "amount"),
    }
    risk = rows(tables, "risk", **({"horizon": 1} if many else {}))
    note = "Only one year ahead. The stored table has the rest." * many
    yield from named("risk", risk).table("Every model", BOOK | shown, note)
    if lead.others.height and not lead.is_older:
        cautions = named("cautions", rows(tables, "cautions")).where(pl.col("severity") != NOTE)
        shown = {name.capitalize(): (name, "text") for name in ("severity", "message")}
        yield from cautions.table("Cautions by book", BOOK | shown)
    if (findings := rows(tables, "findings", **({"severity": "warning"} if many else {}))).height:
        shown = {"Check": ("check", "text"), "Severity": ("severity", "text"), **FINDING}
        note = "Only warnings. The stored table has the rest." * many
        yield from Source("findings", by_weight(findings)).table("Findings", shown, note)
