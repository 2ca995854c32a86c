"""The tables of an assessment's back-test: its cases, marked where seen, and their scores."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from rrvar.exhibits.stored import last_year_end, valuation_of
from rrvar.hindsight.cases import MAIN_HORIZONS
from rrvar.hindsight.scores import SCORES, score_of
from rrvar.hindsight.tables import REFUSED, SCORED, size_band_of
from rrvar.settings import Settings
from rrvar.tables.schema import BOOK, Columns, Tables, conform

EVERY_CASE, UNSEEN, CALIBRATED = "all", "unseen", "unseen, calibrated lines"


def own_tables(found: Tables, tables: Tables, settings: Settings) -> dict[str, pl.DataFrame]:
    """`found` is what `back_test` returned, and `tables` the assessment's."""

    def marked(name: str, columns: Columns) -> pl.DataFrame:
        frame = conform(found.get(name, pl.DataFrame()), {**columns, "basis": pl.String})
        order = pl.col("model").cast(pl.Enum(settings.models))
        frame = frame.drop("in_protocol", "listed", "wider")
        return _with_marks(frame.sort(order, *BOOK, "valuation", maintain_order=True), tables)

    dollars = pl.col("reserve") * valuation_of(tables)["exchange_rate"]
    cases = marked("cases", SCORED).with_columns(size_band=size_band_of(dollars))
    refusals = marked("refusals", REFUSED).drop("reserve")
    scores = _scores(cases, refusals, tables["calibration"]["line"].to_list(), settings.seed)
    return {
        "own_record": cases,
        "own_record_refusals": refusals,
        "own_record_scores": pl.DataFrame(list(scores), schema={**SCORES, "basis": pl.String}),
    }


def _with_marks(frame: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """`seen`: the calibration holds later years than the valuation. Unknown for numbered years.

    `in_calibration`: it has a book of this code and line, so it may hold this very outcome.
    """
    valuation = valuation_of(tables)
    year_end = last_year_end(valuation)
    then = pl.col("valuation") + pl.lit(year_end, pl.Int32) - valuation["as_of"]
    frame = frame.with_columns(seen=then < tables["calibration"]["as_of"][0])
    if "calibration_books" not in tables:  # one of version 0.1 does not list them
        return frame.with_columns(in_calibration=pl.lit(None, pl.Boolean))
    books = tables["calibration_books"].with_columns(in_calibration=True)
    frame = frame.join(books, on=BOOK, how="left", maintain_order="left")
    return frame.with_columns(pl.col("in_calibration").fill_null(False))


def _scores(
    cases: pl.DataFrame, refusals: pl.DataFrame, lines: list[str], seed: int
) -> Iterator[dict[str, Any]]:
    unseen = pl.col("seen").eq_missing(False)
    rules = {UNSEEN: unseen, CALIBRATED: unseen & pl.col("line").is_in(lines)}
    cases = cases.with_columns(pl.col("company").rank("dense"))
    for name, rule in ({EVERY_CASE: pl.lit(True)} | rules).items():
        scored = cases.filter(rule).partition_by("model", "basis", "horizon", as_dict=True)
        refused = refusals.filter(rule).group_by("model", "basis").agg("valuation")
        for (model, basis, horizon), own in scored.items():
            if horizon in MAIN_HORIZONS:
                years = refused.filter(model=model, basis=basis)["valuation"].explode()
                last = cases.filter(horizon=horizon)["valuation"].max()
                columns = {c.name: c.to_numpy() for c in own if c.dtype.is_numeric()}
                place = {"model": model, "horizon": horizon, "slice": name, "basis": basis}
                yield (
                    place
                    | {"slice_kind": "own"}
                    | score_of(columns, int((years <= last).sum()), seed)
                )
