"""The few lines that the terminal shows after a run."""

import textwrap

from tabulate import tabulate

from rrvar.exhibits.formats import alignments, printable, shown_rows
from rrvar.report.headline import Headline, headline
from rrvar.report.sections import capital, reserve, summary
from rrvar.tables.schema import Tables

WIDTH, NAME_WIDTH = 100, 24


def statements(lead: Headline) -> list[tuple[str, str]]:
    """The brief's leading paragraphs and every caution, each with its topic."""
    said = [("Grave", text) for text in lead.grave]
    if not lead.is_older:
        said.append(("The reserve", reserve.statement(lead)))
        if lead.total["reserve"] is not None:
            said.append(("The capital", capital.statement(lead)))
    said += [("What it covers", text) for text in lead.stated("scope")]
    said += [("The record", text) for text in lead.stated("record")]
    said += [("Others", text) for text in summary.other_companies(lead)]
    return said + [("Caution", text) for text in lead.lesser]


def terminal_summary(tables: Tables) -> str:
    lead = headline(tables)
    said = [printable(f"{topic}: {text}") for topic, text in statements(lead)]
    paragraphs = [textwrap.fill(text, WIDTH, subsequent_indent="  ") for text in said]
    table = summary.by_line(lead)
    grid = tabulate(
        [list(map(printable, row)) for row in shown_rows(table)],
        [textwrap.fill(heading, 10) for heading in table.frame.columns],
        "plain",
        colalign=alignments(table),
        maxcolwidths=[NAME_WIDTH],
        disable_numparse=True,
    )
    text = "\n".join([printable(lead.name), lead.basis, "", grid, "", *paragraphs])
    return text.replace("−", "-").replace("–", "-")
