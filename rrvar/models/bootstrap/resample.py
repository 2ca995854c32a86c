"""Pseudo-triangles, the year of payments that follows each, and the chain ladder run again.

Amounts here are in units of the scale parameter, in which an increment's variance is its mean.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rrvar.models.bootstrap.fit import PoissonFit
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray, as_column
from rrvar.stats.streams import stream
from rrvar.triangles.chain_ladder import ratio, to_ultimate

#: Books share their resampling indices, so each book's residuals are repeated to fill a pool of
#: one size. It is about a hundred times the cells of twenty accident years.
POOL = 2**14
#: Trials resampled at a time, which keeps the pseudo-triangles in the processor's cache.
BLOCK = 1024
#: Resampling can take the amount behind a factor to zero or below, where the factor has no
#: meaning and no finite variance. It is held at this share of its fitted value.
LEAST_VOLUME = 0.1


@dataclass(frozen=True)
class Resample:
    """What the chain ladder makes of each pseudo-triangle. Shapes are (steps, trials)."""

    growth: FloatArray  # factor less 1
    latest: FloatArray  # the diagonal of the row that takes this step next
    bounded_share: float  # of the trials, those that needed LEAST_VOLUME


@lru_cache(maxsize=2)
def shared_picks(seed: int, trials: int, years: int, ages: int) -> IntArray:
    """A place in the pool for each cell of `_past_cells` and each trial."""
    rows = [
        stream(seed, "bootstrap", year, age).integers(POOL, size=trials, dtype=np.uint16)
        for year, age in zip(*_past_cells(years, ages), strict=True)
    ]
    return np.array(rows)


@lru_cache(maxsize=2)
def _past_cells(years: int, ages: int) -> tuple[IntArray, IntArray]:
    return np.tril_indices(years, m=ages)


def residual_pool(residuals: FloatArray) -> FloatArray:
    """Residuals with mean 0 and variance 1, which makes the degrees-of-freedom adjustment."""
    edges = np.arange(len(residuals) + 1) * POOL // len(residuals)
    counts = edges[1:] - edges[:-1]
    centred = residuals - residuals @ counts / POOL
    return (centred / np.sqrt(centred**2 @ counts / POOL)).astype(np.float32).repeat(counts)


def resample(fit: PoissonFit, latest: FloatArray, seed: int, trials: int) -> Resample:
    """Refit to pseudo-triangles. `latest` is the filed diagonal, one amount for each step."""
    year, age = _past_cells(*fit.fitted.shape)
    mean = fit.fitted[year, age] / fit.scale
    sums = _sums_of_cells(fit, year, age, len(latest))
    expected = (sums @ mean).reshape(3, -1, 1)
    noisy = np.flatnonzero(mean)
    weights = (sums * np.sqrt(np.abs(mean)))[:, noisy].astype(np.float32)
    pool, picks = residual_pool(fit.residuals), shared_picks(seed, trials, *fit.fitted.shape)
    noise = np.empty((len(sums), trials), dtype=np.float32)
    for start in range(0, trials, BLOCK):
        block = slice(start, start + BLOCK)
        np.matmul(weights, pool.take(picks[noisy, block], mode="wrap"), out=noise[:, block])
    volume, increment, level = noise.reshape(3, -1, trials)
    # Each sum is taken relative to its fitted value, so that the trials centre on the filed
    # amounts even where holes or exclusions part those from the fitted ones.
    per_volume, _, per_level = ratio(np.ones_like(expected), expected, 0.0).astype(np.float32)
    volume = 1 + volume * per_volume
    growth = (fit.factor[: len(latest), None] - 1).astype(np.float32) + increment * per_volume
    return Resample(
        growth=growth / volume.clip(LEAST_VOLUME, np.inf),
        latest=(latest[:, None] / fit.scale).astype(np.float32) * (1 + level * per_level),
        bounded_share=float((volume[fit.steps_in_use(latest)] < LEAST_VOLUME).any(axis=0).mean()),
    )


def _sums_of_cells(fit: PoissonFit, year: IntArray, age: IntArray, steps: int) -> FloatArray:
    """Which increments add up to each step's volume, its development, and its row's level."""
    step = np.arange(steps)[:, None]
    linked = fit.linked[year, :steps].T
    return np.vstack([linked & (age <= step), linked & (age == step + 1), year == step]) * 1.0


def signed_gamma(mean: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Process error: gamma with variance equal to the mean, mirrored where that is negative."""
    return np.copysign(rng.standard_gamma(np.abs(mean), dtype=np.float32), mean)


def one_year_change(
    fit: PoissonFit, latest: FloatArray, pseudo: Resample, rng: np.random.Generator
) -> FloatArray:
    """Each row's chain-ladder ultimate with one more diagonal, less today's; in money."""
    factor, amount = fit.factor[: len(latest)], latest / fit.scale
    volume = fit.volume[: len(latest)] / fit.scale + amount
    surprise = signed_gamma(pseudo.latest * pseudo.growth, rng)
    surprise -= as_column(amount * (factor - 1))
    revision = surprise * as_column(ratio(np.ones_like(volume), volume * factor, 0.0))
    # The relative revision of all later factors is carried as such, so that float32 never has
    # to subtract two ultimates.
    later = np.zeros_like(surprise)
    for step in range(len(latest) - 1, 0, -1):
        later[step - 1] = later[step] + revision[step] * (1 + later[step])
    change = surprise + (surprise + as_column(amount * factor)) * later
    return change * as_column(to_ultimate(factor)[1:] * fit.scale)


def run_off_errors(pseudo: Resample, held: BoolArray) -> FloatArray:
    """The standard error of each held row's development to the last age, then of their total.

    Process variance equals the size of the expected increments, so it needs no draws.
    """
    expected = np.zeros((len(held), pseudo.latest.shape[1]), dtype=np.float32)
    process = np.zeros(len(held))
    for step, growth in enumerate(pseudo.growth, start=1):
        increment = (pseudo.latest[:step] + expected[:step]) * growth
        expected[:step] += increment
        process[:step] += np.abs(increment).mean(axis=1)
    estimation = np.vstack([expected[held], expected[held].sum(axis=0)]).var(axis=1, dtype=float)
    return np.sqrt(estimation + np.append(process[held], process[held].sum()))
