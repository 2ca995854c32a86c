"""An assessment's back-test: what each model would have said of the user's books, year by year.

The models are not refitted. Each sees the assessment's calibration, and the book's cells to then.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from rrvar.exhibits.stored import last_year_end, valuation_of
from rrvar.hindsight.cases import MAIN_HORIZONS, OPEN_YEARS, open_position
from rrvar.hindsight.record import final_change
from rrvar.hindsight.sample import Sample, estimate_changes, in_hindsight, own_job, sample_at
from rrvar.hindsight.scores import SCORES, score_of
from rrvar.hindsight.scoring import score_cases
from rrvar.hindsight.tables import REFUSED, SCORED, size_band_of
from rrvar.models import load_model
from rrvar.models.interface import Job, Model, Refusal
from rrvar.models.trials import position_for, simulate_books
from rrvar.settings import Settings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.rows import Rows
from rrvar.tables.schema import BOOK, Columns, Tables, conform
from rrvar.triangles.panel import CALENDAR_YEAR, LAST_AGE, Panel, cells_known_at

#: With fewer accident years a triangle shows at most one development, so no record to read.
FEWEST_YEARS = 3
#: What an outcome is the change in: the booked ultimate, or failing that the model's own estimate.
BOOKED, ESTIMATE = "booked", "own estimate"


def past_valuations(cells: pl.DataFrame, as_of: int) -> list[int]:
    """The year-ends before `as_of` at which some book shows enough accident years."""
    shown = cells.filter(~pl.col("is_prior"), pl.col("age") <= OPEN_YEARS, as_of > CALENDAR_YEAR)
    years = shown.group_by("company", "line", year=CALENDAR_YEAR).len()
    return sorted(years.filter(pl.col("len") >= FEWEST_YEARS)["year"].unique())


def back_test(
    cells: pl.DataFrame,
    today: Panel,
    years: Sequence[int],
    parameters: Mapping[str, Tables],
    settings: Settings,
) -> dict[str, pl.DataFrame]:
    """The `cases` and `refusals` of today's books at these year-ends. `parameters` is by model."""
    settings, rows = in_hindsight(settings), Rows()
    cells = cells_known_at(cells, today.as_of)
    for year in years:
        for basis, sample in _samples(cells, year, today, settings):
            for name, own in parameters.items():
                model = load_model(name)
                if basis == BOOKED or (model.position and model.estimate):
                    _add_cases(
                        rows, model, basis, sample, _job(model, own, basis, sample, settings)
                    )
    return rows.tables()


def _samples(
    cells: pl.DataFrame, year: int, today: Panel, settings: Settings
) -> Iterator[tuple[str, Sample]]:
    """The books that had a booked reserve at that year-end, and then the others."""
    sample = _until(sample_at(cells, year, settings, today), today.as_of)
    position = open_position(sample.panel)
    booked = _can_be_tested(position.held, sample) & (position.total_reserve > 0)
    if booked.any():
        yield BOOKED, sample.take(booked)
    claimed = _claimed(sample.panel).sum(axis=1) >= FEWEST_YEARS
    if (others := claimed & (position.held.sum(axis=1) < FEWEST_YEARS)).any():
        # A longer triangle would let an estimate go on moving after age 10.
        cells = cells.filter(pl.col("is_prior") | (pl.col("age") <= LAST_AGE))
        sample = sample_at(cells, year, settings, sample.panel.take(others), claims=True)
        sample = _until(sample, today.as_of)
        if (followed := _can_be_tested(_claimed(sample.panel), sample)).any():
            yield ESTIMATE, sample.take(followed)


def _until(sample: Sample, as_of: int) -> Sample:
    passed = sample.panel.as_of + np.arange(1, OPEN_YEARS + 1) <= as_of
    return replace(sample, followed=sample.followed & passed)


def _claimed(panel: Panel) -> BoolArray:
    return ~np.isnan(panel.diagonal(panel.claims)) & (np.arange(panel.paid.shape[2]) < OPEN_YEARS)


def _can_be_tested(held: BoolArray, sample: Sample) -> BoolArray:
    return (held.sum(axis=1) >= FEWEST_YEARS) & sample.followed.any(axis=1)


def _job(model: Model, parameters: Tables, basis: str, sample: Sample, settings: Settings) -> Job:
    panel = sample.panel
    if basis == ESTIMATE:
        position = position_for(model, parameters, panel, settings).within(_claimed(panel))
        return Job(parameters, panel, position, settings, False)
    job = Job(parameters, panel, open_position(panel), settings, False)
    return own_job(model, job, panel) if model.claims_only else job


def _add_cases(rows: Rows, model: Model, basis: str, sample: Sample, job: Job) -> None:
    panel = sample.panel
    position = open_position(panel) if basis == BOOKED else job.position
    changes = sample.booked if basis == BOOKED else estimate_changes(model, job, sample)
    horizons = np.array([h for h in model.horizons if h <= OPEN_YEARS])
    outcomes = np.where(sample.followed, changes.sum(axis=2), np.nan)[:, horizons - 1]
    for book, result in enumerate(simulate_books(model, job)):
        reserve: FloatArray = position.total_reserve[book : book + 1]
        keys = {
            "model": model.name,
            "company": str(panel.company[book]),
            "line": str(panel.line[book]),
            "valuation": panel.as_of,
            "basis": basis,
        }
        if isinstance(result, Refusal):
            rows.add("refusals", keys, {"code": result.code, "reason": result.reason})
            continue
        totals = result.total[: len(horizons)].copy()
        if basis == BOOKED and result.forecast.final:
            totals[-1] = final_change(result.forecast.final, position.ultimate[book].sum())
        known = ~np.isnan(outcomes[book])
        scores = score_cases(np.sort(totals[known])[None], outcomes[book, known][None], reserve)
        rows.add("cases", keys, {"horizon": horizons[known], "reserve": reserve} | scores)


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
