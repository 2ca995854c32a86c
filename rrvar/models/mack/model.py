"""Mack's chain ladder, with the Merz–Wüthrich view of each horizon."""

from collections.abc import Iterator

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.baseline import (
    NO_VARIANCE,
    TOO_THIN,
    Triangles,
    booked_or_projected,
    notes_on,
    triangles_of,
    year_columns,
)
from rrvar.models.interface import HORIZONS, Forecast, Job, Model, Refusal
from rrvar.models.mack.errors import (
    Development,
    Emergence,
    development_of,
    emergence_of,
    standard_errors,
)
from rrvar.models.mack.paths import lognormal_paths, normal_paths, shared_shocks
from rrvar.models.mack.settings import MackSettings
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import to_ultimate, ultimates, volume_weighted
from rrvar.triangles.panel import Panel
from rrvar.triangles.position import Position

BORROWED_VARIANCE = (
    "One of the first two steps has a single link ratio, so it takes the largest variance of "
    "the other steps."
)
#: With a standard error of more reserves than this, a lognormal's 99.5% is below the normal's.
WIDEST_LOGNORMAL = 9
TOO_WIDE = (
    f"The standard error is over {WIDEST_LOGNORMAL} times the booked reserve. A lognormal so wide "
    "has nearly all its risk beyond the 99.5% quantile, so the VaR is too low. Set "
    'mack.distribution = "normal".'
)


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    triangles = triangles_of(job.panel, job.settings.of(MackSettings).basis, job.settings.tail)
    developments = development_of(triangles.usable)
    for book in range(len(job.panel)):
        yield _forecast_book(job, triangles, book, developments.take(book))


def _forecast_book(
    job: Job, triangles: Triangles, book: int, development: Development
) -> Forecast | Refusal:
    if development.pairs.max() < 2:
        return TOO_THIN
    emergence = emergence_of(triangles.latest[book], development)
    loadings = emergence.by_horizon(HORIZONS) * job.position.held[book, :, None]
    if not loadings[0].any():
        return NO_VARIANCE
    shocks = shared_shocks(job.settings.seed, job.settings.trials, len(development.factor))
    if not job.by_year:
        loadings = loadings.sum(axis=1, keepdims=True)
    skewed = job.settings.of(MackSettings).distribution == "lognormal"
    reserve = float(job.position.reserve[book].sum())
    paths = lognormal_paths(loadings, shocks, reserve) if skewed else normal_paths(loadings, shocks)
    if not job.details:
        return Forecast(paths)
    notes = notes_on(job, triangles, book, development.pairs > 0)
    if skewed and standard_errors(loadings[-1])[-1] > WIDEST_LOGNORMAL * reserve:
        notes.append(TOO_WIDE)
    if (development.pairs[development.pairs > 0][:2] == 1).any():
        notes.append(BORROWED_VARIANCE)
    return Forecast(paths, tuple(notes), _details(job, triangles, book, development, emergence))


def _details(
    job: Job, triangles: Triangles, book: int, development: Development, emergence: Emergence
) -> dict[str, dict]:
    loadings = emergence.loadings[job.position.held[book]]
    ultimate = triangles.latest[book] * to_ultimate(development.factor)
    observed = development.pairs > 0
    return {
        "mack_estimates": {
            **year_columns(job, triangles, book, ultimate),
            "one_year_se": standard_errors(loadings[:, emergence.year == 0]),
            "run_off_se": standard_errors(loadings),
        },
        "mack_factors": {
            "age": np.flatnonzero(observed) + 1,
            "link_ratios": development.pairs[observed],
            "factor": development.factor[observed],
            "sigma": np.sqrt(development.variance[observed]),
        },
    }


def estimate(parameters: Tables, panel: Panel, settings: RunSettings) -> FloatArray:
    triangles = triangles_of(panel, settings.of(MackSettings).basis, settings.tail)
    return ultimates(triangles.filed, volume_weighted(triangles.usable, 1.0))


def position(parameters: Tables, panel: Panel, settings: RunSettings) -> Position:
    triangles = triangles_of(panel, settings.of(MackSettings).basis, tail=True)
    to_last_age = estimate(parameters, panel, settings.model_copy(update={"tail": True}))
    return booked_or_projected(panel, triangles, to_last_age)


MODEL = Model(
    name="mack",
    title="Mack and Merz–Wüthrich",
    measures="The movement of the chain-ladder estimate from the book's own triangle, "
    "taken to stand for the movement of the booked reserve.",
    forecast=forecast,
    estimate=estimate,
    position=position,
    own_triangles=lambda settings: (settings.of(MackSettings).basis,),
)
