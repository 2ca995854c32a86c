"""Puts the brief together, within its limit of words."""

import re
from collections.abc import Mapping
from typing import Any

from rrvar.exhibits.blocks import Chart
from rrvar.report import charts
from rrvar.report.brief import care, context, position
from rrvar.report.headline import Headline
from rrvar.report.page import asset, templates
from rrvar.report.sections.overview import tiles
from rrvar.tables.schema import Tables

#: What a committee reads before a meeting. Every figure and label counts.
MOST_WORDS = 890
#: The width of a chart beside a paragraph, and the height of its plot.
PICTURE = 390, 100


def brief(lead: Headline, tables: Tables, manifest: Mapping[str, Any]) -> str:
    """The least grave cautions give way if it runs long, and the brief says how many did."""
    first = [position.reserve(lead), position.capital(lead, tables), position.places(lead, tables)]
    second = [context.peers(lead, tables), context.past(lead, tables), context.since(lead, tables)]
    blocks = [block for topic in (*first, *second) for block in topic.blocks]
    pictures = {b.title: charts.svg(b, PICTURE) for b in blocks if isinstance(b, Chart)}
    cautions, template = care.cautions(lead, tables), templates().get_template("brief.html")
    for kept in range(min(len(cautions), care.MOST_CAUTIONS), -1, -1):
        text = template.render(
            lead=lead,
            manifest=manifest,
            tiles=tiles(lead)[:-1],  # the last is a score, which the second page puts in words
            scale=position.scale(lead),
            first=[topic for topic in first if topic.blocks],
            second=[topic for topic in second if topic.blocks],
            cautions=[*cautions[:kept], *care.always(lead)],
            pictures=pictures,
            left_off=len(cautions) - kept,
            style=asset("charts.css") + asset("brief.css"),
        )
        if len(re.sub(r"<[^>]*>", " ", text.partition("<body>")[2]).split()) <= MOST_WORDS:
            break
    return text
