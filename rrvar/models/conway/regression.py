"""The regression of cumulative change on that of a year before. Conway & McCluskey, section 5.2."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.forms import size_spread
from rrvar.models.conway.history import Sample
from rrvar.stats.arrays import FloatArray, IntArray

#: Huber's 1.345 standard deviations (95% efficient for normal errors) in mean absolute errors.
HUBER_LIMIT = 1.345 * np.sqrt(np.pi / 2)
#: Beyond this quantile of its column, a value counts in the robust fit as if it lay there.
WINSOR_QUANTILE = 0.95
#: Relative error falls no faster than 1/√size, the rate for wholly independent claims.
STEEPEST_SIZE_EXPONENT = -0.5
MAX_ITERATIONS = 50
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Regression:
    """Coefficients and their standard errors are the intercept, the slope and the size term."""

    coefficients: FloatArray
    standard_errors: FloatArray  # NaN for a term that the sample cannot identify
    scale: float
    size_exponent: float
    residuals: FloatArray  # divided by the size spread, not by the scale
    r_squared: float


def expected_change(
    base: FloatArray, cumulative_change: FloatArray, intercept: FloatArray, slope: FloatArray
) -> FloatArray:
    """Next year's change in ultimate before its error."""
    return intercept * base + (slope - 1) * cumulative_change


def regress(sample: Sample, robust: bool) -> Regression:
    exponent = size_exponent(sample)
    spread = size_spread(sample.size, exponent)
    columns = np.array([np.ones(len(sample)), sample.before, sample.size])
    identified = np.array([True, np.ptp(sample.before) > 0, np.ptp(sample.size) > 0])
    design = (columns[identified] / spread).T
    # Regressing the increment leaves an unidentified slope at 1.
    increment = (sample.after - sample.before) / spread
    if robust:
        estimate, covariance, scale = _huber(design, increment, _leverage(sample.before / spread))
    else:
        estimate, covariance, scale = _least_squares(design, increment)
    coefficients, standard_errors = np.array([0.0, 1.0, 0.0]), np.full(3, np.nan)
    coefficients[identified] += estimate
    standard_errors[identified] = np.sqrt(np.abs(np.diag(covariance)))
    residuals = increment - design @ estimate
    total = np.var(sample.after / spread)
    r_squared = float(1 - np.mean(residuals**2) / total) if total > 0 else np.nan
    return Regression(coefficients, standard_errors, scale, exponent, residuals, r_squared)


def size_exponent(sample: Sample) -> float:
    """The power of the initial reserve to which the relative error is proportional.

    It is the power that leaves the size of a move uncorrelated with the size of the year.
    Moves are taken by their square roots, so that one huge move cannot decide it.
    """
    increment = sample.after - sample.before
    roots = np.sqrt(np.abs(increment - np.median(increment)))
    centred = sample.size - sample.size.mean()
    if np.ptp(sample.size) == 0 or not roots.any():
        return 0.0
    exponent = 0.0
    for _ in range(MAX_ITERATIONS):
        level = roots / size_spread(centred, exponent / 2)
        step = (level @ centred) / (level @ centred**2 * np.log(10) / 2 + TOLERANCE)
        previous, exponent = exponent, min(max(exponent + step, STEEPEST_SIZE_EXPONENT), 0.0)
        if abs(exponent - previous) < TOLERANCE:
            break
    return float(exponent)


def _least_squares(design: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    inverse = np.linalg.pinv(design.T @ design)
    estimate = inverse @ design.T @ y
    variance = np.sum((y - design @ estimate) ** 2) / (len(y) - design.shape[1])
    return estimate, variance * inverse, float(np.sqrt(variance))


def _huber(
    design: FloatArray, y: FloatArray, leverage: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Huber's estimate with Mallows' weights, its sandwich covariance, and the error's scale."""
    estimate: FloatArray = np.zeros(design.shape[1])
    residuals, moved = y, np.flatnonzero(y)
    for _ in range(MAX_ITERATIONS):
        limit = HUBER_LIMIT * _scale(residuals, moved)
        weighted = design.T * (leverage * _shrinkage(residuals, limit))
        previous, estimate = estimate, np.linalg.lstsq(weighted @ design, weighted @ y)[0]
        residuals = y - design @ estimate
        if np.abs(estimate - previous).max() < TOLERANCE:
            break
    bread = np.linalg.pinv((design.T * (leverage * (np.abs(residuals) <= limit))) @ design)
    scores = design.T * (leverage * np.clip(residuals, -limit, limit))
    return estimate, bread @ scores @ scores.T @ bread, _scale(residuals, moved)


def _leverage(before: FloatArray) -> FloatArray:
    """Weights that stop a few years that have already moved a hundredfold setting the slope."""
    return _shrinkage(before, _winsor_limit(np.abs(before[before != 0])))


def _shrinkage(values: FloatArray, limit: float) -> FloatArray:
    return limit / np.maximum(np.abs(values), limit) if limit > 0 else np.ones(len(values))


def _winsor_limit(sizes: FloatArray) -> float:
    rank = int(WINSOR_QUANTILE * len(sizes))
    return float(np.partition(sizes, rank)[rank]) if len(sizes) else 0.0


def _scale(residuals: FloatArray, moved: IntArray) -> float:
    """The mean absolute residual, winsorised.

    The cap is set among the years that moved. Set among all, it would fall to 0 at late ages,
    where nearly every small year is booked unchanged.
    """
    sizes = np.abs(residuals)
    return float(np.minimum(sizes, _winsor_limit(sizes[moved])).mean())
