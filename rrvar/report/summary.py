"""The few lines that the terminal shows after a run."""

import textwrap

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.formats import column_formats, printable, show
from rrvar.report.headline import headline, statements
from rrvar.report.sections.overview import by_line
from rrvar.tables.schema import Tables

WIDTH = 100


def terminal_summary(tables: Tables) -> str:
    lead = headline(tables)
    said = [f"{topic}: {text}" for topic, text in statements(lead).items()]
    said += [f"Warning: {text}" for text in lead.warnings]
    paragraphs = [textwrap.fill(printable(text), WIDTH, subsequent_indent="  ") for text in said]
    title = printable(f"{lead.name}, under the {lead.model} model")
    table = _aligned(by_line(tables, lead), lead.level)
    return "\n".join([title, lead.basis, "", *table, "", *paragraphs]).replace("−", "-")


def _aligned(table: Table, level: str) -> list[str]:
    columns = []
    for column, form in zip(table.frame, column_formats(table), strict=True):
        heading = column.name.removeprefix(f"{level} VaR, ").replace("÷", "of")
        heading = f"{level} in {heading}" if heading == "one year" else heading
        cells = [heading, *(printable(show(value, form)).replace("–", "-") for value in column)]
        pad = str.ljust if form in ("text", "verdict") else str.rjust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
