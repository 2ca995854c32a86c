"""The model's forecast for each book of a job."""

from collections.abc import Iterator

import numpy as np

from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.models.wacek.deficits import Years
from rrvar.models.wacek.details import Details
from rrvar.models.wacek.factors import STEPS
from rrvar.models.wacek.notes import drift_note, notes_on, refusals_of
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import Outcomes, outcomes, scaled, shocks, step_of, tail_changes
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.stats.arrays import BoolArray
from rrvar.tables.schema import INDUSTRY


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    settings, options = job.settings, job.settings.of(WacekSettings)
    valuations = Valuations.of(job.parameters, job.panel, settings)
    books = valuations.at(job.panel.as_of)
    years = _years(job, books)
    developing, in_tail = _how_years_move(job, books, years)
    gap = years.unpaid[:, 1:].sum(axis=1) / job.position.total_reserve
    refusals = refusals_of(job, books, developing | in_tail, gap)
    notes = notes_on(job, valuations, books, developing, in_tail, gap) if job.details else []
    details = Details.of(job, valuations, books, years) if job.details else None
    draws = shocks(
        settings.seed, settings.trials, years.shown.shape[1], options.window, options.clip
    )
    moves = np.column_stack([years.shown[:, 0], developing[:, : STEPS - 1]])
    views = {"own": books}
    if job.details and INDUSTRY in job.panel.company:
        views["insurer"] = scaled(books, options.insurer_scale)
    steps = {view: step_of(each, moves, options) for view, each in views.items()}

    def simulated(view: str, index: int) -> Outcomes:
        """With a row of changes for every age."""
        young = outcomes(steps[view].take(index), draws)
        change = np.zeros(draws.shape, dtype=np.float32)
        change[:STEPS] = young.change
        if len(rows := np.flatnonzero(in_tail[index])):
            last_sd, ultimate = views[view].sd[index, :, -1], years.ultimate[index, 1:]
            change[rows + 1] = tail_changes(last_sd, ultimate, rows, draws, options)
        return Outcomes(change, young.paid)

    for index, company in enumerate(job.panel.company):
        if refusals[index]:
            yield refusals[index][0]
            continue
        ahead = {
            view: simulated(view, index) for view in (views if company == INDUSTRY else ["own"])
        }
        paths = ahead["own"].change[None, 1:]
        if details is None:
            yield Forecast(paths)
            continue
        drift = drift_note(paths, job.position.total_reserve[index])
        yield Forecast(paths, (*notes[index], *drift), details.tables(index, ahead))


def _years(job: Job, books: Valuation) -> Years:
    position = job.position
    shown = np.column_stack([books.moving[:, 0], position.held])
    estimate = np.full(shown.shape, np.nan)
    estimate[:, : STEPS + 1] = books.ultimate
    estimate[:, 1:][position.is_prior] = np.nan
    booked, paid = (np.insert(x, 0, 0.0, axis=1) for x in (position.ultimate, position.paid))
    return Years(
        job.panel.as_of, shown, np.where(np.isnan(estimate), booked, estimate) * shown, paid
    )


def _how_years_move(job: Job, books: Valuation, years: Years) -> tuple[BoolArray, BoolArray]:
    """By row, the years that the four methods develop, and those that move as the tail does."""
    held, is_prior = job.position.held, job.position.is_prior
    young = job.position.ages < STEPS
    developing = held & ~is_prior & young
    developing[:, young] &= books.moving[:, 1:]
    in_tail = held & np.where(young, is_prior, job.settings.tail) & (years.ultimate[:, 1:] > 0)
    return developing, in_tail & ~np.isnan(books.sd[..., -1]).all(axis=1, keepdims=True)
