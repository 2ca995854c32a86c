"""Log errors by age and their moments. Rehman & Klugman, sections 3 to 5.

Step j is the change from age j + 1 to age j + 2. Errors have shape (..., years, steps).
"""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.chain_ladder import link_pairs, ratio
from rrvar.models.interface import HORIZONS

#: A variance below this is rounding in errors that are all the same.
NO_VARIANCE = 1e-18

#: The column of `by_horizon` that follows the ten horizons.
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
    """The joint normal distribution of one accident year's errors."""

    observations: IntArray
    sample_mean: FloatArray  # NaN at a step that was never observed
    mean: FloatArray
    covariance: FloatArray  # as the paper estimates it, and so perhaps indefinite
    correlation: FloatArray  # repaired
    indefinite: bool
    unbiased: bool

    @property
    def sd(self) -> FloatArray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def repaired(self) -> FloatArray:
        return self.correlation * np.outer(self.sd, self.sd)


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


def repaired_correlation(covariance: FloatArray) -> tuple[FloatArray, bool]:
    """Correlations after dropping negative eigenvalues, and whether there were any.

    The covariances are repaired, not the correlations, so that the noisy pairs of old ages give
    way to the young ones that carry the risk.
    """
    varies = np.diag(covariance) > 0
    values, vectors = np.linalg.eigh(covariance * np.outer(varies, varies))
    root = vectors * np.sqrt(np.maximum(values, 0.0)) * varies[:, None]
    root = ratio(root, np.linalg.norm(root, axis=1, keepdims=True), 0.0)
    correlation = root @ root.T
    np.fill_diagonal(correlation, 1.0)
    return correlation, bool(values[0] < -1e-12 * values[-1])


def by_horizon(model: ErrorModel, slots: int, *, repaired: bool) -> tuple[FloatArray, FloatArray]:
    """Mean and sd of each year's error to each horizon and to run-off, shape (11, slots).

    Where the paper's sum of covariances is negative, the repaired one stands in.
    """
    steps = len(model.mean)
    ahead = np.arange(steps) - np.arange(slots)[:, None]
    spans = ((ahead >= 0) & (ahead < np.array([*HORIZONS, steps])[:, None, None])).astype(float)
    variance = np.maximum((spans @ model.repaired * spans).sum(axis=-1), 0.0)
    if not repaired:
        as_estimated = (spans @ model.covariance * spans).sum(axis=-1)
        variance = np.where(as_estimated >= 0, as_estimated, variance)
    # Unbiased steps would not make an unbiased sum, since the steps are correlated.
    mean = -variance / 2 if model.unbiased else spans @ model.mean
    return mean, np.sqrt(variance)
