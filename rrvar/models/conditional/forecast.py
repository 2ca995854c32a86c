"""Forecast a job's books."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrvar.models.conditional import draws, parameters, paths, stand_ins
from rrvar.models.conditional.breakdown import breakdowns_of, filed_values
from rrvar.models.conditional.equations import Books
from rrvar.models.conditional.exposure import exposure_of, project, small_book_factor
from rrvar.models.conditional.inputs import Inputs, inputs_of
from rrvar.models.conditional.notes import notes_of
from rrvar.models.conditional.outlook import estimation_errors, outlook_of
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.profile import profile_of
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.conditional.statement import statements_of
from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import quantiles
from rrvar.triangles.panel import LAST_AGE


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    panel, position, settings = job.panel, job.position, job.settings
    reserve = position.total_reserve
    if failure := parameters.failure_of(job.parameters):
        yield from [Refusal("no_calibration", failure)] * len(panel)
        return
    if not len(panel):
        return
    fitted = parameters.from_tables(job.parameters)
    line = parameters.line_index(panel.model_line, fitted.lines)
    filed = statements_of(panel, np.arange(len(panel)), np.full(len(panel), len(panel.years) - 1))
    inputs = inputs_of(filed, position.reserve, LAST_AGE)
    now = exposure_of(position.reserve, position.initial_reserve, position.ages)
    now *= small_book_factor(position.reserve, settings.of(ConditionalSettings).min_reserve)
    developing = now * (position.ages < LAST_AGE)
    inputs = replace(inputs, signals=stand_ins.completed(inputs, developing, fitted.stand_ins))
    exposure = project(now, line, fitted.patterns, draws.STEPS, settings.tail)
    books = Books(exposure.sum(axis=2), exposure @ inputs.signals, inputs.traits, line)
    notes = notes_of(job, fitted, filed, line, inputs.history)
    if job.details:
        profile = profile_of(books, reserve)
        shown = filed_values(profile, inputs, exposure[:, 0])
        breakdowns = breakdowns_of(fitted, profile, shown, line, panel.as_of, settings.level)

    for book, simulated in enumerate(_simulate(job, fitted, books, exposure, inputs)):
        details = {}
        if job.details:
            next_year = np.maximum(simulated[0].sum(axis=0), -reserve[book])
            capital = float(quantiles(np.sort(next_year), settings.level))
            details["conditional_breakdown"] = breakdowns.rows(book, capital / reserve[book])
        yield Forecast(simulated, notes[book], details)


def _simulate(
    job: Job, fitted: Parameters, books: Books, exposure: FloatArray, inputs: Inputs
) -> Iterator[FloatArray]:
    settings, coefficients, own = job.settings, fitted.coefficients, fitted.own_shock
    outlook = outlook_of(fitted, books, job.panel.as_of)
    errors = (
        estimation_errors(fitted, books) * settings.of(ConditionalSettings).parameter_uncertainty
    )
    slopes = np.array([coefficients.signal_first] + [coefficients.signal_later] * (draws.STEPS - 1))
    errors[0] = np.hypot(
        errors[0], stand_ins.centre_error(inputs, exposure, slopes, fitted.stand_ins)
    )
    signal = exposure * np.einsum("nip,kp->nki", inputs.signals, slopes)
    matrices = paths.allocation_matrices(exposure, signal, own.scale * outlook.step_scale)

    book_draws = draws.book_draws(settings.seed, settings.trials)
    own_draws = draws.own_draws(settings.seed, settings.trials, exposure.shape[2], own)
    for book in range(len(exposure)):
        total, shock = paths.total_paths(outlook, errors, book, book_draws)
        yield paths.year_paths(total, shock, matrices[book], own_draws)
