"""The over-dispersed Poisson model of one triangle, fitted by the chain ladder."""

from collections.abc import Iterator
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
        return float(self.residuals @ self.residuals / self.freedom)

    def steps_in_use(self, latest: FloatArray) -> BoolArray:
        """Of the first len(latest) steps, those that develop and that some amount has to pass."""
        develops = (self.linked & (self.fitted[:, 1:] != 0)).any(axis=0)
        return develops[: len(latest)] & np.logical_or.accumulate(latest > 0)

    def volume_z_scores(self) -> FloatArray:
        """The fitted amount behind each step's factor, in its own standard errors."""
        cells = np.array([self.fitted, np.abs(self.fitted)])
        amount, size = (cells[..., :-1].cumsum(axis=2) * self.linked).sum(axis=1)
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


def poisson_fits(triangles: FloatArray) -> Iterator[PoissonFit]:
    """One for each of the triangles (books, years, ages)."""
    triangles = triangles[:, ::-1]
    factor, volume, linked = poisson_factors(triangles)
    ages = np.arange(triangles.shape[2])
    level = last_known(triangles)
    anchor = np.where(level > 0, ages[-1] - np.isnan(triangles)[..., ::-1].argmin(axis=2), -1)
    remaining = to_ultimate(factor)
    share = np.diff(1 / remaining, prepend=0.0)
    share[np.abs(share) < ROUNDING] = 0.0
    ultimate = level * np.take_along_axis(remaining, anchor, axis=1)
    fitted = np.where(ages <= anchor[..., None], ultimate[..., None] * share[:, None], 0.0)
    miss = np.diff(triangles, prepend=0.0) - fitted
    miss[np.abs(miss) < ROUNDING * volume.max(axis=1)[:, None, None]] = 0.0
    pearson = ratio(miss, np.sqrt(np.abs(fitted)))
    seen = ~np.isnan(pearson)
    parameters = seen.any(axis=1).sum(axis=1) + seen.any(axis=2).sum(axis=1) - 1
    freedom = seen.sum(axis=(1, 2)) - np.maximum(parameters, 0)
    residuals = (each[known] for each, known in zip(pearson, seen, strict=True))
    return map(PoissonFit, factor, volume, linked, anchor, fitted, residuals, freedom.tolist())
