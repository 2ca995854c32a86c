"""What to be careful of: every caution, and the models' notes on these books."""

from collections.abc import Iterator

import polars as pl

from rrvar.answer.cautions import NOTE
from rrvar.exhibits.blocks import Block, Fold, Section, Text
from rrvar.exhibits.stored import rows
from rrvar.report.headline import Headline
from rrvar.tables.schema import Tables

TITLE = "What should I be careful of?"
#: These are stated in the chapters that they belong in.
ELSEWHERE = ("record", "scope", "survivors")


def section(tables: Tables, lead: Headline) -> Section:
    blocks: list[Block] = [Text(text, warning=True) for text in lead.lesser]
    remarks = lead.cautions.filter(~pl.col("code").is_in(ELSEWHERE), severity=NOTE)
    blocks += map(Text, lead.worded(remarks))
    opening = [Text("The grave cautions head the summary.")] * bool(lead.grave)
    return Section(TITLE, [*opening, *blocks, *_notes(tables, lead)], sheet="Cautions")


def _notes(tables: Tables, lead: Headline) -> Iterator[Block]:
    notes = rows(tables, "notes", company=lead.company)
    if notes.height and (own := notes.join(lead.lines, on=["model", "line"], how="semi")).height:
        said = lead.worded(own.sort("line", maintain_order=True).rename({"note": "message"}))
        yield Fold("How the method met these books", list(map(Text, said)))
