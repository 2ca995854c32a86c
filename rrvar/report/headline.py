"""What the run comes to, for whom, in plain words. Every summary is built from this."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from rrvar.hindsight.verdict import FAILS
from rrvar.report.cautions import cautions, failed_when, with_size_band
from rrvar.report.checks import data_statement
from rrvar.report.formats import counted, level_name, line_name, listed, money, sentence, show
from rrvar.report.stored import first, model_names, rows, simulated_books
from rrvar.schema import INDUSTRY, Tables

ALL = "all"
UNTESTED = "No hindsight test stands behind these figures."
SURVIVORS = (
    "The CAS panel keeps only accident years that were reported for ten years, so failed insurers "
    "are likely under-represented in it. A calibration or test on that panel may understate the "
    "worst outcomes."
)


@dataclass(frozen=True)
class Headline:
    """The company that the report opens on, under the headline model."""

    as_of: int
    assessment: bool
    company: str
    name: str
    model: str
    level: str  # as it reads, such as "99.5%"
    books: pl.DataFrame  # every simulated book of the run, with its size band
    lines: pl.DataFrame  # the company's own among them, largest first
    cautions: pl.DataFrame  # for every model and book
    #: The company's total by horizon. Empty if the model refused all its books.
    curve: pl.DataFrame
    score: Mapping[str, Any]  # the model's one-year hindsight score, if it has one
    record: str
    data: str
    warnings: Sequence[str]

    @property
    def reserve(self) -> float:
        return float(self.lines["reserve"].sum())

    @property
    def basis(self) -> str:
        return (
            f"As of 31 December {self.as_of}. Tables are in thousands of dollars. "
            "A positive change is adverse."
        )

    def own_cautions(self) -> pl.DataFrame:
        own = self.lines.filter(pl.col("reserve") > 0).select("line", "size_band")
        found = self.cautions.filter(model=self.model)
        return own.join(found, on=["line", "size_band"], maintain_order="left_right")


def headline(tables: Tables, manifest: Mapping[str, Any] | None = None) -> Headline:
    valuation, model = first(tables, "valuation"), model_names(tables)[0]
    assessment = valuation["kind"] == "assessment"
    books = with_size_band(simulated_books(tables))
    company = _subject(books, assessment)
    lines = books.filter(company=company).sort("reserve", "line", descending=[True, False])
    curve = rows(tables, "capital", model=model, company=company, line=ALL)
    warned = cautions(tables, books)
    warnings = [
        *_calibration_age(tables, valuation["as_of"]),
        *_left_out(tables, model, lines),
        *_failed_slices(warned.filter(model=model), lines),
    ]
    # The run words the calibration's age as well, and once is enough.
    from_run = (manifest or {}).get("warnings") or ()
    warnings += [text for text in from_run if not text.startswith("The calibration (as of")]
    return Headline(
        as_of=valuation["as_of"],
        assessment=assessment,
        company=company,
        name="The industry" if company == INDUSTRY else lines["company_name"][0],
        model=model,
        level=level_name(first(tables, "risk").get("level", 0.995)),
        books=books,
        lines=lines,
        cautions=warned,
        curve=curve.sort("horizon") if curve.height else curve,
        score=first(tables, "hindsight_scores", model=model, horizon=1, slice_kind=ALL),
        record=_record(tables, model),
        data=data_statement(tables),
        warnings=warnings,
    )


def _subject(books: pl.DataFrame, assessment: bool) -> str:
    """The industry in a calibration that simulated it; otherwise the largest company."""
    is_industry = pl.col("company") == INDUSTRY
    totals = books.group_by("company").agg(pl.col("reserve").sum())
    ranked = totals.sort(is_industry == assessment, -pl.col("reserve"), "company")
    return ranked["company"][0]


def _calibration_age(tables: Tables, as_of: int) -> Iterator[str]:
    fitted = first(tables, "calibration").get("as_of", as_of)
    if fitted < as_of:
        yield (
            f"The calibration is older than the valuation: it was fitted at year-end {fitted}, "
            f"{counted(as_of - fitted, 'year')} before these books, and reflects nothing since. "
            "Run rrvar on recent industry filings for a newer one."
        )
    elif fitted > as_of:
        yield (
            f"The calibration is newer than the valuation: it was fitted at year-end {fitted}, "
            f"and uses knowledge that nobody had in {as_of}."
        )


def _left_out(tables: Tables, model: str, lines: pl.DataFrame) -> Iterator[str]:
    company = lines["company"][0]
    refused = lines.join(tables["refusals"].filter(model=model), on=["company", "line"])
    for book in refused.sort("line").iter_rows(named=True):
        if book["reserve"] or refused.height == lines.height:
            yield (
                f"{line_name(book['line'])}, with a reserve of {money(book['reserve'])}, has no "
                f"figure and is left out of the total. {sentence(book['reason'])}"
            )
    others = tables["books"].filter(company=company).join(lines, on="line", how="anti")
    if others.height:
        names = listed([line_name(line).lower() for line in others["line"].sort()])
        yield f"This run did not simulate {names}, so every figure here leaves that out."


def _failed_slices(warned: pl.DataFrame, lines: pl.DataFrame) -> Iterator[str]:
    own = lines.filter(pl.col("reserve") > 0).join(warned, on=["line", "size_band"])
    failed = [line_name(line).lower() for line in own.filter(fails_at=1)["line"].sort()]
    if failed:
        yield (
            f"Treat the figures for {listed(failed)} with care: in hindsight the model's one-year "
            "99.5% failed for books of that line or size, or for books as a whole."
        )


def _record(tables: Tables, model: str) -> str:
    """The model's hindsight verdict at one year, and any longer horizon that failed."""
    scores = rows(tables, "hindsight_scores", model=model, slice_kind=ALL)
    verdict = first(tables, "validation", model=model).get("verdict")
    if scores.is_empty():
        return f"{sentence(verdict)} {UNTESTED}" if verdict else UNTESTED
    said = f"At one year, {verdict[0].lower()}{sentence(verdict)[1:]}" if verdict else ""
    failed = scores.filter(pl.col("horizon") > 1, verdict=FAILS).sort("horizon").to_dicts()
    return f"{said} It failed {failed_when(failed)}." if failed else said


def statements(lead: Headline) -> dict[str, str]:
    """The first screen's paragraphs, by topic."""
    return {"The reserve": _reserve(lead)} | _risk(lead) | {
        "How it has held": lead.record,
        "The data": lead.data,
    }  # fmt: skip


def _reserve(lead: Headline) -> str:
    lines = lead.lines["line"]
    where = line_name(lines[0]).lower() if len(lines) == 1 else counted(len(lines), "line")
    said = (
        f"At year-end {lead.as_of}, {money(lead.reserve)} was booked for unpaid losses in {where}."
    )
    others = lead.books["company"].n_unique() - 1
    if lead.company == INDUSTRY:
        return f"{said} That adds up the books on file, not the whole market."
    if others:
        return f"{said} The run holds {counted(others, 'other company', 'other companies')} too."
    return said


def _risk(lead: Headline) -> dict[str, str]:
    if lead.curve.is_empty():
        return {"One year": f"The {lead.model} model gives no figure for these books."}
    near, far = lead.curve.row(0, named=True), lead.curve.row(-1, named=True)
    odds = f"one year in {100 / (100 - float(lead.level.rstrip('%'))):,.0f}"
    if near["standalone"] > 0:
        bad = f"the estimate rises by more than {_with_share(near)}"
    else:
        bad = f"the estimate falls by less than {money(-near['standalone'])}, or rises"
    expected = f"{'rise' if near['mean'] > 0 else 'release'} of {money(abs(near['mean']))}"
    one = (
        f"By the {lead.model} model, in {odds} {bad}. That is the {lead.level} value at risk "
        f"(VaR). On average it expects a {expected}."
    )
    if far["horizon"] == near["horizon"]:
        return {"One year": f"{one} This model looks no further ahead."}
    verb = "grows to" if far["standalone"] > near["standalone"] else "is"
    later = counted(far["horizon"], "year").capitalize()
    return {"One year": one, later: f"Over {later.lower()} the VaR {verb} {_with_share(far)}."}


def _with_share(total: Mapping[str, Any]) -> str:
    share = show(total["standalone"] / total["reserve"], "percent")
    covered = " that it covers" if total["lines_left_out"] else ""
    return f"{money(total['standalone'])}, or {share} of the reserve{covered}"
