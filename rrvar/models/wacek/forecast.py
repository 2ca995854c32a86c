"""The model's forecast for each book of a job."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrvar.arrays import BoolArray, FloatArray
from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.models.wacek import details
from rrvar.models.wacek.deficits import Columns, Years, deficits, with_stocks
from rrvar.models.wacek.factors import STEPS
from rrvar.models.wacek.notes import notes_on, refusal_of
from rrvar.models.wacek.simulation import Outcomes, moving, outcomes, scaled, shocks, tail_changes
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.schema import INDUSTRY


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    settings, options = job.settings, job.settings.wacek
    valuations = Valuations.of(job.parameters, job.panel, settings)
    ends = details.year_ends(valuations) if job.details else []
    books = ends[-1].books if ends else valuations.at(job.panel.as_of)
    ages = len(job.position.ages) + 1
    draws = shocks(settings.seed, settings.trials, ages, options.window, options.clip)
    for index in range(len(job.panel)):
        book = books.book(index)
        years = _years(job, index, book)
        developing, in_tail = _how_years_move(job, index, book, years)
        gap = years.unpaid[1:].sum() / job.position.reserve[index].sum()
        refusal = refusal_of(job, index, book, developing | in_tail, gap)
        if refusal:
            yield refusal
            continue
        ahead = _outcomes(job, book, years, developing, in_tail, draws)
        notes = notes_on(job, index, valuations, book, developing, in_tail, gap)
        if not job.details:
            yield Forecast(ahead.change[None, 1:], notes)
            continue
        views = {"own": ahead}
        if job.panel.company[index] == INDUSTRY:
            insurer = scaled(book, options.insurer_scale)
            views["insurer"] = _outcomes(job, insurer, years, developing, in_tail, draws)
        yield Forecast(ahead.change[None, 1:], notes, _tables(job, index, ends, years, views))


def _years(job: Job, index: int, book: Valuation) -> Years:
    position = job.position
    shown = np.append(moving(book)[0], position.held[index])
    estimate = np.full(len(shown), np.nan)
    estimate[: STEPS + 1] = book.ultimate
    estimate[1:][position.is_prior[index]] = np.nan
    ultimate = np.where(np.isnan(estimate), np.append(0.0, position.ultimate[index]), estimate)
    return Years(job.panel.as_of, shown, ultimate * shown, np.append(0.0, position.paid[index]))


def _how_years_move(
    job: Job, index: int, book: Valuation, years: Years
) -> tuple[BoolArray, BoolArray]:
    """By slot, the years that the four methods develop, and those that move as the tail does."""
    held, is_prior = job.position.held[index], job.position.is_prior[index]
    young = job.position.ages < STEPS
    developing = held & ~is_prior & young
    developing[young] &= moving(book)[1:]
    in_tail = held & np.where(young, is_prior, job.settings.tail) & (years.ultimate[1:] > 0)
    return developing, in_tail & ~np.isnan(book.sd[:, -1]).all()


def _outcomes(
    job: Job,
    book: Valuation,
    years: Years,
    developing: BoolArray,
    in_tail: BoolArray,
    draws: FloatArray,
) -> Outcomes:
    """With a row of changes for every age."""
    options = job.settings.wacek
    young = outcomes(book, draws, options)
    moves = np.append(years.shown[0], developing[: STEPS - 1])
    young.change[~moves] = young.paid[~moves] = 0
    change = np.zeros(draws.shape, dtype=np.float32)
    change[:STEPS] = young.change
    if in_tail.any():
        change[1:] += tail_changes(book, years.ultimate[1:] * in_tail, draws, options)
    return replace(young, change=change)


def _tables(
    job: Job, index: int, ends: list[details.YearEnd], years: Years, views: dict[str, Outcomes]
) -> dict[str, Columns]:
    options, now = job.settings.wacek, ends[-1]
    book, reserve = now.books.book(index), job.position.reserve[index].sum()
    parts = []
    for view, ahead in views.items():
        risks = deficits(book, years, ahead, now.ratios.total[index], options)
        risks = with_stocks(risks, reserve, options)
        parts.append({"view": np.full(len(risks["risk"]), view), **risks})
    account = details.account(ends, index, job.settings)
    return {
        "wacek_factors": details.factors(book),
        "wacek_estimates": details.estimates(now, index, years, job.position),
        "wacek_deficits": details.stacked(parts),
    } | ({"wacek_account": account} if account else {})
