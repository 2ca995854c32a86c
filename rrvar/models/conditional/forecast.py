"""Forecast a job's books."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrvar.models.conditional import parameters
from rrvar.models.conditional.breakdown import breakdowns_of, filed_values
from rrvar.models.conditional.inputs import Inputs, Setting, inputs_of, prior_moves, with_prior_record
from rrvar.models.conditional.stand_ins import centre_error, completed
from rrvar.models.conditional.notes import notes_of
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.profile import profile_of
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.engine.calibrate import screened
from rrvar.models.engine.claims import claims_of
from rrvar.models.engine.draws import STEPS
from rrvar.models.engine.equations import Books
from rrvar.models.engine.exposure import exposure_of, project, small_book_factor
from rrvar.models.engine.statement import line_index
from rrvar.models.engine.outlook import estimation_errors, outlook_of
from rrvar.models.engine.simulate import simulate, slopes_of
from rrvar.models.engine.statement import Statements, statements_of
from rrvar.models.engine.traits import constant_dollars
from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import quantiles
from rrvar.triangles.panel import LAST_AGE


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    panel, position, settings = job.panel, job.position, job.settings
    reserve, options = position.total_reserve, settings.of(ConditionalSettings)
    if failure := parameters.failure_of(job.parameters):
        yield from [Refusal("no_calibration", failure)] * len(panel)
        return
    if not len(panel):
        return
    fitted = parameters.from_tables(job.parameters)
    line, rate = line_index(panel.model_line, fitted.lines), panel.exchange_rate
    dollars = rate * constant_dollars(panel.as_of)
    now = exposure_of(position.reserve, position.initial_reserve, position.ages)
    now *= small_book_factor(position.reserve * rate[:, None], options.min_reserve)
    filed, inputs = _inputs(job, fitted, now, dollars)
    developing = now * (position.ages < LAST_AGE)
    inputs = replace(inputs, signals=completed(inputs, developing, fitted.stand_ins))
    exposure = project(now, line, fitted.patterns, STEPS, settings.tail)
    books = Books(exposure.sum(axis=2), exposure @ inputs.signals, inputs.traits, line, fitted.form)
    notes = notes_of(job, fitted, filed, line, inputs.history)
    if job.details:
        profile = profile_of(books, reserve)
        shown = filed_values(profile, inputs, exposure[:, 0])
        breakdowns = breakdowns_of(
            fitted, profile, shown, line, panel.as_of, settings.level, dollars
        )

    slopes = slopes_of(fitted, books)
    errors = estimation_errors(fitted, books) * options.parameter_uncertainty
    unknown = centre_error(inputs, exposure, slopes, fitted.stand_ins)
    errors[0] = np.hypot(errors[0], unknown)
    outlook, shift = outlook_of(fitted, books, panel.as_of), slopes @ inputs.signals.mT
    simulated = simulate(fitted, outlook, errors, exposure, shift, settings, job.by_year)
    for book, paths in enumerate(simulated):
        details = {}
        if job.details:
            next_year = np.maximum(paths[0].sum(axis=0), -reserve[book])
            capital = float(quantiles(np.sort(next_year), settings.level))
            details["conditional_breakdown"] = breakdowns.rows(book, capital / reserve[book])
        yield Forecast(paths, notes[book], details)


def _inputs(
    job: Job, fitted: Parameters, exposure: FloatArray, dollars: FloatArray
) -> tuple[Statements, Inputs]:
    panel, position, industry = job.panel, job.position, fitted.industry
    every = np.arange(len(panel)), np.full(len(panel), len(panel.years) - 1)
    # The latest diagonal is the reserve that is forecast, so it is read whatever it holds.
    panel = screened(replace(panel, excluded=panel.excluded & (panel.calendar_years < panel.as_of)))
    filed = statements_of(panel, *every)
    line, covered = line_index(panel.model_line, industry.lines), np.ones(LAST_AGE - 1, dtype=bool)
    setting = Setting(industry, line, dollars, covered)
    inputs = inputs_of(filed, claims_of(panel, *every), position.reserve, setting)
    share = exposure * position.is_prior / exposure.sum(axis=1, keepdims=True)
    moves = prior_moves(panel, position)
    return filed, with_prior_record(inputs, moves, share * job.settings.tail)
