"""What the Prefect UI shows of a run, as Markdown and a picture."""

import re

from tabulate import tabulate

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.formats import alignments, printable, shown_rows
from rrvar.exhibits.stored import rows
from rrvar.report import charts
from rrvar.report.checks import by_check, data_statement
from rrvar.report.headline import SURVIVORS, headline, statements
from rrvar.report.sections import overview, validation
from rrvar.tables.schema import Tables

#: Marks that Markdown or HTML could act on, or that would make a bare address a link.
_ACTIVE = r"[\\`*\[\]<>|~#@]|&\S|:/|www\.|(?<![^\W_])_|_(?![^\W_])"
#: From the first word that holds such a mark to the last.
_STRETCH = re.compile(rf"(?<!\S)\S*(?:{_ACTIVE})(?:.*(?:{_ACTIVE}))?\S*", re.IGNORECASE)


def headline_markdown(tables: Tables) -> str:
    lead = headline(tables)
    parts = [f"# Reserve risk: {_text(lead.name)}", lead.basis]
    parts += [f"**{topic}.** {_text(text)}" for topic, text in statements(lead).items()]
    parts += [f"> **Warning.** {_text(text)}" for text in lead.warnings]
    parts += map(_table, [overview.by_line(tables, lead), *overview.by_model(tables, lead)])
    return "\n\n".join(parts) + "\n"


def findings_markdown(tables: Tables) -> str:
    """Needs only the quality stage's tables, so it serves a run that failed there."""
    findings = rows(tables, "findings")
    parts = ["# Data quality", _text(data_statement(tables))]
    parts += [_table(by_check(findings))] if findings.height else []
    return "\n\n".join(parts) + "\n"


def verdict_markdown(tables: Tables) -> str:
    verdicts = map(_table, validation.verdicts(tables))
    return "\n\n".join(["# Validation", *verdicts, SURVIVORS]) + "\n"


def capital_chart_png(tables: Tables) -> bytes:
    lead = headline(tables)
    return charts.png(overview.capital_curve(tables, lead))


def _text(text: str) -> str:
    """Anything that could be taken for markup is set as code.

    Escapes will not do: Prefect's older UI prints them, and its newer one still makes links.
    """
    return _STRETCH.sub(_as_code, printable(text))


def _as_code(stretch: re.Match[str]) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", stretch[0])), default=0))
    return f"{fence} {stretch[0]} {fence}"


def _cell(text: str) -> str:
    """A bar ends a cell even inside code, unless an odd number of backslashes comes before it."""
    return re.sub(r"(\\*)\|", r"\1\1\\|", _text(text))


def _table(table: Table) -> str:
    grid = tabulate(
        [list(map(_cell, row)) for row in shown_rows(table)],
        list(map(_cell, table.frame.columns)),
        "pipe",
        colalign=alignments(table),
        disable_numparse=True,
    )
    return f"### {_text(table.title)}\n\n{grid}\n\n{_text(table.note)}".rstrip()
