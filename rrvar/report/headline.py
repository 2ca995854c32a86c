"""What the run comes to, for whom, in plain words. Every summary is built from this."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl

from rrvar.errors import warnings_in
from rrvar.exhibits.formats import (
    counted,
    level_name,
    line_name,
    listed,
    money,
    sentence,
    show,
    unit_name,
)
from rrvar.exhibits.stored import (
    first,
    last_year_end,
    model_names,
    rows,
    simulated_books,
    valuation_of,
)
from rrvar.hindsight.verdict import FAILS
from rrvar.intake.cells.books import UNNAMED
from rrvar.models import REGISTRY, load_model
from rrvar.report import adequacy, own_record
from rrvar.report.cautions import (
    AGGREGATE_UNTESTED,
    aggregates_record,
    cautions,
    failed_when,
    scores_of,
)
from rrvar.report.checks import data_statement
from rrvar.tables.rows import layered
from rrvar.tables.schema import ALL, INDUSTRY, Tables

UNTESTED = "No hindsight test stands behind these figures."
SURVIVORS = (
    "The CAS panel keeps only accident years that were reported for ten years, so failed insurers "
    "are likely under-represented in it. A calibration or test on that panel may understate the "
    "worst outcomes."
)
INDUSTRY_TOTAL = (
    "Correlations estimated from single companies overstate how far whole lines diversify."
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
    books: pl.DataFrame  # every simulated book of the run
    lines: pl.DataFrame  # the company's own among them, largest first
    cautions: pl.DataFrame  # for every model and book
    #: The company's total by horizon. Empty if the model refused all its books.
    curve: pl.DataFrame
    score: Mapping[str, Any]  # the model's one-year hindsight score, if it has one
    record: str
    data: str
    warnings: Sequence[str]
    #: The company's row of `adequacy`. Empty if no model worked from its claims alone.
    adequacy: Mapping[str, Any] = field(default_factory=dict)
    currency: str = "USD"
    valued_on: date | None = None  # None where the years are only numbered
    year_basis: str = "accident"
    joined_by_cycle: bool = False  # as the industry's lines are, unless its calibration is old
    #: How the model would have fared on this company's own past. Empty without a back-test.
    own_record: str = ""

    @property
    def reserve(self) -> float:
        return float(self.lines["reserve"].sum())

    @property
    def is_booked(self) -> bool:
        """Whether `reserve` is the company's own figure, and not the model's estimate."""
        return self.lines["reserve"].drop_nulls().equals(self.lines["booked"].drop_nulls())

    @property
    def when(self) -> str:
        """The valuation, to follow "at" in a sentence."""
        if self.valued_on is None:
            return f"the end of year {self.as_of}"
        return f"year-end {self.valued_on.year}" if self.valued_on.month == 12 else self._day

    @property
    def _day(self) -> str:
        return f"{self.valued_on.day} {self.valued_on:%B %Y}" if self.valued_on else self.when

    @property
    def basis(self) -> str:
        years = (
            f", by {self.year_basis} year" if self.year_basis in ("report", "underwriting") else ""
        )
        return (
            f"As of {self._day}{years}. Tables are in {unit_name(self.currency)}. "
            "A positive change is adverse."
        )

    def money(self, thousands: float) -> str:
        return money(thousands, self.currency)

    def own_cautions(self) -> pl.DataFrame:
        return self.cautions.filter(model=self.model, company=self.company)


def headline(tables: Tables, manifest: Mapping[str, Any] | None = None) -> Headline:
    valuation, model = valuation_of(tables), model_names(tables)[0]
    assessment = valuation["kind"] == "assessment"
    books = simulated_books(tables)
    company = subject(books, assessment)
    lines = books.filter(company=company).sort("reserve", "line", descending=[True, False])
    curve = rows(tables, "capital", model=model, company=company, line=ALL)
    warned = cautions(tables)
    own = warned.filter(model=model, company=company)
    enough, currency = rows(tables, "adequacy", company=company).to_dicts(), valuation["currency"]
    scores = {"hindsight_scores": scores_of(tables)}
    warnings = [
        *adequacy.shortfalls(enough, currency),
        *_calibration_age(tables, last_year_end(valuation) if assessment else None),
        *_left_out(tables, model, lines, currency),
        *_without_claims_model(tables, assessment),
        *_unbacked(own),
    ]
    # The run words the calibration's age as well, and once is enough.
    warnings += [w.message for w in warnings_in(manifest or {}) if w.code != "calibration_age"]
    return Headline(
        as_of=valuation["as_of"],
        assessment=assessment,
        company=company,
        name="The industry" if company == INDUSTRY else _named(lines["company_name"][0]),
        model=model,
        level=level_name(first(tables, "risk").get("level", 0.995)),
        books=books,
        lines=lines,
        cautions=warned,
        curve=curve.sort("horizon") if curve.height else curve,
        score=first(scores, "hindsight_scores", model=model, horizon=1, slice_kind=ALL),
        record=_record(layered(scores, tables), model, own, lines),
        data=data_statement(tables, None if company == INDUSTRY else company),
        warnings=warnings,
        adequacy=next((row for row in enough if row["line"] == ALL), {}),
        currency=currency,
        valued_on=valuation["valuation_date"],
        year_basis=valuation["year_basis"],
        joined_by_cycle=bool(first(tables, "capital_dependence", company=company, source="cycle")),
        own_record=own_record.statement(tables, model, company),
    )


def subject(books: pl.DataFrame, assessment: bool) -> str:
    """The industry in a calibration that simulated it; otherwise the largest company."""
    companies = books.filter(pl.col("company") != INDUSTRY)
    if companies.is_empty() or (companies.height < books.height and not assessment):
        return INDUSTRY
    return largest_company(companies)


def largest_company(books: pl.DataFrame) -> str:
    totals = books.group_by("company").agg(pl.col("reserve").sum())
    return totals.sort(-pl.col("reserve"), "company")["company"][0]


def _named(name: str) -> str:
    return "The company" if name == UNNAMED else name


def _calibration_age(tables: Tables, as_of: int | None) -> Iterator[str]:
    if as_of is None:
        return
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
            "and uses knowledge that nobody had at the valuation."
        )


def _without_claims_model(tables: Tables, assessment: bool) -> Iterator[str]:
    """Not where the calibration has such a model, and the user left it out."""
    fitted = rows(tables, "fit_tables").get_column("model", default=[])
    if assessment and not any(load_model(m).claims_only for m in set(fitted) & set(REGISTRY)):
        yield (
            "This calibration has no model of the claims alone, so it cannot say whether a reserve "
            "is enough, and serves a book with nothing booked only in part. `rrvar run` "
            "makes one that has: approve it, or name it with --calibration."
        )


def _left_out(tables: Tables, model: str, lines: pl.DataFrame, currency: str) -> Iterator[str]:
    company = lines["company"][0]
    refused = lines.join(tables["refusals"].filter(model=model), on=["company", "line"])
    for book in refused.sort("line").iter_rows(named=True):
        # A line that is known to have no reserve takes nothing from the total.
        if book["reserve"] != 0 or not book["accident_years"] or refused.height == lines.height:
            held = (
                f", with a reserve of {money(book['reserve'], currency)},"
                if book["reserve"]
                else ""
            )
            yield (
                f"{line_name(book['line'])}{held} has no figure and is left out of the VaR. "
                f"{sentence(book['reason'])}"
            )
    others = tables["books"].filter(company=company).join(lines, on="line", how="anti")
    if others.height:
        names = listed([line_name(line, in_sentence=True) for line in others["line"].sort()])
        yield f"This run did not simulate {names}, so every figure here leaves that out."


def _unbacked(own: pl.DataFrame) -> Iterator[str]:
    """Implausible figures, and one-year ones that hindsight contradicts, or says nothing of."""
    for line, warning in own.filter(fails_at=0).select("line", "warning").rows():
        yield f"{line_name(line)}: {warning}"
    # That aggregates are untested is already part of the model's record.
    untested = own.filter(pl.col("fails_at").is_null(), pl.col("flag") != AGGREGATE_UNTESTED)
    for found, reason in (
        (own.filter(fails_at=1), "the model's one-year 99.5% failed in hindsight"),
        (untested, "hindsight had too few cases to test the model"),
    ):
        if lines := [line_name(line, in_sentence=True) for line in found["line"].unique().sort()]:
            yield f"Treat the figures for {listed(lines)} with care: for such books {reason}."


def _record(tables: Tables, model: str, own: pl.DataFrame, lines: pl.DataFrame) -> str:
    """The model's hindsight verdict at one year, and where else it failed."""
    scores = rows(tables, "hindsight_scores", model=model, slice_kind=ALL)
    verdict = first(tables, "validation", model=model).get("verdict")
    if scores.is_empty() or not verdict:
        return verdict or UNTESTED
    said = [f"At one year, {verdict[0].lower()}{verdict[1:]}"]
    failed = scores.filter(pl.col("horizon") > 1, verdict=FAILS).sort("horizon").to_dicts()
    if failed:
        said.append(f"It failed {failed_when(failed)}.")
    elif (own["fails_at"] > 1).any():
        said.append("Further ahead it failed for some of these lines or sizes.")
    totals = first(tables, "hindsight_company_scores", model=model, horizon=1, slice_kind=ALL)
    if lines.height > 1 and totals.get("verdict") == FAILS:
        said.append(f"For totals of several lines it failed {failed_when([totals])}.")
    if lines["company"][0] == INDUSTRY:
        said.append(aggregates_record(rows(tables, "hindsight_scores", model=model)))
    return " ".join([*said, "Failed insurers are likely under-represented in that history."])


def statements(lead: Headline) -> dict[str, str]:
    """The first screen's paragraphs, by topic."""
    return {
        "The reserve": _reserve(lead),
        **(
            {"What the claims will cost": adequacy.statement(lead.adequacy, lead.currency)}
            if lead.adequacy
            else {}
        ),
        **_risk(lead),
        "How it has held": lead.record,
        "The data": lead.data,
        **({"On its own past": lead.own_record} if lead.own_record else {}),
    }


def _reserve(lead: Headline) -> str:
    lines = lead.lines["line"]
    where = (
        line_name(lines[0], in_sentence=True) if len(lines) == 1 else counted(len(lines), "line")
    )
    if not lead.lines["reserve"].count():
        said = f"At {lead.when}, nothing was booked for {where}."
    elif lead.is_booked:
        said = (
            f"At {lead.when}, {lead.money(lead.reserve)} was booked for unpaid losses in {where}."
        )
    else:
        said = (
            f"At {lead.when}, {_why_not_booked(lead)}, so the risk is measured from the claims, on "
            f"an estimated reserve of {lead.money(lead.reserve)} for {where}."
        )
        if lead.adequacy and lead.adequacy["paid"] is None:
            said += " With no paid triangle, that rests on the industry's pace of payment."
    others = lead.books["company"].n_unique() - 1
    if lead.company == INDUSTRY:
        said += " Each line's books on file are added up and modelled as one."
        if lead.joined_by_cycle:
            return f"{said} The reserving cycle that books share joins the lines."
        return f"{said} {INDUSTRY_TOTAL}" if len(lines) > 1 else said
    if others:
        return f"{said} The run holds {counted(others, 'other company', 'other companies')} too."
    return said


def _why_not_booked(lead: Headline) -> str:
    booked = lead.lines["booked"]
    if booked.null_count():
        return "not every line has a booked reserve" if booked.count() else "nothing is booked"
    said = f"{lead.money(float(booked.sum()))} was booked"
    if all(lead.lines.get_column("booked_history", default=[True])):
        return f"{said}. The leading model does not use that"
    return f"{said}. What was booked in earlier years is missing"


def _risk(lead: Headline) -> dict[str, str]:
    if lead.curve.is_empty():
        return {"One year": f"The {lead.model} model gives no figure for these books."}
    near, far = lead.curve.row(0, named=True), lead.curve.row(-1, named=True)
    odds = f"1-in-{100 / (100 - float(lead.level.rstrip('%'))):,.5g}"
    if near["standalone"] > 0:
        bad = f"rises by more than {_with_share(lead, near)}"
    else:
        bad = f"rises, or falls by less than {lead.money(-near['standalone'])}"
    expected = f"{'rise' if near['mean'] > 0 else 'release'} of {lead.money(abs(near['mean']))}"
    one = (
        f"The {lead.model} model puts a {odds} chance on a year in which the estimate {bad}. That "
        f"is the {lead.level} value at risk (VaR). On average it expects a {expected}."
    )
    if far["horizon"] == near["horizon"]:
        return {"One year": f"{one} This model looks no further ahead."}
    verb = "grows to" if far["standalone"] > near["standalone"] else "is"
    later = counted(far["horizon"], "year").capitalize()
    longer = f"Over {later.lower()} the VaR {verb} {_with_share(lead, far)}."
    return {"One year": one, later: f"{longer} Development past age 10 is not tested."}


def _with_share(lead: Headline, total: Mapping[str, Any]) -> str:
    share = show(total["standalone"] / total["reserve"], "percent")
    covered = " that it covers" if total["lines_left_out"] else ""
    return f"{lead.money(total['standalone'])}, or {share} of the reserve{covered}"
