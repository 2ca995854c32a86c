"""One past year-end: screen, refit and forecast with what was known, then look at what happened."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl

from rrvar import capital
from rrvar.hindsight import cases
from rrvar.hindsight.cases import MAIN_HORIZONS, OPEN_YEARS
from rrvar.hindsight.record import record_of
from rrvar.intake.side_files import side_tables
from rrvar.models import folder_of, load_model
from rrvar.models.interface import Job, Model
from rrvar.models.trials import position_for
from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.simulation import calibration
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.rows import stacked
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel, known_at

#: A model that works from the claims alone is tested again with these parts of them hidden.
HIDDEN = {"paid alone": ("reported", "premium"), "reported alone": ("paid", "premium")}


def score_valuation(
    cells: pl.DataFrame,
    year: int,
    models: list[str],
    settings: Settings,
    listed: frozenset[tuple[str, str]],
    given: Tables | None = None,
) -> dict[str, pl.DataFrame]:
    """`cells` runs past the year. Only outcomes read those later cells.

    `given` is what `read_side_files` returned.
    """
    settings = settings.model_copy(update={"trials": settings.validation.trials, "tail": False})
    industry = screen(known_at(cells, year), settings.quality)
    books = _books(industry, settings, listed)
    tested = (books["in_protocol"] | books["listed"]).to_numpy()
    books, panel = books.filter(tested), industry.take(tested)
    position = cases.open_position(panel)
    last = cases.later_panel(cells, industry, year + OPEN_YEARS)
    booked = cases.changes_between(industry, last)[tested]
    booked = np.where(position.held[:, None, :OPEN_YEARS], booked, 0)
    between_lines = calibration.correlate(calibration.CAPITAL, industry, {}, settings)

    @cache
    def later(horizon: int) -> Panel:
        filed = (
            last if horizon == OPEN_YEARS else cases.later_panel(cells, industry, year + horizon)
        )
        return screen(filed, settings.quality).take(tested)

    @cache
    def pairing(lines: tuple[str, ...], horizons: tuple[int, ...]) -> IntArray:
        return capital.joint_ranks(between_lines, settings, lines, horizons, settings.trials)

    records: list[Tables] = []
    if settings.headline_model in models:
        change = pl.Series(booked[:, 0].sum(axis=1), nan_to_null=True)
        records.append({"outcomes": books.with_columns(outcome=change / pl.col("reserve"))})
    for model in map(load_model, models):
        fitted = calibration.fit(model.name, industry, settings)
        dependence = calibration.correlate(model.name, industry, fitted, settings)
        files = side_tables(settings, given or {}, folder_of(model.name))
        job = Job({**fitted, **dependence, **files}, panel, position, settings, False)
        if model.claims_only:
            for name, hidden in HIDDEN.items():
                less = replace(panel, **{n: getattr(panel, n) * np.nan for n in hidden})
                found = record_of(
                    model, _own_job(model, job, less), books, {"booked": booked}, pairing, position
                )
                final = {
                    "final": found["booked"].filter(horizon=OPEN_YEARS),
                    "final_refusals": found["refusals"],
                }
                records.append(
                    {n: each.with_columns(given=pl.lit(name)) for n, each in final.items()}
                )
            job = _own_job(model, job, panel)
        changes = {"booked": booked}
        if model.estimate:
            changes["estimate"] = _estimate_changes(model, job, later, booked)
        records.append(record_of(model, job, books, changes, pairing, position))
    return stacked(records)


def _own_job(model: Model, job: Job, panel: Panel) -> Job:
    """The same open accident years, at the model's own estimate from this panel."""
    own = position_for(model, job.parameters, panel, job.settings)
    return replace(job, panel=panel, position=own.within(job.position.held))


def _books(panel: Panel, settings: Settings, listed: frozenset[tuple[str, str]]) -> pl.DataFrame:
    position = cases.open_position(panel)
    company, line = panel.company.tolist(), panel.line.tolist()
    return pl.DataFrame(
        {
            "company": company,
            "line": line,
            "valuation": panel.as_of,
            "reserve": position.total_reserve,
            "in_protocol": cases.is_case(position, settings.validation.min_reserve),
            "listed": [book in listed for book in zip(company, line, strict=True)],
        }
    )


def _estimate_changes(
    model: Model, job: Job, later: Callable[[int], Panel], booked: FloatArray
) -> FloatArray:
    """The movement of the model's own estimate, where the booked outcome is on file too."""

    def open_years(panel: Panel) -> FloatArray:
        assert model.estimate is not None
        years = job.panel.as_of - np.arange(OPEN_YEARS) - panel.years[0]
        estimate = model.estimate(job.parameters, panel, job.settings)[:, years]
        return np.where(job.position.held[:, :OPEN_YEARS], estimate, 0)

    then = open_years(job.panel)
    changes = np.full_like(booked, np.nan)
    for horizon in MAIN_HORIZONS:
        if horizon in model.horizons and not np.isnan(booked[:, horizon - 1]).all():
            changes[:, horizon - 1] = open_years(later(horizon)) - then
    return np.where(np.isnan(booked), np.nan, changes)
