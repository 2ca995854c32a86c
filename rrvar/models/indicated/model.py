"""Reserve risk from the claims alone. See docs/models/indicated.md."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rrvar.estimate.statement import line_index
from rrvar.models.engine.equations import Books
from rrvar.models.engine.inputs import (
    constant_dollars,
    exposure_of,
    project,
    record_of,
    small_book_factor,
)
from rrvar.models.engine.simulate import (
    STEPS,
    Outlook,
    book_draws,
    each_total,
    estimation_errors,
    outlook_of,
    simulate,
    slopes_of,
)
from rrvar.models.indicated.calibrate import final_books, final_outlook, fit
from rrvar.models.indicated.parameters import (
    BASES,
    MOVEMENT,
    VERSION,
    failures_of,
    inputs_of,
    read_basis,
)
from rrvar.models.indicated.settings import IndicatedSettings
from rrvar.models.indicated.valuation import basis_of, claims_read, estimate, position, valuation_of
from rrvar.models.indicated.workings import details_of, notes_of
from rrvar.models.interface import FinalCost, Forecast, Job, Model, Refusal
from rrvar.stats.arrays import as_column
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: Far out, a change is lognormal, and its sigma is the tail times the score's spread. Missing years
#: raise both, so without a bound a few books' 99.5% is thousands of times their reserve.
LARGEST_SIGMA = 2.0


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    if not len(job.panel):
        return
    basis = basis_of(claims_read(job.parameters, job.panel)[1])
    results = {name: _forecast(job.take(basis == name), name) for name in BASES if name in basis}
    for name in basis:
        yield next(results[name])


def _forecast(job: Job, name: str) -> Iterator[Forecast | Refusal]:
    """Books of one basis."""
    panel, position, settings = job.panel, job.position, job.settings
    if failure := failures_of(job.parameters)[name]:
        yield from [Refusal("no_calibration", failure)] * len(panel)
        return
    basis, options = read_basis(job.parameters, name), settings.of(IndicatedSettings)
    fitted, valued = basis.movement, valuation_of(job.parameters, panel)
    evidence = valued.claims, valued.factors, valued.found
    record, rate = record_of(*evidence), panel.exchange_rate
    dollars, covered = rate * constant_dollars(panel.as_of), np.ones(LAST_AGE - 1, dtype=bool)
    signals, traits = inputs_of(*evidence, record, dollars, covered)
    prior = np.abs(position.reserve) * position.is_prior
    now = (record.exposure + exposure_of(prior, prior * np.nan, position.ages)) * position.held
    unpaid = (record.unpaid + prior) * position.held
    now *= small_book_factor(unpaid * rate[:, None], options.min_reserve)

    line = line_index(panel.model_line, fitted.lines)
    exposure = project(now, line, fitted.patterns, STEPS, settings.tail)
    books = Books(exposure.sum(axis=2), exposure @ signals, traits, line, MOVEMENT)
    outlook = _bounded(outlook_of(fitted, books, panel.as_of))
    errors = estimation_errors(fitted, books) * options.parameter_uncertainty
    shift = slopes_of(fitted, books) @ signals.mT

    to_age_ten = project(now, line, fitted.patterns, STEPS, tail=False).sum(axis=(1, 2))
    young = position.ages < LAST_AGE
    with_tail = ratio((exposure * young).sum(axis=(1, 2)), to_age_ten, 1.0)[:, None]
    lasting = now * np.where(young, with_tail, settings.tail)
    shares = ratio(lasting, lasting.sum(axis=1, keepdims=True), 0.0).astype(np.float32)
    if basis.final:
        whole = final_books(books, lasting, signals)
        final = _bounded(final_outlook(basis.final, whole, outlook, panel.as_of))
        final_errors = estimation_errors(basis.final, whole) * options.parameter_uncertainty
        finals = each_total(final, final_errors, book_draws(settings.seed, settings.trials))

    notes, floors = notes_of(job, basis, valued, record), as_column(-position.total_reserve)
    estimate, details = position.ultimate, details_of(job, valued)
    starts = as_column(estimate if job.by_year else estimate.sum(axis=1, keepdims=True))
    paid, reported = (np.where(position.held, each, 0.0) for each in (valued.paid, valued.reported))
    simulated = simulate(fitted, outlook, errors, exposure, shift, settings, job.by_year)
    for book, paths in enumerate(simulated):
        total = next(finals)[0] if basis.final else paths[-1].sum(axis=0, keepdims=True)
        years = total
        if job.by_year:
            years = paths[-1] + shares[book, :, None] * (total - paths[-1].sum(axis=0))
        # The changes shrink in any trial whose final cost would be below what is paid.
        trials = years * (floors[book] / np.minimum(total, floors[book]))
        trials += starts[book]
        cost = FinalCost(estimate[book], paid[book], reported[book], trials)
        yield Forecast(paths, notes[book], next(details) if job.details else {}, cost)


def _bounded(outlook: Outlook) -> Outlook:
    sigma = outlook.tail * np.linalg.norm(outlook.score_weights, axis=2)
    return replace(outlook, tail=outlook.tail / np.maximum(sigma / LARGEST_SIGMA, 1.0))


MODEL = Model(
    name="indicated",
    title="Indicated",
    measures="The change in our own estimate of ultimate, which is made from paid, reported and "
    "premium. At one year it is Solvency II's claims development result.",
    version=VERSION,
    forecast=forecast,
    fit=fit,
    estimate=estimate,
    position=position,
    claims_only=True,
    own_triangles=lambda _: ("paid", "reported"),
)
