"""The findings, summed up."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.formats import counted, line_name, sentence, show
from rrvar.exhibits.stored import Shown, exhibit, first, rows
from rrvar.tables.schema import Tables

#: How many of the widest-reaching warnings the first screen names.
NAMED = 2


def by_weight(findings: pl.DataFrame) -> pl.DataFrame:
    """Warnings first, and among them those about the whole run, then a line, then a book."""
    narrow = [pl.col(name).is_not_null() for name in ("company", "line", "accident_year")]
    return findings.sort(pl.col("severity") != "warning", *narrow, maintain_order=True)


def data_statement(tables: Tables, company: str | None = None) -> str:
    """Given a company, it names no other company's findings."""
    findings, valuation = rows(tables, "findings"), first(tables, "valuation")
    if findings.is_empty():
        return "The checks found nothing that needs attention."
    warnings = findings.filter(severity="warning").height
    minor = counted(findings.height - warnings, "lesser finding")
    said = f"The checks raised {counted(warnings, 'warning')} and {minor}"
    if valuation.get("excluded_cells") and valuation["kind"] == "calibration":
        said += f"; {show(valuation['excluded_share'], 'rate')} of cells were kept out of the fit"
    named = notable(findings)
    if company is not None:
        named = named.filter(pl.col("company").fill_null(company) == company)
    named = named.unique("check", keep="first", maintain_order=True).head(NAMED)
    return " ".join([sentence(said), *map(_placed, named.iter_rows(named=True))])


def notable(findings: pl.DataFrame) -> pl.DataFrame:
    """Warnings, and assumptions that the reader should confirm."""
    return by_weight(findings).filter(
        (pl.col("severity") == "warning") | (pl.col("action") == "assumed")
    )


def _placed(finding: Mapping[str, Any]) -> str:
    place = [line_name(finding["line"] or ""), str(finding["accident_year"] or "")]
    where = " ".join(filter(None, place))
    return f"{where}: {finding['message']}" if where else finding["message"]


def by_check(findings: pl.DataFrame) -> Table:
    groups = (
        findings.group_by("check", "severity", "action", maintain_order=True)
        .agg(
            pl.col("message").first(),
            findings=pl.len(),
            books=pl.struct("company", "line").filter(pl.col("company").is_not_null()).n_unique(),
        )
        .sort("severity", "findings", descending=True, maintain_order=True)
    )
    shown: Shown = {
        "Check": ("check", "text"),
        "Severity": ("severity", "text"),
        "Action": ("action", "text"),
        "Findings": ("findings", "count"),
        "Books": (pl.col("books").replace(0, None), "count"),
        "For example": ("message", "text"),
    }
    return exhibit("Findings by check", "findings", groups, shown)
