"""Log errors by age and their moments. Rehman & Klugman, sections 3 to 5.

Step j is the change from age j + 1 to age j + 2. Errors have shape (..., years, steps).
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.interface import HORIZONS
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.distributions import matrix_root
from rrvar.triangles.chain_ladder import link_pairs, ratio

#: A variance below this is rounding in errors that are all the same.
NO_VARIANCE = 1e-18

#: Lets a singular correlation matrix be factored, and is too small to show in any result.
JITTER = 1e-9

#: The row of `by_horizon` that follows the ten horizons.
RUN_OFF = len(HORIZONS)


@dataclass(frozen=True)
class History:
    """The estimates before and after each step, both 0 where the step was not observed."""

    before: FloatArray
    after: FloatArray

    @classmethod
    def of(cls, triangle: FloatArray) -> "History":
        return cls(*link_pairs(triangle))

    def over(self, steps: int) -> "History":
        """Cut or extended to this many steps."""
        both = np.zeros((2, *self.before.shape[:-1], steps))
        known = min(steps, self.before.shape[-1])
        both[..., :known] = self.before[..., :known], self.after[..., :known]
        return History(*both)

    @property
    def errors(self) -> FloatArray:
        return np.log(ratio(self.after, self.before))


@dataclass(frozen=True)
class ErrorModel:
    """The joint normal distribution of one accident year's errors, for any number of books."""

    observations: IntArray
    sample_mean: FloatArray  # NaN at a step that was never observed
    mean: FloatArray
    sd: FloatArray
    covariance: FloatArray  # as the paper estimates it, and so perhaps indefinite
    correlation: FloatArray  # repaired
    indefinite: BoolArray
    complete: BoolArray  # false where neither the history nor its line has a variance to go by

    @property
    def repaired(self) -> FloatArray:
        return self.correlation * outer(self.sd)

    def take(self, book: int) -> "ErrorModel":
        return ErrorModel(*(values[book] for values in vars(self).values()))


def outer(values: FloatArray | BoolArray) -> FloatArray:
    """Each pair's product along the last axis."""
    return np.asarray(values[..., :, None] * values[..., None, :], dtype=float)


def mean_error(errors: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
    """The mean at each step; NaN where there is no error."""
    known = ~np.isnan(errors)
    total = (np.where(known, errors, 0.0) * weights).sum(axis=-2)
    return ratio(total, (known * weights).sum(axis=-2))


def pairwise_covariance(errors: FloatArray, least: int) -> FloatArray:
    """Each pair of steps over the years that have both; NaN where fewer than `least` do."""
    known = ~np.isnan(errors)
    centred = np.where(known, errors - mean_error(errors)[..., None, :], 0.0)
    present = known.astype(float)
    years = np.maximum(present.mT @ present, 1)
    sums = centred.mT @ present
    covariance = (centred.mT @ centred - sums * sums.mT / years) / np.maximum(years - 1, 1)
    covariance[np.abs(covariance) < NO_VARIANCE] = 0.0
    return np.where(years >= least, covariance, np.nan)


def repaired_correlation(covariance: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Correlations after dropping negative eigenvalues, and whether there were any.

    The covariances are repaired, not the correlations, so that the noisy pairs of old ages give
    way to the young ones that carry the risk.
    """
    varies = np.diagonal(covariance, axis1=-2, axis2=-1) > 0
    values, root = matrix_root(covariance * outer(varies))
    root *= varies[..., None]
    root = ratio(root, np.linalg.norm(root, axis=-1, keepdims=True), 0.0)
    correlation = np.where(np.eye(varies.shape[-1]), 1.0, root @ root.mT)
    return correlation, values[..., 0] < -1e-12 * values[..., -1]


def by_horizon(
    model: ErrorModel, rows: int, *, repaired: bool, unbiased: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Mean and sd of each year's error to each horizon and to run-off, shape (..., 11, rows).

    Where the paper's sum of covariances is negative, the repaired one stands in.
    """
    variance = np.maximum(_block_sums(model.repaired, rows), 0.0)
    if not repaired:
        as_estimated = _block_sums(model.covariance, rows)
        variance = np.where(as_estimated >= 0, as_estimated, variance)
    # Unbiased steps would not make an unbiased sum, since the steps are correlated.
    means = model.mean[..., None] * np.eye(model.mean.shape[-1])
    return -variance / 2 if unbiased else _block_sums(means, rows), np.sqrt(variance)


def _block_sums(symmetric: FloatArray, rows: int) -> FloatArray:
    """Over the steps from each row to each horizon and to run-off, shape (..., 11, rows)."""
    steps, row = symmetric.shape[-1], np.arange(rows)
    ahead = np.tri(steps).T
    # Each further step adds its own term, and twice those that pair it with the steps before.
    sums = np.tri(steps, rows).T @ (symmetric * (2 * ahead - np.eye(steps))) @ ahead
    return sums[..., row, np.minimum(row + np.array([*HORIZONS, steps])[:, None], steps) - 1]


def loadings(model: ErrorModel, rows: int) -> FloatArray:
    """The weights that turn a year's draws into its errors to each horizon and to run-off.

    The shape is (..., rows, 11, 11). The last draw serves for all the steps after the last
    horizon, since only their sum is needed.
    """
    *books, steps = model.mean.shape
    weights = np.zeros((*books, rows, RUN_OFF + 1, RUN_OFF + 1), dtype=np.float32)
    correlation = model.correlation + JITTER * np.eye(steps)
    for row in range(min(rows, steps)):
        factor = np.linalg.cholesky(correlation[..., row:, row:])
        cumulative = np.cumsum(model.sd[..., row:, None] * factor, axis=-2)
        last_step = np.minimum([*HORIZONS, steps], steps - row) - 1
        weights[..., row, :, : min(steps - row, RUN_OFF)] = cumulative[..., last_step, :RUN_OFF]
        weights[..., row, -1, -1] = np.linalg.norm(cumulative[..., -1, RUN_OFF:], axis=-1)
    return weights
