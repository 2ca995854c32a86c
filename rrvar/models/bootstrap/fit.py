"""The over-dispersed Poisson model of one triangle, fitted by the chain ladder."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio, to_ultimate
from rrvar.triangles.panel import last_known

#: Differences below this share of the amounts are rounding error, not development.
ROUNDING = 1e-12


@dataclass(frozen=True)
class PoissonFit:
    """Arrays by year are youngest first, so that row j is the year at age j + 1."""

    factor: FloatArray  # (steps,)
    volume: FloatArray  # (steps,); the amount behind each factor
    linked: BoolArray  # (years, steps); the pairs of cells behind it
    anchor: IntArray  # (years,); index of the last usable age, or -1 for a year left out
    fitted: FloatArray  # (years, ages); increments up to the anchor, then 0
    residuals: FloatArray  # Pearson residuals, unadjusted
    freedom: int  # residuals less parameters

    @cached_property
    def scale(self) -> float:
        """The variance of an increment divided by its mean."""
        return float((self.residuals**2).sum() / self.freedom)

    def steps_in_use(self, latest: FloatArray) -> BoolArray:
        """Of the first len(latest) steps, those that develop and that some amount has to pass."""
        develops = (self.linked & (self.fitted[:, 1:] != 0)).any(axis=0)
        return develops[: len(latest)] & np.logical_or.accumulate(latest > 0)

    def volume_z_scores(self) -> FloatArray:
        """The fitted amount behind each step's factor, in its own standard errors."""
        amount, size = (
            (cells.cumsum(axis=1)[:, :-1] * self.linked).sum(axis=0)
            for cells in (self.fitted, np.abs(self.fitted))
        )
        return ratio(amount, np.sqrt(self.scale * size), 0.0)


def poisson_factors(triangle: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Factors, their volumes, and the pairs behind them, for triangles (..., years, ages).

    A zero is a valid Poisson count, so unlike Mack's these factors keep a pair that starts at 0.
    A year whose last amount is not positive has no fitted level and is left out.
    """
    before, after = triangle[..., :-1], triangle[..., 1:]
    linked = ~np.isnan(after - before) & (last_known(triangle) > 0)[..., None]
    volume, developed = (np.where(linked, cells, 0.0).sum(axis=-2) for cells in (before, after))
    sound = (volume > 0) & (developed > 0)
    volume = np.where(sound, volume, 0.0)
    return ratio(developed, volume, 1.0), volume, linked & sound[..., None, :]


def poisson_fit(triangle: FloatArray) -> PoissonFit:
    triangle = triangle[::-1]
    factor, volume, linked = poisson_factors(triangle)
    ages = np.arange(triangle.shape[1])
    level = last_known(triangle)
    anchor = np.where(level > 0, np.where(np.isnan(triangle), -1, ages).max(axis=1), -1)
    remaining = to_ultimate(factor)
    share = np.diff(1 / remaining, prepend=0.0)
    share[np.abs(share) < ROUNDING] = 0.0
    fitted = np.where(ages <= anchor[:, None], (level * remaining[anchor])[:, None] * share, 0.0)
    actual = np.diff(triangle, prepend=0.0)
    seen = ~np.isnan(actual) & (fitted != 0)
    miss = (actual - fitted)[seen]
    miss[np.abs(miss) < ROUNDING * volume.max()] = 0.0
    parameters = seen.any(axis=0).sum() + seen.any(axis=1).sum() - 1
    residuals = miss / np.sqrt(np.abs(fitted[seen]))
    freedom = int(seen.sum() - parameters) if seen.any() else 0
    return PoissonFit(factor, volume, linked, anchor, fitted, residuals, freedom)
