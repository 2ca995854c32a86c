"""What the checks found in the data, and what was done about it."""

from collections.abc import Iterator

import polars as pl

from rrvar.exhibits.blocks import Block, Fold, Section, Text
from rrvar.exhibits.formats import counted, named_lines, show
from rrvar.exhibits.stored import Shown, exhibit, first, rows
from rrvar.report.checks import by_check, notable
from rrvar.tables.schema import Tables

#: The warnings listed one by one. The workbook and each book's own view have the rest.
LISTED = 12

FINDING: Shown = {
    "Company": ("company", "text"),
    "Line": (named_lines(), "text"),
    "Accident year": ("accident_year", "year"),
    "Age": ("age", "count"),
    "Action": ("action", "text"),
    "Finding": ("message", "text"),
    "Where": (
        pl.concat_str(
            "file", "sheet", pl.format("row {}", "row"), separator=", ", ignore_nulls=True
        ).replace("", None),
        "text",
    ),
}


def section(tables: Tables) -> Section:
    valuation, findings = first(tables, "valuation"), rows(tables, "findings")
    text = (
        f"The checks covered {counted(valuation['cells'], 'cell')} of "
        f"{counted(valuation['books'], 'book')}, as known at the valuation, and "
        f"excluded {counted(valuation['excluded_cells'], 'cell')} "
        f"({show(valuation['excluded_share'], 'rate')}). An excluded cell feeds no parameter. Each "
        "book's latest position is always taken as filed, and true adverse outcomes are kept."
    )
    blocks = [Text(text), *_findings(findings, tables["books"]), *_expectations(tables)]
    return Section("Data quality", blocks)


def _findings(findings: pl.DataFrame, books: pl.DataFrame) -> Iterator[Block]:
    if findings.is_empty():
        yield Text("There are no findings.")
        return
    yield by_check(findings)
    sized = findings.join(books, on=["company", "line"], how="left", maintain_order="left")
    listed = notable(sized.sort("reserve", descending=True, maintain_order=True))
    note = ""
    if listed.height > LISTED:
        note = f"Of {listed.height:,}: the widest first, then one of a kind for the largest books."
        kinds = listed.unique(["check", "company", "line"], keep="first", maintain_order=True)
        listed = kinds.head(LISTED)
    if listed.height:
        shown: Shown = {**FINDING, "Company": (pl.coalesce("company_name", "company"), "text")}
        yield exhibit("Warnings and assumptions", "findings", listed, shown, note)


def _expectations(tables: Tables) -> Iterator[Block]:
    results = rows(tables, "expectation_results")
    if results.height:
        shown: Shown = {
            "Suite": ("suite", "text"),
            "Check": ("check", "text"),
            "Expectation": ("expectation", "text"),
            "Column": ("column", "text"),
            "Met": ("success", "text"),
            "Rows": ("rows", "count"),
            "Unexpected": ("unexpected", "count"),
        }
        table = exhibit("Expectations", "expectation_results", results, shown)
        yield Fold("Each expectation that Great Expectations ran", [table])
