"""The three kinds of dependence, and the share of each that is left to impose. Section 5.5.

The slopes, the serial mixing and the calendar-year reordering each link one year's change to the
next. The data shows only their joint effect, so imposing each measured figure in full would count
it two or three times. For normal errors the joint effect has a closed form, which is solved here
for a level book: one with the same initial reserve in each of Schedule P's eleven rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from rrvar.models.interface import HORIZONS
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.distributions import matrix_root, normal_scores
from rrvar.triangles.panel import LAST_AGE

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
    return float(np.corrcoef(x, y)[0, 1]), len(x)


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


YEARS = len(HORIZONS)
#: Schedule P's ten accident years and its Prior row.
ROWS = LAST_AGE + 1
#: Above this an error would hardly change from one year to the next.
STRONGEST = 0.95
MAX_ITERATIONS = 60
#: Far inside the sampling error of any target.
TOLERANCE = 1e-3


def step_ages(rows: int) -> IntArray:
    """The age at which each row starts each future year, shape (years, rows)."""
    return np.add.outer(np.arange(YEARS), np.arange(1, rows + 1))


@dataclass(frozen=True, eq=False)
class Dependence:
    matrix: FloatArray  # between accident years, by age
    calendar: FloatArray  # imposed on the yearly sums of fresh shocks, by lag
    mixing_weight: float
    literal: bool
    weights: FloatArray  # (years, rows): each shock's weight in its year's sum

    @cached_property
    def blocks(self) -> FloatArray:
        """Each future year's correlations between the rows, shape (years, rows, rows)."""
        return np.array([self.matrix[t : t + ROWS, t : t + ROWS] for t in range(YEARS)])

    @property
    def mixing(self) -> FloatArray:
        """Errors from fresh shocks, shape (years, years). The first year has nothing to mix."""
        w, year = self.mixing_weight, np.arange(YEARS)
        fresh = np.where(year == 0, 1.0, 1 - w if self.literal else np.sqrt(1 - w**2))
        return np.tril(w ** np.abs(np.subtract.outer(year, year))) * fresh


def joint_correlations(dependence: Dependence, slopes: FloatArray) -> tuple[float, FloatArray]:
    """A level book's serial correlation of errors, and its first year's with each later year."""
    weights, mixing = dependence.weights, dependence.mixing
    with_sum = np.einsum("tij,tj->ti", dependence.blocks, weights)
    with_sum /= np.sqrt((with_sum * weights).sum(axis=1, keepdims=True))
    across = by_lag(dependence.calendar) - np.eye(YEARS)

    shocks = np.eye(YEARS) + across * with_sum.T[:, :, None] * with_sum.T[:, None, :]
    errors = mixing @ shocks @ mixing.T  # each row's covariance over the years
    sd = np.sqrt(np.diagonal(errors, axis1=1, axis2=2)).T
    serial = np.diagonal(errors, 1, axis1=1, axis2=2).T / (sd[:-1] * sd[1:])
    observable = step_ages(ROWS)[1:] < LAST_AGE

    sizes = weights if dependence.literal else weights / sd
    changes = mixing[:, :, None] * sizes[:, None, :]  # (year, year of the shock, row)
    for year in range(1, YEARS):
        changes[year] += (slopes[year] - 1) * changes[:year].sum(axis=0)
    by_shock = changes.transpose(1, 0, 2)
    within = (by_shock @ dependence.blocks @ by_shock.transpose(0, 2, 1)).sum(axis=0)
    on_sums = (changes * with_sum).sum(axis=2)
    totals = within + on_sums @ across @ on_sums.T
    calendar = totals[0, 1:] / np.sqrt(totals[0, 0] * np.diag(totals)[1:])
    return float(serial[observable].mean()), calendar


def to_impose(gross: Dependence, slopes: FloatArray, solve_mixing: bool) -> Dependence:
    """What to impose so that the joint effect meets the targets in `gross`.

    Nothing negative is imposed, so a target that the slopes alone exceed stays exceeded.
    """
    net = gross
    for _ in range(MAX_ITERATIONS):
        serial, calendar = joint_correlations(net, slopes)
        shortfall = gross.mixing_weight - serial if solve_mixing else 0.0
        weight = min(max(net.mixing_weight + shortfall, 0.0), STRONGEST)
        imposed = np.clip(net.calendar + gross.calendar - calendar, 0.0, STRONGEST)
        moved = max(abs(weight - net.mixing_weight), np.abs(imposed - net.calendar).max())
        net = replace(net, calendar=imposed, mixing_weight=weight)
        if moved < TOLERANCE:
            break
    return net
