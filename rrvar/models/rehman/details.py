"""One book's rows of the model's tables."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from rrvar.models.interface import HORIZONS, Job
from rrvar.models.rehman.book import Book
from rrvar.models.rehman.errors import RUN_OFF
from rrvar.models.rehman.lognormal import Lognormal
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.models.rehman.simulation import run_off
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.stats.deficit import expected_deficit
from rrvar.stats.measures import quantiles, upper_quantiles

Columns = dict[str, Any]

HORIZON_NAMES = np.array([*map(str, HORIZONS), "run-off"])


def details(
    job: Job, index: int, book: Book, paths: FloatArray, draws: FloatArray
) -> dict[str, Columns]:
    closed = book.closed.row(RUN_OFF)
    finals = run_off(book, draws)
    final = np.sort(finals.sum(axis=0))
    booked = job.position.ultimate[index][book.open].sum()
    return {
        "rehman_errors": _errors(book, job.settings.of(RehmanSettings).min_observations),
        "rehman_covariances": _covariances(book),
        "rehman_years": _years(job, index, book),
        "rehman_totals": totals(book, booked, paths.sum(axis=1), final, job.settings.level),
        "rehman_held": _held(job, index, book, closed.total(), final),
        "rehman_commutation": _commutation(job, index, book, closed, finals),
    }


def totals(book: Book, start: float, total: FloatArray, final: FloatArray, level: float) -> Columns:
    """`start + total` are the trials by horizon, and `final` the sorted ones at run-off."""
    moved = upper_quantiles(total, level)
    return {
        "horizon": HORIZON_NAMES,
        **_distribution(book.closed.total(), level),
        "exact_mean": book.exact.mean.sum(axis=-1),
        "exact_sd": book.exact.independent_sd(),
        "simulated_quantile": np.append(start + moved, quantiles(final, level)),
    }


def _distribution(ultimates: Lognormal, level: float) -> Columns:
    return {
        "ultimate": np.broadcast_to(ultimates.value, ultimates.mu.shape),
        "mu": ultimates.mu,
        "sigma": ultimates.sigma,
        "mean": ultimates.mean,
        "sd": ultimates.sd,
        "level": np.full(ultimates.mu.shape, level),
        "quantile": ultimates.at(ndtri(level)),
    }


def _errors(book: Book, least: int) -> Columns:
    model = book.model
    return {
        "age": np.arange(1, len(model.mean) + 1),
        "observations": model.observations,
        "sample_mean": model.sample_mean,
        "mean": model.mean,
        "sd": model.sd,
        "own_sd": model.observations >= least,
    }


def _covariances(book: Book) -> Columns:
    observed = book.model.observations > 0
    age, other = np.nonzero(np.triu(np.outer(observed, observed)))
    return {
        "age": age + 1,
        "other_age": other + 1,
        "covariance": book.model.covariance[age, other],
        "repaired": book.model.repaired[age, other],
        "correlation": book.model.correlation[age, other],
    }


def _years(job: Job, index: int, book: Book) -> Columns:
    closed, exact = book.closed, book.exact
    horizon, row = np.nonzero(np.broadcast_to(book.open, closed.mu.shape))
    columns = _distribution(closed, job.settings.level) | {"repaired_sigma": exact.sigma}
    return {
        "horizon": HORIZON_NAMES[horizon],
        "accident_year": job.panel.as_of - row,
        "is_prior": job.position.is_prior[index, row],
        **{name: values[horizon, row] for name, values in columns.items()},
    }


def _held(job: Job, index: int, book: Book, total: Lognormal, final: FloatArray) -> Columns:
    """Where the held reserve falls, and the capital over it. Section 10."""
    percentile = job.settings.of(RehmanSettings).percentile
    held = job.position.reserve[index].sum()
    booked = job.position.ultimate[index][book.open].sum()
    return _row(
        basis="indicated" if book.indicated else "booked",
        held_reserve=held,
        indicated_reserve=held + float(total.value) - booked,
        held_percentile=total.percentile_of(booked),
        simulated_held_percentile=np.count_nonzero(final <= np.float32(booked)) / len(final),
        percentile=percentile,
        capital=float(total.at(ndtri(percentile))) - booked,
        simulated_capital=float(quantiles(final, percentile)) - booked,
    )


def _commutation(job: Job, index: int, book: Book, years: Lognormal, finals: FloatArray) -> Columns:
    """The agreed reserve, plus the expected cost above it. Section 10."""
    settings, position = job.settings.of(RehmanSettings), job.position
    ceded = _ceded_years(job, index)
    held = position.reserve[index][ceded].sum()
    name = f"{job.panel.company[index]}/{job.panel.line[index]}"
    agreed = settings.commutation_reserves.get(name, held)
    # The open years' ultimate at which the transferred reserve comes to the agreed one.
    attachment = position.ultimate[index][ceded & book.open].sum() + agreed - held
    total = Lognormal(years.value * ceded, years.mu, years.sigma).total()
    final = np.sort(finals[ceded].sum(axis=0))
    cost, simulated = total.excess_cost(attachment), expected_deficit(final, attachment)
    limit = np.nan
    if settings.commutation_limit is not None:
        limit = settings.commutation_limit * max(agreed, 0.0)
        cost -= total.excess_cost(attachment + limit)
        simulated -= expected_deficit(final, attachment + limit)
    return _row(
        accident_years=int(ceded.sum()),
        held_reserve=held,
        agreed_reserve=agreed,
        agreed_is_held=name not in settings.commutation_reserves,
        limit=limit,
        excess_cost=cost,
        price=agreed + cost,
        simulated_excess_cost=simulated,
        simulated_price=agreed + simulated,
    )


def _ceded_years(job: Job, index: int) -> BoolArray:
    chosen = job.settings.of(RehmanSettings).commutation_years
    held = job.position.held[index]
    return held & np.isin(job.panel.as_of + 1 - job.position.ages, chosen) if chosen else held


def _row(**values: Any) -> Columns:
    return {name: np.array([value]) for name, value in values.items()}
