"""Trailing averages of log development factors. Wacek, appendix A.

Age 0 is an accident year's inception, when its amount is its premium. Step n leads from age n
to age n + 1, so step 0 is the first year's loss ratio. Paid and reported lie along one axis.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import Basis, ratio, triangle_of
from rrvar.triangles.panel import LAST_AGE, Panel

BASES: tuple[Basis, ...] = ("paid", "reported")
PAID = 0
STEPS = LAST_AGE


@dataclass(frozen=True)
class Window:
    """The latest log factors at each step. Arrays have shape (..., bases, steps)."""

    count: IntArray
    mean: FloatArray  # NaN with no factor
    sd: FloatArray  # NaN with fewer than two
    kept: FloatArray  # the sum of those that are still in the window a year later

    @property
    def variance_term(self) -> FloatArray:
        return np.nan_to_num(self.sd) ** 2 / 2

    @property
    def log_expected(self) -> FloatArray:
        """The logarithm of the lognormal's mean."""
        return self.mean + self.variance_term


def amounts_of(panel: Panel) -> FloatArray:
    """As filed, shape (books, bases, years, ages 0 to 10)."""
    losses = np.stack([triangle_of(panel, basis)[:, :, :LAST_AGE] for basis in BASES], axis=1)
    premium = np.broadcast_to(panel.premium[:, None, :, None], (*losses.shape[:3], 1))
    return np.concatenate([premium, losses], axis=-1)


def usable_amounts(panel: Panel) -> FloatArray:
    amounts = amounts_of(panel)
    amounts[..., 1:] = np.where(panel.excluded[:, None, :, :LAST_AGE], np.nan, amounts[..., 1:])
    return amounts


def log_factors(before: FloatArray, after: FloatArray) -> FloatArray:
    """From `link_pairs`; NaN where an end is unknown or not positive."""
    return np.log(ratio(after, before))


def observed_by(years: IntArray, valuation: int) -> BoolArray:
    """Which accident years' steps were complete at that year-end, shape (years, steps)."""
    return years[:, None] + np.arange(STEPS) <= valuation


def trailing(logs: FloatArray, size: int) -> Window:
    """The window over the latest `size` known factors, with years on the last axis but one."""
    known = ~np.isnan(logs)
    recency = np.cumsum(known[..., ::-1, :], axis=-2)[..., ::-1, :]
    inside = known & (recency <= size)
    count = inside.sum(axis=-2)
    values = np.where(inside, logs, 0.0)
    mean = ratio(values.sum(axis=-2), count.astype(float))
    squares = np.where(inside, (logs - mean[..., None, :]) ** 2, 0.0).sum(axis=-2)
    kept = (values * (recency < size)).sum(axis=-2)
    return Window(count, mean, np.sqrt(ratio(squares, count - 1.0)), kept)
