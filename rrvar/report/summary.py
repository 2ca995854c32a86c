"""The few lines that the terminal shows after a run."""

import textwrap

from tabulate import tabulate

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.formats import alignments, printable, shown_rows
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
    return "\n".join([title, lead.basis, "", table, "", *paragraphs]).replace("−", "-")


def _aligned(table: Table, level: str) -> str:
    """With short headings, so that it fits the terminal."""
    short = {f"{level} VaR, one year": f"{level} in one year", "÷ reserve": "of reserve"}
    headings = [short.get(h, h).removeprefix(f"{level} VaR, ") for h in table.frame.columns]
    cells = [[printable(cell).replace("–", "-") for cell in row] for row in shown_rows(table)]
    grid = [headings, *cells]  # as a header, tabulate would widen each column
    return tabulate(grid, tablefmt="plain", colalign=alignments(table), disable_numparse=True)
