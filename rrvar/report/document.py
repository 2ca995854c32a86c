"""The report's outline, which the page and the workbook both follow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rrvar.exhibits.blocks import Block, Exhibit, Fold, Section
from rrvar.exhibits.stored import model_names
from rrvar.models import folder_of, load_model, part_of
from rrvar.report.headline import Headline, headline
from rrvar.report.sections import (
    adequacy,
    calibration,
    capital,
    comparison,
    overview,
    own_record,
    provenance,
    quality,
    validation,
)
from rrvar.tables.schema import Tables

#: The headline model and the one beside it.
OPEN_MODELS = 2
#: In an assessment these follow the company's own chapters, folded, and so do the models.
BACKGROUND = ("calibration", "validation", "provenance")


@dataclass(frozen=True)
class Chapter:
    anchor: str
    section: Section
    number: int
    of_model: bool = False
    folded: bool = False


@dataclass(frozen=True)
class Document:
    headline: Headline
    chapters: Sequence[Chapter]


def outline(tables: Tables, manifest: Mapping[str, Any]) -> Document:
    lead = headline(tables, manifest)
    alone = lead.books["company"].n_unique() == 1
    parts = [("summary", overview.section(tables, lead))]
    if "comparison" in tables:
        parts.append(("comparison", comparison.section(tables)))
    parts += [
        ("adequacy", adequacy.section(tables, lead)),
        (
            "companies",
            Section("Line by line" if alone else "Companies", []),
        ),  # drawn in the browser
        ("capital", capital.section(tables, lead)),
        ("own-record", own_record.section(tables, lead)),
        ("calibration", calibration.section(tables, lead)),
        ("validation", validation.section(tables, lead)),
        ("quality", quality.section(tables)),
        ("provenance", provenance.section(tables, manifest)),
    ]
    families = list(dict.fromkeys(map(folder_of, model_names(tables))))
    models = [(f, own.section(tables)) for f in families if (own := part_of(f, "section"))]
    kept = [(a, s) for a, s in [*parts, *models] if s.blocks or a == "companies"]
    folded = families[OPEN_MODELS:]
    if lead.assessment:
        # The estimate from the claims, year by year, is about the company.
        claims = {folder_of(name) for name in model_names(tables) if load_model(name).claims_only}
        families = [family for family in families if family not in claims]
        folded = [*BACKGROUND, *families]
        kept.sort(key=lambda part: part[0] in folded)
    chapters = [
        Chapter(anchor, section, number, anchor in families, anchor in folded)
        for number, (anchor, section) in enumerate(kept, start=1)
    ]
    return Document(lead, [replace(c, section=_numbered(c)) for c in chapters])


def _numbered(chapter: Chapter) -> Section:
    """Each exhibit's title with its number in front, the same in the page and the workbook."""
    count = 0

    def number(block: Block) -> Block:
        nonlocal count
        if isinstance(block, Fold):
            return replace(block, blocks=[number(inner) for inner in block.blocks])
        if not isinstance(block, Exhibit):
            return block
        count += 1
        return replace(block, title=f"{chapter.number}.{count} {block.title}")

    return replace(chapter.section, blocks=[number(block) for block in chapter.section.blocks])


def unfolded(blocks: Sequence[Block]) -> Iterator[Block]:
    """Every block in reading order, each fold followed by what it holds."""
    for block in blocks:
        yield block
        if isinstance(block, Fold):
            yield from unfolded(block.blocks)
