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
#: Trials resampled at a time, so that the pseudo-triangles of a million trials fit in memory.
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
    """A place in the pool for each cell of the triangle and each trial."""
    rows = [
        stream(seed, "bootstrap", year, age).integers(POOL, size=trials, dtype=np.uint16)
        for year, age in zip(*np.tril_indices(years, m=ages), strict=True)
    ]
    return np.array(rows)


def residual_pool(residuals: FloatArray) -> FloatArray:
    """Residuals with mean 0 and variance 1, which makes the degrees-of-freedom adjustment."""
    edges = np.arange(len(residuals) + 1) * POOL // len(residuals)
    counts = edges[1:] - edges[:-1]
    centred = residuals - residuals @ counts / POOL
    return (centred / np.sqrt(centred**2 @ counts / POOL)).astype(np.float32).repeat(counts)


def resample(fit: PoissonFit, latest: FloatArray, seed: int, trials: int) -> Resample:
    """Refit to pseudo-triangles. `latest` is the filed diagonal, one amount for each step."""
    year, age = np.tril_indices(len(fit.fitted), m=fit.fitted.shape[1])
    mean = fit.fitted[year, age] / fit.scale
    noisy, steps = np.flatnonzero(mean), len(latest)
    sums, mean = _sums_of_cells(fit, year[noisy], age[noisy], steps), mean[noisy]
    # Each sum is taken relative to its fitted value, so that the trials centre on the filed
    # amounts even where holes or exclusions part those from the fitted ones.
    per_volume, _, per_level = ratio(np.ones(3 * steps), sums @ mean, 0.0).reshape(3, -1)
    per_unit = np.concatenate([per_volume, per_volume, per_level * latest / fit.scale])
    weights = (per_unit[:, None] * sums * np.sqrt(np.abs(mean))).astype(np.float32)
    pool, picks = residual_pool(fit.residuals), shared_picks(seed, trials, *fit.fitted.shape)
    pseudo = np.empty((3 * steps, trials), dtype=np.float32)
    for start in range(0, trials, BLOCK):
        block = slice(start, start + BLOCK)
        np.matmul(weights, pool.take(picks[noisy, block], mode="wrap"), out=pseudo[:, block])
    volume, growth, level = pseudo.reshape(3, steps, trials)
    volume += 1
    growth += as_column(fit.factor[:steps] - 1)
    level += as_column(latest / fit.scale)
    bounded = 0
    if volume.min() < LEAST_VOLUME:
        bounded = (volume < LEAST_VOLUME)[fit.steps_in_use(latest)].any(axis=0).sum()
        volume.clip(LEAST_VOLUME, np.inf, out=volume)
    growth /= volume
    return Resample(growth, level, bounded / trials)


def _sums_of_cells(fit: PoissonFit, year: IntArray, age: IntArray, steps: int) -> FloatArray:
    """Which increments add up to each step's volume, its development, and its row's level."""
    step = np.arange(steps)[:, None]
    linked = fit.linked[year, :steps].T
    return np.concatenate([linked & (age <= step), linked & (age == step + 1), year == step]) * 1.0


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
    change = surprise + as_column(amount * factor)
    change[:-1] *= _compounded(revision[1:], 1 + revision[1:])
    change[-1] = 0
    change += surprise
    change *= as_column(to_ultimate(factor)[1:] * fit.scale)
    return change


def _compounded(rates: FloatArray, factors: FloatArray) -> FloatArray:
    """Each step's rate plus its factor times the same sum for the next step. Overwrites `rates`.

    With factors of 1 + rate this is their product less 1, for which float32 never has to
    subtract two nearly equal numbers.
    """
    for step in range(len(rates) - 1, 0, -1):
        rates[step - 1] += factors[step - 1] * rates[step]
    return rates


def run_off_errors(pseudo: Resample, held: BoolArray) -> FloatArray:
    """The standard error of each held row's development to the last age, then of their total.

    Process variance equals the size of the expected increments, so it needs no draws.
    """
    steps, trials = pseudo.latest.shape
    factors, expected = 1 + pseudo.growth, np.zeros((len(held), trials), dtype=np.float32)
    expected[:steps] = pseudo.latest * _compounded(pseudo.growth.copy(), factors)
    sizes, process = _compounded(np.abs(pseudo.growth), np.abs(factors)), np.zeros(len(held))
    process[:steps] = np.vecdot(np.abs(pseudo.latest), sizes) / trials
    return np.sqrt(variances(expected[held]) + np.append(process[held], process[held].sum()))


def variances(rows: FloatArray) -> FloatArray:
    """Over the trials, of each row and then of their total."""
    centred = np.vstack([rows, rows.sum(axis=0)], dtype=np.float64)
    centred -= centred.mean(axis=1, keepdims=True)
    return np.vecdot(centred, centred) / rows.shape[1]
