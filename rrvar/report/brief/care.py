"""What a committee should be careful of, the gravest first."""

from collections.abc import Iterator, Sequence
from textwrap import shorten

import polars as pl

from rrvar.exhibits.formats import counted, sentence
from rrvar.exhibits.stored import first, rows
from rrvar.models import load_model
from rrvar.report.adequacy import LIKELY
from rrvar.report.brief.words import lines_named, short_name
from rrvar.report.checks import notable
from rrvar.report.headline import Headline
from rrvar.tables.schema import ALL, Tables

#: What fits on the page, and the length of one that quotes a finding.
MOST_CAUTIONS, LONGEST_FINDING = 6, 220

FROM_HISTORY = (
    "The method learns from insurers' past filings, in which failed insurers are likely "
    "under-represented. It does not foresee a turn in the market, or a new kind of claim."
)
SCOPE = (
    "Only claims that have already happened are covered. Development after a claim's tenth year "
    "is untested."
)
#: Of the assumptions made in reading, the one that changes every amount.
ASSUMED = "units"


def cautions(lead: Headline, tables: Tables) -> list[str]:
    return [
        *_left_out(lead, tables),
        *_short_lines(lead, tables),
        *_unbacked(lead),
        *_age(lead, tables),
        *_data(lead, tables),
        *_further_ahead(lead),
        *_notes(lead, tables),
    ]


def always(lead: Headline) -> list[str]:
    return [FROM_HISTORY, SCOPE] if load_model(lead.model).fit else [SCOPE]


def _left_out(lead: Headline, tables: Tables) -> Iterator[str]:
    served = rows(tables, "risk", model=lead.model, company=lead.company, horizon=1)["line"]
    books = rows(tables, "books", company=lead.company).filter(pl.col("reserve").ne_missing(0))
    if lines := [line for line in books["line"].sort() if line not in served]:
        yield f"The capital leaves out {lines_named(lines)}."
    if not lead.is_booked and lead.lines["booked"].count():
        yield (
            "The capital is measured on the estimate, not on what is booked. Any shortfall of the "
            "booked reserve comes on top of it."
        )
    if not lead.is_booked and lead.adequacy and lead.adequacy["paid"] is None:
        yield "No paid losses were given, so the reserve rests on the industry's pace of payment."


def _short_lines(lead: Headline, tables: Tables) -> Iterator[str]:
    """A total that is enough can hide a line that is not."""
    judged = rows(tables, "adequacy", company=lead.company).to_dicts()
    short = [row["line"] for row in judged if (row["probability_short"] or 0) > LIKELY]
    if short and ALL not in short:
        yield f"On its own, the reserve for {lines_named(short)} is more likely than not short."


def _unbacked(lead: Headline) -> Iterator[str]:
    own = lead.own_cautions()
    for rule, text in (
        (
            pl.col("fails_at") == 0,
            "The figure is implausible for a book like {}. Do not rely on it.",
        ),
        (
            pl.col("fails_at") == 1,
            "On books like {}, the one-year figure has proved too low.",
        ),
        (pl.col("fails_at").is_null(), "The method is barely tested on books like {}."),
    ):
        if lines := own.filter(rule)["line"].unique().sort().to_list():
            yield text.format(_these(lead, lines))


def _these(lead: Headline, lines: Sequence[str]) -> str:
    if len(lines) < lead.lines.height:
        return f"{'that' if len(lines) == 1 else 'those'} of {lines_named(lines)}"
    return "this one" if len(lines) == 1 else "these"


def _further_ahead(lead: Headline) -> Iterator[str]:
    failed = lead.own_cautions().filter(pl.col("fails_at") > 1)
    if failed.height:
        lines, years = failed["line"].unique().sort().to_list(), min(failed["fails_at"])
        yield (
            f"On books like {_these(lead, lines)}, the figure has proved too low when "
            f"looking {counted(years, 'year')} ahead."
        )


def _age(lead: Headline, tables: Tables) -> Iterator[str]:
    fitted = first(tables, "calibration").get("as_of")
    if fitted and lead.valued_on:
        valued = lead.valued_on.year - (lead.valued_on.month < 12)
        if fitted < valued:
            yield f"The industry data end in {fitted}, and reflect nothing that has happened since."
        elif fitted > valued:
            yield f"The industry data run to {fitted}, so they hold what nobody knew at the time."


def _data(lead: Headline, tables: Tables) -> Iterator[str]:
    found = rows(tables, "findings")
    if found.is_empty():
        return
    found = notable(found).filter(
        pl.col("company").fill_null(lead.company) == lead.company,
        (pl.col("severity") == "warning") | (pl.col("check") == ASSUMED),
    )
    for kind in found.partition_by("check"):
        finding = kind.row(0, named=True)
        text = finding["message"]
        line = finding["line"] if lead.lines.height > 1 else None
        place = [line and short_name(line, in_sentence=False), finding["accident_year"]]
        where = " ".join(map(str, filter(None, place)))
        more = f" There are {kind.height - 1:,} more like it." * (kind.height > 2)
        text = shorten(f"{where}: {text}" if where else text, LONGEST_FINDING, placeholder="…")
        yield sentence(text).replace("….", "…") + more


def _notes(lead: Headline, tables: Tables) -> Iterator[str]:
    if count := rows(tables, "notes", model=lead.model, company=lead.company).height:
        yield f"The full report has {counted(count, 'note')} on how the method met these books."
