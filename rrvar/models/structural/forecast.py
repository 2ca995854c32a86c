"""The model's forecasts, and the estimate whose movement they describe."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.models.structural.details import details_of
from rrvar.models.structural.economy import has_prices
from rrvar.models.structural.hindsight import without_todays_views
from rrvar.models.structural.history import AGES
from rrvar.models.structural.horizons import EVERY_HORIZON
from rrvar.models.structural.notes import notes_of
from rrvar.models.structural.projection import project
from rrvar.models.structural.simulation import Simulation
from rrvar.models.structural.stationarity import stationarity_of
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel, last_known

#: Amounts below this share of the reserve are rounding error.
ROUNDING = 1e-6
NO_VARIANCE = Refusal(
    "no_variance",
    "The model finds nothing unpaid, and no variation at the ages that the accident years have yet "
    "to pass, so it would put the risk of the booked reserve at zero.",
)
UNDATED = Refusal(
    "no_prices",
    "structural takes out past inflation, and has no prices for these years. If they are only "
    "numbered, date them with --as-of.",
)


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    if not len(job.panel):
        return
    if not has_prices(job.panel.as_of, job.parameters):
        yield from [UNDATED] * len(job.panel)
        return
    if not job.details:  # which is so only in hindsight
        job = replace(job, settings=without_todays_views(job.settings))
    simulation = Simulation(job)
    tests = stationarity_of(simulation.projection.history.basis) if job.details else None
    for book in range(len(job.panel)):
        if refusal := refusal_of(simulation, book):
            yield refusal
            continue
        outcome = simulation.develop(book, EVERY_HORIZON, priced=job.details)
        rows = simulation.inflated(book, outcome)
        if _is_riskless(simulation, book, rows):
            yield NO_VARIANCE
        elif tests is None:
            yield Forecast(simulation.by_accident_year(book, rows))
        else:
            totals = np.ones(rows.shape[1], dtype=np.float32) @ rows  # faster than a sum
            details = details_of(simulation, book, outcome, rows, totals, tests)
            notes = notes_of(simulation, book, totals, tests)
            yield Forecast(simulation.by_accident_year(book, rows), notes, details)


def _is_riskless(simulation: Simulation, book: int, changes: FloatArray) -> bool:
    position = simulation.job.position
    nothing = ROUNDING * (position.ultimate[book] - position.paid[book]).sum()
    unpaid = np.abs(simulation.unpaid[book]).sum()
    return bool(unpaid < nothing and np.abs(changes).max() < nothing)


def refusal_of(simulation: Simulation, book: int) -> Refusal | None:
    projection = simulation.projection
    if not projection.development.measured[book]:
        return Refusal(
            "no_history",
            "Neither the book nor the calibration has two ratios at any age to measure risk by.",
        )
    years, held = projection.years, simulation.held[book]
    if not (years.developed[book, held].any() or simulation.unpaid[book].any()):
        return Refusal(
            "nothing_to_develop",
            "No accident year has an amount for the factors or a loss ratio to apply to.",
        )
    return None


def estimate(parameters: Tables, panel: Panel, settings: RunSettings) -> FloatArray:
    """Each accident year's ultimate, shape (books, years), as hindsight redoes it.

    Past age 10 it is the latest booked ultimate or, with the tail off, the amount at age 10.
    """
    if not has_prices(panel.as_of, parameters):
        return np.full(panel.premium.shape, np.nan)
    projection = project(parameters, panel, without_todays_views(settings))
    if settings.tail:
        ultimates = last_known(panel.ultimate[:, ::-1, LAST_AGE - 1 :])
    else:
        reported = projection.history.reported[:, None, None]
        ultimates = np.where(reported, panel.reported, panel.paid)[:, ::-1, LAST_AGE - 1]
    years = projection.years
    ultimates[:, AGES] = np.where(years.filed, years.ultimate, np.nan)
    return np.where(projection.development.measured[:, None], ultimates[:, ::-1], np.nan)
