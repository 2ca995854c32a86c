"""One past year-end: screen, refit and forecast with what was known, then look at what happened."""

from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
import polars as pl

from rrvar import calibration, capital
from rrvar.arrays import BoolArray, FloatArray
from rrvar.hindsight import cases
from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.funnel import funnel_rows
from rrvar.hindsight.scoring import score_case
from rrvar.models import load_model
from rrvar.models.interface import Job, Model, Refusal
from rrvar.panel import Panel, known_at
from rrvar.position import Position
from rrvar.quality import screen
from rrvar.rows import Rows
from rrvar.schema import Tables
from rrvar.settings import Settings
from rrvar.simulation.block import company_spans
from rrvar.simulation.trials import Trials, simulate_books

#: A model's own estimate is redone on each later triangle, so only at these horizons.
ESTIMATE_HORIZONS = (1, 3, 9)


@dataclass(frozen=True)
class Valuation:
    """The books under test at one year-end."""

    panel: Panel
    position: Position
    in_protocol: BoolArray
    listed: BoolArray
    settings: Settings
    between_lines: Tables


def score_valuation(
    cells: pl.DataFrame, year: int, settings: Settings, listed: frozenset[tuple[str, str]]
) -> dict[str, pl.DataFrame]:
    """`cells` runs past the year. Only outcomes read those later cells."""
    settings = settings.model_copy(update={"trials": settings.validation.trials, "tail": False})
    industry = screen(known_at(cells, year), settings.quality)
    position = cases.open_position(industry)
    in_protocol = cases.is_case(position, settings.validation.min_reserve)
    books = zip(industry.company.tolist(), industry.line.tolist(), strict=True)
    is_listed = np.array([book in listed for book in books])
    tested = in_protocol | is_listed
    valuation = Valuation(
        industry.take(tested),
        position.take(tested),
        in_protocol[tested],
        is_listed[tested],
        settings,
        calibration.correlate(calibration.CAPITAL, industry, {}, settings),
    )
    booked = cases.booked_changes(cells, valuation.panel)

    @cache
    def later(horizon: int) -> Panel:
        return screen(cases.later_panel(cells, industry, year + horizon), settings.quality).take(
            tested
        )

    rows = Rows()
    for model in map(load_model, settings.models):
        fitted = calibration.fit(model.name, industry, settings)
        parameters = {**fitted, **calibration.correlate(model.name, industry, fitted, settings)}
        job = Job(parameters, valuation.panel, valuation.position, settings, details=False)
        outcomes = {"booked": booked}
        if model.estimate:
            horizons = [h for h in ESTIMATE_HORIZONS if h in model.horizons]
            panels = {h: later(h) for h in horizons if not np.isnan(booked[:, h - 1]).all()}
            outcomes["estimate"] = _estimate_changes(model, job, panels, booked)
        _score_model(rows, model, job, valuation, outcomes)
    return rows.tables() | {"outcomes": _one_year_outcomes(valuation, booked)}


def _one_year_outcomes(valuation: Valuation, booked: FloatArray) -> pl.DataFrame:
    """Every case's, whichever models served it."""
    position = valuation.position
    change = np.where(position.held[:, :OPEN_YEARS], booked[:, 0], 0).sum(axis=1)
    reserve = position.total_reserve
    outcome = change / np.where(reserve > 0, reserve, np.nan)
    return pl.DataFrame(
        {
            "line": valuation.panel.line.tolist(),
            "valuation": valuation.panel.as_of,
            "reserve": reserve,
            "in_protocol": valuation.in_protocol,
            "listed": valuation.listed,
            "outcome": pl.Series(outcome, nan_to_null=True),
        }
    )


def _estimate_changes(
    model: Model, job: Job, later: dict[int, Panel], booked: FloatArray
) -> FloatArray:
    """The movement of the model's own estimate, shaped like the booked changes."""
    assert model.estimate is not None
    estimate = model.estimate

    def open_years(panel: Panel) -> FloatArray:
        years = job.panel.as_of - np.arange(OPEN_YEARS) - panel.years[0]
        return estimate(job.parameters, panel, job.settings)[:, years]

    then = open_years(job.panel)
    changes = np.full_like(booked, np.nan)
    for horizon, panel in later.items():
        changes[:, horizon - 1] = open_years(panel) - then
    return np.where(np.isnan(booked), np.nan, changes)


def _score_model(
    rows: Rows, model: Model, job: Job, valuation: Valuation, outcomes: dict[str, FloatArray]
) -> None:
    panel, position = job.panel, job.position
    horizons = np.array([h for h in model.horizons if h <= OPEN_YEARS])
    reserves = position.total_reserve
    held = position.held[:, None, :OPEN_YEARS]
    by_year = {basis: np.where(held, o[:, horizons - 1], 0) for basis, o in outcomes.items()}
    happened = {basis: changes.sum(axis=2) for basis, changes in by_year.items()}

    def add(table: str, keys: dict, ordered: FloatArray, outcome: FloatArray) -> None:
        scores = score_case(ordered, outcome, keys["reserve"])
        rows.add(table, keys, {"horizon": horizons, **scores})

    results = simulate_books(model, job)
    for span in company_spans(panel):
        company = {"model": model.name, "company": str(panel.company[span.start])}
        totals = {}
        for book, result in enumerate(islice(results, span.stop - span.start), span.start):
            keys = {
                **company,
                "line": str(panel.line[book]),
                "valuation": panel.as_of,
                "reserve": float(reserves[book]),
                "in_protocol": bool(valuation.in_protocol[book]),
                "listed": bool(valuation.listed[book]),
            }
            if isinstance(result, Refusal):
                rows.add("refusals", keys, {"code": result.code, "reason": result.reason})
                continue
            total = result.total[: len(horizons)]
            ordered = np.sort(total, axis=1)
            for basis in outcomes:
                add(basis, keys, ordered, happened[basis][book])
            if valuation.in_protocol[book]:
                totals[book] = total
                _add_funnels(rows, job, book, model, result, outcomes)
        books = [book for book in range(span.start, span.stop) if valuation.in_protocol[book]]
        if len(books) > 1:
            keys = {**company, "line": "all", "valuation": panel.as_of}
            keys["reserve"] = float(reserves[books].sum())
            if len(totals) < len(books):
                reason = "The model refuses one of the company's lines."
                rows.add("company_refusals", keys, {"code": "line_refused", "reason": reason})
            else:
                joint = _company_total(valuation, totals)
                add("company", keys, joint, happened["booked"][books].sum(axis=0))


def _add_funnels(
    rows: Rows, job: Job, book: int, model: Model, trials: Trials, outcomes: dict[str, FloatArray]
) -> None:
    for basis, changes in outcomes.items():
        for columns in funnel_rows(job, book, model, trials.forecast.paths, changes[book]):
            rows.add(f"{basis}_funnel", {"model": model.name}, columns)


def _company_total(valuation: Valuation, totals: dict[int, FloatArray]) -> FloatArray:
    """The company's sorted trials, with its lines paired as in the `capital` table."""
    lines = valuation.panel.line[list(totals)].tolist()
    trials = list(totals.values())
    order = capital.joint_order(valuation.between_lines, valuation.settings, lines, trials)
    return np.sort(np.take_along_axis(np.stack(trials, axis=1), order, axis=2).sum(axis=1), axis=1)
