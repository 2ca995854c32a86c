"""Mack's variances, and how the error of the chain ladder emerges year by year.

Each future link ratio surprises by an amount that is uncorrelated with every other. It moves its
own accident year in full, and each younger one through the factor that it revises. To first
order, the first year's moves have the variance of Merz & Wüthrich (2008), each later year's that
of Merz & Wüthrich (2014), and all together that of Mack (1993).
"""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import link_pairs, ratio, to_ultimate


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


def development_of(triangle: FloatArray) -> Development:
    before, after = link_pairs(triangle)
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
