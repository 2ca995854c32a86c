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
#: The power of size is fitted to moves beyond this quantile: about as far out as a VaR, with
#: enough left to fit to. Nearer the centre, tiny years that are booked unchanged would hide it.
TAIL_QUANTILE = 0.975
#: Each halves the range of the power, and this many leave a thousandth.
BISECTIONS = 9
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


def regress(sample: Sample, robust: bool, exponent: float | None = None) -> Regression:
    exponent = size_exponent(sample) if exponent is None else exponent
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
    r_squared = float(1 - residuals @ residuals / len(sample) / total) if total > 0 else np.nan
    return Regression(coefficients, standard_errors, scale, exponent, residuals, r_squared)


def size_exponent(sample: Sample, *others: Sample) -> float:
    """The one power of the initial reserve to which these samples' largest moves are proportional.

    It is the quantile regression of log move on log size, with a level for each sample: the power
    at which the years that move most are, on average, as large as the rest.
    """
    usable = [
        (np.abs(move - np.median(move)), each.size - each.size.mean())
        for each in (sample, *others)
        if len(move := each.after - each.before) and np.ptp(each.size) > 0
    ]

    def tilt(exponent: float) -> float:
        total = 0.0
        for moves, size in usable:
            level = moves / size_spread(size, exponent)
            rank = int(TAIL_QUANTILE * (len(level) - 1))
            total += size[level > np.partition(level, rank)[rank]].sum()
        return total

    low, high = STEEPEST_SIZE_EXPONENT, 0.0
    if tilt(high) >= 0:
        return high
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if tilt(middle) > 0 else (low, middle)
    return (low + high) / 2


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
        sizes = np.abs(residuals)
        limit = HUBER_LIMIT * _scale(sizes, moved)
        weighted = design.T * (leverage * _shrinkage(sizes, limit))
        previous, estimate = estimate, np.linalg.lstsq(weighted @ design, weighted @ y)[0]
        residuals = y - design @ estimate
        if np.abs(estimate - previous).max() < TOLERANCE:
            break
    sizes = np.abs(residuals)
    bread = np.linalg.pinv((design.T * (leverage * (sizes <= limit))) @ design)
    scores = bread @ design.T * (leverage * residuals.clip(-limit, limit))
    return estimate, scores @ scores.T, _scale(sizes, moved)


def _leverage(before: FloatArray) -> FloatArray:
    """Weights that stop a few years that have already moved a hundredfold setting the slope."""
    sizes = np.abs(before)
    return _shrinkage(sizes, _winsor_limit(sizes[sizes > 0]))


def _shrinkage(sizes: FloatArray, limit: float) -> FloatArray:
    return limit / np.maximum(sizes, limit) if limit > 0 else np.ones(len(sizes))


def _winsor_limit(sizes: FloatArray) -> float:
    rank = int(WINSOR_QUANTILE * len(sizes))
    return float(np.partition(sizes, rank)[rank]) if len(sizes) else 0.0


def _scale(sizes: FloatArray, moved: IntArray) -> float:
    """The mean absolute residual, winsorised.

    The cap is set among the years that moved. Set among all, it would fall to 0 at late ages,
    where nearly every small year is booked unchanged.
    """
    return float(np.minimum(sizes, _winsor_limit(sizes[moved])).sum()) / len(sizes)
