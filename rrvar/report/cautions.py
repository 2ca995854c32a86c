"""The warnings that go beside a book's figure when hindsight does not back it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from rrvar.hindsight.cases import size_band
from rrvar.hindsight.verdict import FAILS, UNTESTED
from rrvar.report.formats import counted, line_name, listed, show
from rrvar.report.stored import model_names, of_models
from rrvar.schema import Tables

#: `fails_at` is the shortest horizon that failed, and null for a warning of no evidence.
CAUTIONS = {
    "model": pl.String,
    "line": pl.String,
    "size_band": pl.String,
    "fails_at": pl.Int64,
    "warning": pl.String,
}

Scores = Sequence[Mapping[str, Any]]


def with_size_band(books: pl.DataFrame) -> pl.DataFrame:
    return books.with_columns(
        size_band=pl.Series(map(size_band, books["reserve"]), dtype=pl.String)
    )


def cautions(tables: Tables, books: pl.DataFrame) -> pl.DataFrame:
    """A row for each warning that applies to a model, line and size band among these books."""
    scores = of_models(tables, "hindsight_scores")
    if scores.is_empty():
        return pl.DataFrame(schema=CAUTIONS)
    by_slice = scores.sort("horizon").rows_by_key(["model", "slice_kind", "slice"], named=True)
    kinds = with_size_band(books).select("line", "size_band").unique(maintain_order=True).rows()
    found = []
    for model in model_names(tables):
        for line, band in kinds:
            on_line = by_slice.get((model, "line", line), [])
            slices = {
                line_name(line).lower(): on_line,
                f"reserves of {band}": by_slice.get((model, "size", band), []),
                "books as a whole": by_slice.get((model, "all", "all"), []),
            }
            warnings = [*_failure(model, slices), *_no_evidence(model, line, on_line)]
            found += [(model, line, band, *warning) for warning in warnings]
    return pl.DataFrame(found, schema=CAUTIONS, orient="row")


def _failure(model: str, slices: Mapping[str, Scores]) -> Iterator[tuple[int, str]]:
    failed = {name: [s for s in scores if s["verdict"] == FAILS] for name, scores in slices.items()}
    failed = {name: scores for name, scores in failed.items() if scores}
    if failed:
        places = listed([f"for {name} {failed_when(scores)}" for name, scores in failed.items()])
        shortest = min(scores[0]["horizon"] for scores in failed.values())
        yield shortest, f"In hindsight the 99.5% of {model} failed {places}. A right one: 0.5%."


def failed_when(scores: Scores) -> str:
    """From failing scores in order of horizon: "at 1–3 years (breached 2.10% of the time ...)"."""
    horizons = [score["horizon"] for score in scores]
    rate = f"breached {show(scores[0]['breach_rate'], 'rate')} of the time"
    if len(horizons) == 1:
        return f"at {counted(horizons[0], 'year')} ({rate})"
    unbroken = len(horizons) > 2 and horizons[-1] - horizons[0] == len(horizons) - 1
    span = f"{horizons[0]} to {horizons[-1]}" if unbroken else listed(list(map(str, horizons)))
    return f"at {span} years ({rate} at {counted(horizons[0], 'year')})"


def _no_evidence(model: str, line: str, scores: Scores) -> Iterator[tuple[None, str]]:
    if not scores or scores[0]["verdict"] == UNTESTED:
        cases = counted(scores[0]["cases"] if scores else 0, "case")
        yield (
            None,
            f"{line_name(line)} had {cases} in the hindsight test: too few to judge {model}.",
        )
