"""Mack's chain ladder, with the Merz–Wüthrich view of each horizon.

Each future link ratio surprises by an amount that is uncorrelated with every other. It moves its
own accident year in full, and each younger one through the factor that it revises. To first
order, the first year's moves have the variance of Merz & Wüthrich (2008), each later year's that
of Merz & Wüthrich (2014), and all together that of Mack (1993). The method gives no distribution,
so the shape of the trials is a choice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.exhibits.formats import listed
from rrvar.models.baseline import (
    NO_VARIANCE,
    TOO_THIN,
    Triangles,
    booked_or_projected,
    notes_on,
    odd_notes,
    triangles_of,
    year_columns,
)
from rrvar.models.interface import HORIZONS, Forecast, Job, Model, Refusal
from rrvar.models.mack.settings import MackSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import link_pairs, ratio, to_ultimate, ultimates
from rrvar.triangles.panel import Panel


@dataclass(frozen=True)
class Development:
    """A triangle's estimates for each step, or those of several along a first axis."""

    factor: FloatArray
    variance: FloatArray  # Mack's σ²
    volume: FloatArray  # the amount behind the factor
    pairs: IntArray  # the link ratios behind it

    def take(self, book: int) -> "Development":
        return Development(*(values[book] for values in vars(self).values()))


@dataclass(frozen=True)
class Emergence:
    """A row's change in ultimate is `loadings` times uncorrelated shocks of variance 1."""

    loadings: FloatArray  # (rows, shocks)
    year: IntArray  # (shocks,); in which future year each is seen, from 0
    step: IntArray  # (shocks,); the step of its link ratio

    def by_horizon(self, horizons: tuple[int, ...]) -> FloatArray:
        """Loadings of the cumulative change, shape (horizons, rows, shocks)."""
        return self.loadings * (self.year < np.array(horizons)[:, None, None])


def development_of(triangle: FloatArray, left_out: BoolArray | bool = False) -> Development:
    before, after = (np.where(left_out, 0.0, each) for each in link_pairs(triangle))
    volume, pairs = before.sum(axis=-2), (before > 0).sum(axis=-2)
    factor = ratio(after.sum(axis=-2), volume, 1.0)
    surprise = after - factor[..., None, :] * before
    # Equal link ratios must give no variance at all, not the square of a rounding error.
    surprise[np.abs(surprise) < 1e-12 * after] = 0.0
    squares = ratio(surprise**2, before, 0.0).sum(axis=-2)
    variance = _fill_single_steps(ratio(squares, pairs - 1.0, 0.0), pairs)
    return Development(factor, variance, volume, pairs)


def _fill_single_steps(variance: FloatArray, pairs: IntArray) -> FloatArray:
    """Mack's rule for a step with one link ratio, where two observed steps come before it."""
    filled, largest = variance.copy(), variance.max(axis=-1)
    last_two = np.full((2, *largest.shape), np.nan)
    for step in range(pairs.shape[-1]):
        older, last = last_two
        rule = np.minimum(ratio(last**2, older, 0.0), last_two.min(axis=0))
        np.copyto(
            filled[..., step], np.where(np.isnan(older), largest, rule), where=pairs[..., step] == 1
        )
        last_two = np.where(pairs[..., step] > 0, [last, filled[..., step]], last_two)
    return filled


def emergence_of(latest: FloatArray, development: Development) -> Emergence:
    """`latest` is the diagonal, youngest first, with 0 for a year that does not develop."""
    remaining = to_ultimate(development.factor)
    ultimate = latest * remaining
    step, year = np.tril_indices(len(development.factor))
    source = step - year  # the row that shows the link ratio
    amount = ultimate[source] / remaining[step]
    # Older rows pass a step first, and add to the volume behind its factor.
    older = np.append(0.0, np.cumsum(ultimate))
    volume = development.volume[step] + (older[step + 1] - older[source + 1]) / remaining[step]
    relative = (development.variance / development.factor**2)[step]
    surprise = np.sqrt(ratio(relative * (amount + volume), amount * volume, 0.0))
    weight = ratio(amount, amount + volume, 0.0)
    row = np.arange(len(latest))[:, None]
    reach = np.where(row == source, 1.0, weight * (row < source))
    return Emergence(ultimate[:, None] * reach * surprise, year, step)


def standard_errors(loadings: FloatArray) -> FloatArray:
    """The standard error of each row of (rows, shocks) loadings, and then of their total."""
    return np.linalg.norm(np.vstack([loadings, loadings.sum(axis=0)]), axis=1)


@lru_cache(maxsize=2)  # every book asks for them
def shared_shocks(seed: int, trials: int, steps: int) -> FloatArray:
    """Stratified normal draws in the order of `Emergence`, shape (shocks, trials)."""
    strata = normal_strata(trials)
    strata = (strata / strata.std()).astype(np.float32)
    keys = np.transpose(np.tril_indices(steps)).tolist()
    return np.array([stream(seed, "mack", step, year).permutation(strata) for step, year in keys])


def normal_paths(loadings: FloatArray, shocks: FloatArray) -> FloatArray:
    """Paths from loadings of shape (horizons, rows, shocks).

    Each horizon adds to the one before, since only a few shocks are new to it. The products leave
    out what does not move, or their rounding would depend on how many ages the panel spans.
    """
    paths = np.empty((*loadings.shape[:2], shocks.shape[1]), dtype=np.float32)
    rows = np.flatnonzero(loadings.any(axis=(0, 2))).max(initial=0) + 1
    moving, paths[:, rows:] = paths[:, :rows], 0
    added = loadings[:, :rows].astype(np.float32)
    added[1:] = loadings[1:, :rows] - loadings[:-1, :rows]
    for horizon, new in enumerate(np.asarray(added.any(axis=1))):
        np.matmul(added[horizon].compress(new, 1), shocks.compress(new, 0), out=moving[horizon])
        if horizon:
            moving[horizon] += moving[horizon - 1]
    return paths


def lognormal_paths(loadings: FloatArray, shocks: FloatArray, reserve: float) -> FloatArray:
    """Paths in which the reserve plus the total change is lognormal at each horizon.

    Each row is its regression on the total plus a residual that is independent of the total.
    Swapping the normal total for a lognormal of the same variance therefore keeps every
    covariance between rows at that horizon.
    """
    used = np.flatnonzero(loadings.any(axis=(0, 1)))
    loadings, total = loadings[..., used], loadings.sum(axis=1)[:, used]
    drawn = np.empty((len(used) + len(total), shocks.shape[1]), dtype=np.float32)
    shocks, swap = shocks.take(used, 0, out=drawn[: len(used)], mode="clip"), drawn[len(used) :]
    variance = np.vecdot(total, total)[:, None]
    slope = ratio(np.vecdot(loadings, total[:, None]), variance, 0.0)
    log_variance = np.log1p(variance / reserve**2)
    normal = (total / reserve).astype(np.float32) @ shocks
    to_log = reserve * np.sqrt(ratio(log_variance, variance, 0.0))
    np.multiply(normal, to_log.astype(np.float32), out=swap)
    swap -= (log_variance / 2).astype(np.float32)
    np.expm1(swap, out=swap)
    swap -= normal  # the lognormal total less the normal one, in reserves
    on_swap = reserve * slope[:, :, None] * np.eye(len(total))[:, None, :]
    return normal_paths(np.concatenate([loadings, on_swap], axis=2), drawn)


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
    developments = development_of(triangles.usable, triangles.left_out)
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
    reserve = float(job.position.reserve[book].sum())
    skewed = job.settings.of(MackSettings).distribution == "lognormal" and reserve > 0
    paths = lognormal_paths(loadings, shocks, reserve) if skewed else normal_paths(loadings, shocks)
    if not job.details:
        return Forecast(paths)
    notes = notes_on(job, triangles, book, development.pairs > 0)
    if skewed and standard_errors(loadings[-1])[-1] > WIDEST_LOGNORMAL * reserve:
        notes.append(TOO_WIDE)
    if (development.pairs[development.pairs > 0][:2] == 1).any():
        notes.append(BORROWED_VARIANCE)
    notes += _unlinked(job.panel, triangles.usable[book])
    latest = triangles.latest[book] * job.position.held[book]
    notes += odd_notes(job, triangles, book, partial(_still_to_come, latest))
    return Forecast(paths, tuple(notes), _details(job, triangles, book, development, emergence))


def _still_to_come(latest: FloatArray, triangle: FloatArray) -> tuple[float, float]:
    development = development_of(triangle)
    error = standard_errors(emergence_of(latest, development).loadings)[-1]
    return float(latest @ (to_ultimate(development.factor) - 1)), error


def _unlinked(panel: Panel, triangle: FloatArray) -> list[str]:
    years, steps = np.nonzero((triangle[:, :-1] <= 0) & (triangle[:, 1:] > 0))
    places = [f"{panel.years[y]} from age {step + 1}" for y, step in zip(years, steps, strict=True)]
    if not places:
        return []
    return [
        "Mack's method has no link ratio from an amount that is not positive, so it leaves out "
        f"{listed(places)}. The factors lack that development, and are too low if it recurs. "
        "The bootstrap keeps it."
    ]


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
    return ultimates(triangles.filed, development_of(triangles.usable, triangles.left_out).factor)


MODEL = Model(
    name="mack",
    title="Mack and Merz–Wüthrich",
    measures="The movement of the chain-ladder estimate from the book's own triangle, "
    "taken to stand for the movement of the booked reserve.",
    forecast=forecast,
    ibnr_alone=True,
    estimate=estimate,
    position=booked_or_projected(estimate, lambda settings: settings.of(MackSettings).basis),
    own_triangles=lambda settings: (settings.of(MackSettings).basis,),
)
