"""The warnings that go beside a book's figure when hindsight does not back it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from rrvar.exhibits.formats import counted, line_name, listed, money, show
from rrvar.exhibits.stored import model_names, rows, valuation_of
from rrvar.hindsight.cases import OPEN_YEARS, size_band
from rrvar.hindsight.scores import track_record
from rrvar.hindsight.verdict import FAILS, UNTESTED
from rrvar.models import load_model
from rrvar.tables.schema import INDUSTRY, Tables

#: `fails_at` is the shortest horizon that failed, and null where there is no evidence either way.
#: `flag` is the warning in a few words, for a table.
CAUTIONS = {
    "model": pl.String,
    "company": pl.String,
    "line": pl.String,
    "fails_at": pl.Int64,
    "flag": pl.String,
    "warning": pl.String,
}

AGGREGATE = "The hindsight test is of single companies. It held no industry aggregate."
SHORT_HISTORY = (
    "The hindsight test held only books with an initial reserve in each of their last nine "
    "accident years: no start-up, run-off or book with a gap, such as this one."
)

Scores = Sequence[Mapping[str, Any]]
Caution = tuple[int | None, str, str]


def scores_of(tables: Tables) -> pl.DataFrame:
    """The `track_record` of this run's models. Empty if it has none."""
    if rows(tables, "hindsight_scores").is_empty():
        return rows(tables, "hindsight_scores")
    return track_record(tables).filter(pl.col("model").is_in(model_names(tables)))


def cautions(tables: Tables) -> pl.DataFrame:
    """A row for each warning on a model's figure for a book, its gravest first."""
    scores, cases = scores_of(tables), rows(tables, "hindsight_cases")
    if scores.is_empty():
        return pl.DataFrame(schema=CAUTIONS)
    scores = scores.sort("horizon").select(
        "model", "slice_kind", "slice", "horizon", "cases", "breach_rate", "verdict"
    )
    by_slice = scores.rows_by_key(["model", "slice_kind", "slice"], named=True)
    smallest = cases.select(pl.col("reserve").min()).item() if cases.height else 0.0
    served = tables["risk"].filter(horizon=1).select("model", "company", "line", "reserve")
    by_kind: dict[tuple[str, str, str], list[Caution]] = {}
    served = served.with_columns(pl.col("reserve") * valuation_of(tables)["exchange_rate"])
    booked = _with_whole_history(tables, pl.col("ultimate") > pl.col("paid"))
    claimed = _with_whole_history(
        tables, pl.any_horizontal(pl.col("^(paid|reported)$").is_not_null())
    )
    whole = {name: claimed if load_model(name).position else booked for name in model_names(tables)}
    found = []
    for model, company, line, reserve in served.iter_rows():
        kind = (model, line, size_band(reserve))
        if kind not in by_kind:
            by_kind[kind] = list(_of_kind(by_slice, *kind))
        found += [(model, company, line, *caution) for caution in by_kind[kind]]
        if reserve < smallest:
            text = f"The hindsight test held no book with a reserve below {money(smallest)}."
            found.append((model, company, line, None, "size untested", text))
        if company == INDUSTRY:
            found.append((model, company, line, None, "aggregate untested", AGGREGATE))
        elif (company, line) not in whole[model]:
            found.append((model, company, line, None, "history untested", SHORT_HISTORY))
    return pl.DataFrame(found, schema=CAUTIONS, orient="row")


def _with_whole_history(tables: Tables, opens: pl.Expr) -> set[tuple[str, ...]]:
    """The books whose latest accident years are all there, as those of a hindsight case are."""
    as_of = tables["valuation"]["as_of"][0]
    opened = tables["cells"].filter(
        pl.col("accident_year").is_between(as_of - OPEN_YEARS + 1, as_of),
        opens,
        age=1,
        is_prior=False,
    )
    return set(opened.group_by("company", "line").len().filter(len=OPEN_YEARS).drop("len").rows())


def _of_kind(by_slice: Mapping[Any, Scores], model: str, line: str, band: str) -> Iterator[Caution]:
    on_line = by_slice.get((model, "line", line), [])
    slices = {
        line_name(line, in_sentence=True): on_line,
        f"reserves of {band}": by_slice.get((model, "size", band), []),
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


def gravest(found: pl.DataFrame, key: str) -> pl.DataFrame:
    """The `flag` of each line's or company's gravest warning."""
    ranked = found.sort("fails_at", nulls_last=True, maintain_order=True)
    return ranked.unique(key, keep="first").select(key, "flag")
