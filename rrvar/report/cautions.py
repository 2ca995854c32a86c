"""The warnings beside a book's figure that is implausible, or that hindsight does not back."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from rrvar.exhibits.formats import counted, line_name, listed, money, show
from rrvar.exhibits.stored import first, model_names, rows, valuation_of
from rrvar.hindsight import wider
from rrvar.hindsight.cases import LARGEST, LARGEST_RESERVE, OPEN_YEARS, size_band
from rrvar.hindsight.scores import track_record
from rrvar.hindsight.verdict import FAILS, UNTESTED
from rrvar.models import load_model
from rrvar.tables.schema import BOOK, INDUSTRY, Columns, Tables, conform

#: `fails_at` is the shortest horizon that failed, and null where there is no evidence either way.
#: It is 0 for an implausible figure, which is the gravest case.
#: `flag` is the warning in a few words, for a table.
CAUTIONS: Columns = {
    "model": pl.String,
    "company": pl.String,
    "line": pl.String,
    "fails_at": pl.Int64,
    "flag": pl.String,
    "warning": pl.String,
}

STORED_FLAG = "^This VaR is (implausible[^:]*)"
AGGREGATE_UNTESTED = "aggregate untested"
AGGREGATE = "The hindsight test held too few industry aggregates to judge this one."
SHORT_HISTORY = (
    "This book lacks an initial reserve in some of its last nine accident years, as a start-up or "
    "a run-off does. The hindsight test of this model held too few such books to judge."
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

Scores = Sequence[Mapping[str, Any]]
Caution = tuple[int | None, str, str]


def scores_of(tables: Tables) -> pl.DataFrame:
    """The `track_record` of this run's models. Empty if it has none."""
    if rows(tables, "hindsight_scores").is_empty():
        return rows(tables, "hindsight_scores")
    return track_record(tables).filter(pl.col("model").is_in(model_names(tables)))


def cautions(tables: Tables) -> pl.DataFrame:
    """A row for each warning on a model's figure for a book, its gravest first."""
    scores, cases = scores_of(tables), rows(tables, "hindsight_cases", "reserve")
    if scores.is_empty():
        return implausible(tables)
    scores = scores.sort("horizon").select(
        "model", "slice_kind", "slice", "horizon", "cases", "breach_rate", "verdict"
    )
    by_slice = scores.rows_by_key(["model", "slice_kind", "slice"], named=True)
    smallest = cases.select(pl.col("reserve").min()).item() if cases.height else 0.0
    served = tables["risk"].filter(horizon=1).select("model", "company", "line", "reserve")
    served = served.with_columns(pl.col("reserve") * valuation_of(tables)["exchange_rate"])
    booked = _histories(tables, pl.col("ultimate") > pl.col("paid"))
    claimed = _histories(tables, pl.any_horizontal(pl.col("^(paid|reported)$").is_not_null()))
    history = {n: claimed if load_model(n).position else booked for n in model_names(tables)}
    of_kind = cache(lambda *kind: list(_of_kind(by_slice, *kind)))
    verdict_of = cache(lambda model: first(tables, "validation", model=model)["verdict"])
    found = []
    for model, company, line, reserve in served.iter_rows():
        if (model, "all", "all") not in by_slice:
            found.append((model, company, line, None, "model untested", verdict_of(model)))
            continue
        sort = history[model].get((company, line), wider.RUN_OFF)
        sort = wider.AGGREGATES if company == INDUSTRY else sort
        size = _size_apart(reserve, smallest)
        cautioned = list(of_kind(model, line, size_band(reserve), sort, size))
        if reserve < smallest and not _is_tested(by_slice, model, size):
            small = _is_tested(by_slice, model, wider.SMALL)
            least = wider.SMALL_RESERVES[0] if small else smallest
            text = f"The hindsight test held too few books with a reserve below {money(least)}."
            cautioned.append((None, "size untested", text))
        if company == INDUSTRY and not _is_tested(by_slice, model, sort):
            cautioned.append((None, AGGREGATE_UNTESTED, AGGREGATE))
        elif sort and not _is_tested(by_slice, model, sort):
            cautioned.append((None, "history untested", SHORT_HISTORY))
        found += [(model, company, line, *caution) for caution in cautioned]
    return pl.concat([implausible(tables), pl.DataFrame(found, schema=CAUTIONS, orient="row")])


def implausible(tables: Tables) -> pl.DataFrame:
    """The notes of the sanity check, as cautions."""
    notes = rows(tables, "notes")
    if notes.is_empty():
        return pl.DataFrame(schema=CAUTIONS)
    if "implausible" not in notes.columns:  # rrvar 0.2 stored the flag only within the note
        notes = notes.with_columns(implausible=pl.col("note").str.extract(STORED_FLAG))
    flagged = notes.filter(pl.col("implausible") != "")
    return conform(flagged.with_columns(fails_at=0, flag="implausible", warning="note"), CAUTIONS)


def _histories(tables: Tables, opens: pl.Expr) -> dict[tuple[str, ...], str]:
    """Each book's slice by its latest accident years: empty if all are there, as a case's are."""
    years_ago = tables["valuation"]["as_of"][0] - pl.col("accident_year")
    opened = tables["cells"].filter(opens, age=1, is_prior=False)
    books = opened.group_by(BOOK).agg(
        (years_ago == back).any().alias(str(back)) for back in range(OPEN_YEARS)
    )
    slices = wider.history_slices(books.drop(BOOK).to_numpy().astype(np.bool_))
    return dict(zip(books.select(BOOK).rows(), slices.tolist(), strict=True))


def _size_apart(reserve: float, smallest_case: float) -> str:
    least, most = wider.SMALL_RESERVES
    if least <= reserve < min(most, smallest_case):
        return wider.SMALL
    return LARGEST if reserve >= LARGEST_RESERVE else ""


def _apart(by_slice: Mapping[Any, Scores], model: str, name: str) -> Scores:
    return by_slice.get((model, wider.KINDS.get(name, "large"), name), [])


def _is_tested(by_slice: Mapping[Any, Scores], model: str, name: str) -> bool:
    return any(score["verdict"] != UNTESTED for score in _apart(by_slice, model, name))


def _of_kind(
    by_slice: Mapping[Any, Scores], model: str, line: str, band: str, *apart: str
) -> Iterator[Caution]:
    on_line = by_slice.get((model, "line", line), [])
    slices = {
        line_name(line, in_sentence=True): on_line,
        f"reserves of {band}": by_slice.get((model, "size", band), []),
        **{APART[name]: _apart(by_slice, model, name) for name in apart if name},
        "books as a whole": by_slice.get((model, "all", "all"), []),
    }
    failed = {name: [s for s in scores if s["verdict"] == FAILS] for name, scores in slices.items()}
    failed = {name: scores for name, scores in failed.items() if scores}
    if failed:
        places = "; ".join(f"for {name} {failed_when(scores)}" for name, scores in failed.items())
        shortest = min(scores[0]["horizon"] for scores in failed.values())
        text = f"In hindsight the {model} model's 99.5% failed {places}."
        yield shortest, f"fails at {counted(shortest, 'year')}", text
    if not on_line or on_line[0]["verdict"] == UNTESTED:
        cases = counted(on_line[0]["cases"] if on_line else 0, "case")
        name = line_name(line, in_sentence=True)
        yield None, "line untested", f"The hindsight test of {model} held {cases} in {name}."


def failed_when(scores: Scores) -> str:
    """From failing scores in order of horizon: "at 3 to 9 years (breached 2.10% of ...)"."""
    horizons = [score["horizon"] for score in scores]
    rate = f"breached {show(scores[0]['breach_rate'], 'rate')} of the time"
    if len(horizons) == 1:
        return f"at {counted(horizons[0], 'year')} ({rate})"
    unbroken = len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1
    span = f"{horizons[0]} to {horizons[-1]}" if unbroken else listed(list(map(str, horizons)))
    return f"at {span} years ({rate} at {counted(horizons[0], 'year')})"


def aggregates_record(scores: pl.DataFrame) -> str:
    """A sentence on how the industry's aggregates fared at one year, from one model's scores."""
    found = scores.filter(slice=wider.AGGREGATES, horizon=1)
    if found.is_empty() or not (cases := found["cases"][0]):
        return "The test is of single companies, not of aggregates."
    breaches = round(found["breach_rate"][0] * cases)
    return f"For the industry's lines and their total, {breaches} of {cases} outcomes passed it."


def gravest(found: pl.DataFrame, key: str) -> pl.DataFrame:
    """The `flag` of each line's or company's gravest warning."""
    ranked = found.sort("fails_at", nulls_last=True, maintain_order=True)
    return ranked.unique(key, keep="first").select(key, "flag")
