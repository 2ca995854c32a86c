"""Measuring, smoothing and repairing correlations. Conway & McCluskey, section 5.5."""

import numpy as np
from scipy.special import expit

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.distributions import matrix_root, normal_scores

#: Schedule P's eleven rows, aged ten years.
MATRIX_AGES = 21
#: A repair lifts eigenvalues to this and not to 0, so that the result has a Cholesky factor.
SMALLEST_EIGENVALUE = 1e-6
#: Keeps the logit fit finite when every correlation is 0; negligible beside real pair counts.
LOGIT_RIDGE = 1e-3
LOGIT_ITERATIONS = 25
LOGIT_TOLERANCE = 1e-9


def score_correlations(rows: FloatArray) -> FloatArray:
    """The correlations of the rows' normal scores. A constant row's are NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(np.corrcoef([normal_scores(row) for row in rows]))


def paired_correlation(first: FloatArray, second: FloatArray) -> tuple[float, int]:
    """The correlation where both are known, NaN if either is constant, and the count of pairs."""
    both = ~np.isnan(first + second)
    x, y = first[both], second[both]
    if len(x) < 2 or (x == x[0]).all() or (y == y[0]).all():
        return np.nan, len(x)
    x, y = x - x.sum() / len(x), y - y.sum() / len(y)
    return float(x @ y / np.sqrt((x @ x) * (y @ y))), len(x)


def fit_logit(age: IntArray, lag: IntArray, observed: FloatArray, pairs: IntArray) -> FloatArray:
    """Intercept, age and lag coefficients for the correlations floored at zero.

    A zero has no logit, so the curve is fitted by quasi-likelihood and not to transformed values.
    """
    design = np.column_stack([np.ones(len(age)), age, lag])
    floored, coefficients = np.maximum(observed, 0.0), np.zeros(3)
    for _ in range(LOGIT_ITERATIONS):
        fitted = expit(design @ coefficients)
        gradient = design.T @ (pairs * (floored - fitted)) - LOGIT_RIDGE * coefficients
        curvature = (design.T * (pairs * fitted * (1 - fitted))) @ design + LOGIT_RIDGE * np.eye(3)
        step = np.linalg.solve(curvature, gradient)
        coefficients = coefficients + step
        if np.abs(step).max() < LOGIT_TOLERANCE:
            break
    return coefficients


def smoothed_matrix(logit: FloatArray, oldest_seen: int = MATRIX_AGES) -> FloatArray:
    """Correlations between ages 1 to 21. A rising trend is not followed past the data."""
    ages = np.arange(1, MATRIX_AGES + 1)
    younger, lag = np.minimum.outer(ages, ages), np.abs(np.subtract.outer(ages, ages))
    trend = sum(
        slope * (np.minimum(years, oldest_seen - 1) if slope > 0 else years)
        for slope, years in ((logit[1], younger), (logit[2], lag))
    )
    return np.where(lag == 0, 1.0, expit(logit[0] + trend))


def repaired(matrix: FloatArray) -> FloatArray:
    """The nearby valid correlation matrix of Rebonato and Jäckel's spectral method."""
    eigenvalues, root = matrix_root(matrix, SMALLEST_EIGENVALUE)
    if eigenvalues[0] >= SMALLEST_EIGENVALUE:
        return matrix
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


def by_lag(correlations: FloatArray) -> FloatArray:
    """The valid matrix nearest to these correlations at lags 1, 2, ..."""
    index = np.arange(len(correlations) + 1)
    return repaired(np.append(1.0, correlations)[np.abs(np.subtract.outer(index, index))])
