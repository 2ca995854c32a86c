"""What hindsight says of each row of `answer`: the record for its kind, and where there is none."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from rrvar.answer.books import CLAIMS, STATEMENT
from rrvar.answer.cautions import GRAVE, NOTE, WARNING, Caution, Placed
from rrvar.exhibits.formats import counted, listed, show
from rrvar.exhibits.stored import rows, valuation_of
from rrvar.hindsight import wider
from rrvar.hindsight.cases import LARGEST, LARGEST_RESERVE, OPEN_YEARS, size_band
from rrvar.hindsight.scores import track_record
from rrvar.hindsight.verdict import FAILS, FEWEST_CASES, UNTESTED
from rrvar.settings import Settings
from rrvar.tables.schema import ALL, BOOK, INDUSTRY, Tables

Scores = Sequence[Mapping[str, Any]]

SURVIVORS = (
    "The method learns from insurers' past filings, in which failed insurers are likely "
    "under-represented. It does not foresee a turn in the market, or a new kind of claim. "
    "Development after a claim's tenth year is untested."
)
#: The slices that stand apart from the protocol's lines and bands, as a sentence names them.
APART = {
    wider.YOUNGEST: "books with up to four accident years",
    wider.YOUNG: "books with five to eight accident years",
    wider.RUN_OFF: "books in run-off",
    wider.SMALL: "reserves of $0.1–1 million",
    wider.AGGREGATES: "industry aggregates",
    LARGEST: f"reserves of {LARGEST}",
}
#: A size is untested if fewer companies than this were ever tested at half of it or more, in its
#: line. One company's years are not separate evidence.
FEWEST_COMPANIES = 3


def record_cautions(tables: Tables, settings: Settings) -> Iterator[Placed]:
    answer = tables["answer"].drop_nulls("model")
    if "fit_tables" in tables and set(answer["model"]) & {*tables["fit_tables"]["model"], "mixed"}:
        yield None, None, Caution("survivors", NOTE, SURVIVORS)
    if rows(tables, "hindsight_scores").is_empty():
        yield (
            None,
            None,
            Caution("untested", WARNING, "No hindsight test stands behind these figures."),
        )
        return
    by_model = _by_slice(track_record(tables), "model")
    by_evidence = _by_slice(rows(tables, "hindsight_answer_scores"), "model", "evidence")
    largest, histories = {ALL: np.inf}, _histories(tables)
    if "hindsight_cases" in tables:
        largest = _largest(tables)
    else:
        said = "An archive lacks hindsight's cases, so no book's size is checked against theirs."
        yield None, None, Caution("untested", WARNING, said)
    rate = valuation_of(tables)["exchange_rate"]

    @cache
    def of_kind(model: str, evidence: str, line: str, size: str, history: str) -> list[Caution]:
        tested, fuller = by_evidence.get((model, evidence)), by_model.get((model,), {})
        found = list(_of_kind(tested or fuller, fuller, line, size, history))
        if tested:
            return found
        said = f"Hindsight did not test the method on books that show only this: {evidence}."
        return found + [Caution("untested", WARNING, said)] * (evidence not in (STATEMENT, CLAIMS))

    books = answer.filter(pl.col("line") != ALL)
    for company, line, model, evidence, reserve in books[
        [*BOOK, "model", "evidence", "reserve"]
    ].rows():
        dollars, history = reserve * rate, histories.get((company, line), wider.RUN_OFF)
        size = _size_of(dollars, settings.validation.min_reserve)
        history = wider.AGGREGATES if company == INDUSTRY else history
        like = settings.proxy_lines.get(line, line)
        for caution in of_kind(model, evidence, like, size, history):
            yield company, line, caution
        if company != INDUSTRY and dollars / 2 > largest.get(like, largest[ALL]):
            said = "Hindsight held hardly any companies with such a book of even half its size."
            yield company, line, Caution("untested", WARNING, said)
    yield from _totals(tables, answer)


def _totals(tables: Tables, answer: pl.DataFrame) -> Iterator[Placed]:
    """Of the companies with several lines, under the model of each one's largest."""
    scores = rows(tables, "hindsight_company_scores", slice_kind=ALL)
    by_model = _by_slice(scores, "model")
    books = answer.filter(pl.col("line") != ALL, pl.col("company") != INDUSTRY)
    leading = books.group_by("company", maintain_order=True).agg(
        pl.col("model").sort_by("reserve", "line").last(), pl.len()
    )
    for company, model, _ in leading.filter(pl.col("len") > 1).iter_rows():
        found = by_model.get((model,), {}).get(ALL, [])
        for caution in _judged({"totals of several lines": found}):
            yield company, ALL, caution


def _by_slice(scores: pl.DataFrame, *keys: str) -> dict[tuple, Mapping[str, Scores]]:
    """By the keys and then by slice, in order of horizon."""
    if scores.is_empty():
        return {}
    parts = scores.sort("horizon").partition_by(keys, as_dict=True)
    return {key: part.rows_by_key("slice", named=True) for key, part in parts.items()}


def _size_of(dollars: float, smallest_case: float) -> str:
    """A size's slice, or empty for one below all that are tested."""
    if dollars >= smallest_case:
        return LARGEST if dollars >= LARGEST_RESERVE else size_band(dollars)
    return wider.SMALL if wider.SMALL_RESERVES[0] <= dollars < wider.SMALL_RESERVES[1] else ""


def _of_kind(
    scores: Mapping[str, Scores], fuller: Mapping[str, Scores], line: str, size: str, history: str
) -> Iterator[Caution]:
    """Books outside the protocol are tested only on all of their evidence, which is `fuller`."""
    kinds = {APART[history]: history} if history else {}
    kinds[APART.get(size, f"reserves of {size}" if size else "reserves as small as this")] = size
    if size == LARGEST:
        kinds[f"reserves of {size_band(LARGEST_RESERVE)}"] = size_band(LARGEST_RESERVE)
    kinds |= {"books of its line": line, "books as a whole": ALL}
    found: dict[str, Scores] = {}
    for name, key in kinds.items():
        borrowed = key not in scores and key in fuller
        found[name + " (given fuller evidence)" * borrowed] = scores.get(key) or fuller.get(key, [])
    return _judged(found)


def _judged(kinds: Mapping[str, Scores]) -> Iterator[Caution]:
    """The record of the first kind that has one, and each kind that failed or has none."""
    tested = {name: s for name, s in kinds.items() if s and s[0]["verdict"] != UNTESTED}
    for name, (first, *_) in list(tested.items())[:1]:
        breaches = round(first["breach_rate"] * first["cases"])
        yield Caution(
            "record",
            NOTE,
            f"For {name}, {breaches:,} of {first['cases']:,} past outcomes passed the 99.5% after "
            f"{counted(first['horizon'], 'year')} ({show(first['breach_rate'], 'rate')}), where "
            "0.5% should.",
        )
    for name, scores in tested.items():
        if failed := [score for score in scores if score["verdict"] == FAILS]:
            severity = GRAVE if failed[0] is scores[0] else WARNING
            said = f"In hindsight the 99.5% failed for {name} {failed_when(failed)}."
            yield Caution("test_failed", severity, said)
    for name in kinds:
        if name not in tested:
            said = f"Hindsight has no record, or one of under {FEWEST_CASES} cases, for {name}."
            yield Caution("untested", WARNING, said)


def failed_when(scores: Scores) -> str:
    """From failing scores in order of horizon: "at 3 to 9 years (breached 2.10% of ...)"."""
    horizons = [score["horizon"] for score in scores]
    rate = f"breached {show(scores[0]['breach_rate'], 'rate')} of the time"
    if len(horizons) == 1:
        return f"at {counted(horizons[0], 'year')} ({rate})"
    unbroken = len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1
    span = f"{horizons[0]} to {horizons[-1]}" if unbroken else listed(list(map(str, horizons)))
    return f"at {span} years ({rate} at {counted(horizons[0], 'year')})"


def _largest(tables: Tables) -> dict[str, float]:
    """By line, and for all, the largest reserve at which FEWEST_COMPANIES were tested."""
    cases = rows(tables, "hindsight_cases", *BOOK, "reserve", horizon=1)
    every = pl.concat([cases, cases.with_columns(line=pl.lit(ALL))])
    by_company = every.group_by(BOOK).agg(pl.col("reserve").max())
    sizes = by_company.group_by("line").agg(pl.col("reserve").top_k(FEWEST_COMPANIES).min())
    return {ALL: np.inf} | dict(sizes.rows())


def _histories(tables: Tables) -> dict[tuple[str, ...], str]:
    """Each book's slice by its latest accident years: empty if all are there, as a case's are."""
    years_ago = tables["valuation"]["as_of"][0] - pl.col("accident_year")
    unpaid = pl.col("ultimate") > pl.col("paid")
    cells = tables["cells"].filter(~pl.col("is_prior"))
    # A year that opened with nothing unpaid had no business. One whose opening is unknown had.
    idle = cells.filter(~unpaid, age=1)
    opened = cells.join(idle, on=[*BOOK, "accident_year"], how="anti")
    books = opened.group_by(BOOK).agg(
        (years_ago == back).any().alias(str(back)) for back in range(OPEN_YEARS)
    )
    slices = wider.history_slices(books.drop(BOOK).to_numpy().astype(np.bool_))
    return dict(zip(books.select(BOOK).rows(), slices.tolist(), strict=True))
