"""What a 10-K adds to its triangles: incurred includes IBNR, and earlier years are one line."""

import re
from dataclasses import replace

from rrvar.intake.entries import Reading, Record
from rrvar.intake.grids.sheet import Row
from rrvar.intake.layouts.block import Block
from rrvar.intake.layouts.triangle_header import Header
from rrvar.intake.layouts.walk import Walk
from rrvar.intake.meaning.spelling import is_number, is_total, words
from rrvar.intake.meaning.titles import Context
from rrvar.intake.places import quoted

_OWED = r"\b(?:liabilit(?:y|ies)|reserves?|outstanding|unpaid)\b"
_EARLIER = (
    r"\b(?:before|prior to|pre) (?:accident years? )?\d{4}\b"
    r"|\b(?:prior|earlier|older) (?:accident )?years?"
    r"|\d{4} (?:and )?(?:prior|earlier)"
)
OWED = re.compile(_OWED)
EARLIER = re.compile(_EARLIER)
#: The accounting standard's own words, which no reserving workbook uses.
STANDARD = re.compile(
    r"unaudited|cumulative number of|supplementary information|allocated claims? adjustment"
)
#: The lines beneath a triangle that may be its footers.
FOOTER_ROWS = 5


def footers(walk: Walk, block: Block) -> list[Row]:
    """Takes the lines of liabilities from beneath a triangle, lest they pass for titles."""
    found = []
    for row in walk.pending[:FOOTER_ROWS]:
        if row.number > block.rows[-1].number + 2 * FOOTER_ROWS:
            break
        if OWED.search(_label(row)) and _amounts(row):
            found.append(row)
        elif not any(map(is_total, row.cells)) and walk.said([row]).names_a_table:
            break
    walk.pending = [row for row in walk.pending if row not in found]
    return found


def with_ultimate(
    context: Context, block: Block, header: Header, footers: list[Row], reading: Reading
) -> Context:
    said = context.measure
    if not said or said.field != "incurred" or not header.calendar or reading.options.incurred:
        return context
    spoken = " ".join(words(c) for row in [*block.titles, block.header] for c in row.cells if c)
    if not (STANDARD.search(spoken) and re.search("ibnr|not reported|net of reinsurance", spoken)):
        return context
    message = "Incurred was read as the booked ultimate, IBNR included, as a 10-K prints it."
    message += " If not, give --incurred without-ibnr."
    reading.log.info("incurred_basis", "assumed", None, message, setting="intake.incurred")
    return replace(context, measure=said._replace(field="ultimate"))


def prior_row(records: list[Record], footers: list[Row], walk: Walk) -> list[Record]:
    """The liability for earlier years, as a Prior row at the latest valuation with nothing paid."""
    earlier = [row for row in footers if EARLIER.search(_label(row))]
    paid = [r for r in records if r.get("measure") == "paid" and not r.get("latest")]
    if not earlier or not records:
        return []
    row, reading = earlier[0], walk.reading
    estimates = [t.context.measure for t in reading.tables[-2:-1] if t.context.measure]
    if (
        not paid
        or len(earlier) > 1
        or len(_amounts(row)) > 1
        or any(record["is_prior"] or record.get("split") for record in paid)
        or [said.field for said in estimates] not in (["ultimate"], ["incurred"])
    ):
        message = (
            f"{quoted(_label(row))} is not used, so the reserve lacks those years. To count it, "
            "enter it as the last amount of a Prior row of ultimates, with 0 paid."
        )
        reading.log.warn("prior_row", "left_out", walk.sheet.place.at(row.number), message)
        return []
    year = min(record["accident_year"] for record in paid) - 1
    newest = 12 * max(record["accident_year"] for record in paid) + 12
    entry = paid[0] | {"row": row.number, "accident_year": year, "is_prior": True, "months": None}
    entry |= {
        "valued": max(record.get("valued") or newest for record in paid),
        "incremental": False,
    }
    message = "The liability for earlier years is kept as a Prior row."
    reading.log.info("prior_row", "assumed", walk.sheet.place.at(row.number), message)
    owed = reading.tables[-2].context.parts_of(estimates[0]) | {"incremental": False}
    return [entry | {"text": "0e0"}, entry | owed | {"text": _amounts(row)[0]}]


def _label(row: Row) -> str:
    """A pasted line may have its year in a cell of its own."""
    amounts = [text.removesuffix(")") for text in _amounts(row)]
    return words(" ".join(t for t in row.cells if t and t.removesuffix(")") not in amounts))


def _amounts(row: Row) -> list[str]:
    found = [t for t in row.cells if t and (is_number(t) or re.fullmatch(r"\$? ?[-–—]", t))]
    if len(found) > 1 and re.fullmatch(r"(?:19|20)\d\d", found[0]):
        found = found[1:]
    return [text + ")" * (text.count("(") > text.count(")")) for text in found]
