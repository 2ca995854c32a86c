"""How each shock moves each chain-ladder estimate by each horizon. Sections 3.4.1 and 3.7.

Factors are lognormal and re-estimated by a weighted mean of logs, so the log of an estimate is
linear in standard normal shocks. One matrix product then simulates a whole triangle.
"""

import numpy as np

from rrvar.models.structural.factors import STEPS
from rrvar.models.structural.horizons import HORIZONS, PASSED, SHOCK_YEARS
from rrvar.models.structural.projection import Projection
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: Rows are the years at ages 1 to 10, and then all older years as one.
OLDER = LAST_AGE
ROWS = LAST_AGE + 1

#: Where each kind of shock starts: one for each future cell, each step's mean, each calendar
#: year's diagonal, and each calendar year of the tail.
CELLS = 0
PARAMETERS = STEPS * (STEPS + 1) // 2
DIAGONALS = PARAMETERS + STEPS
TAILS = DIAGONALS + STEPS
SHOCKS = TAILS + SHOCK_YEARS


def loadings_of(projection: Projection, settings: StructuralSettings) -> FloatArray:
    """Shape (books, horizons, ROWS, SHOCKS). A row's squares add up to its log variance."""
    development = projection.development
    factors = development.factors
    relative = factors.process + factors.parameter
    scale = ratio(np.log1p(relative), relative, 0.0)
    process, parameter = np.sqrt(factors.process * scale), np.sqrt(factors.parameter * scale)
    credibility = _credibilities(projection, settings)
    shared = settings.diagonal_correlation

    books = len(relative)
    loadings = np.zeros((books, len(HORIZONS), ROWS, SHOCKS), dtype=np.float32)
    realised = np.zeros((books, STEPS, TAILS))  # by row
    revision = np.zeros((books, STEPS, TAILS))  # by step
    cell = CELLS
    for year in range(STEPS):
        steps = np.arange(year, STEPS)
        rows = steps - year
        diagonal = np.zeros((books, len(steps), TAILS))
        diagonal[:, rows, cell + rows] = process[:, steps] * np.sqrt(1 - shared)
        diagonal[:, rows, DIAGONALS + year] = process[:, steps] * np.sqrt(shared)
        diagonal[:, rows, PARAMETERS + steps] = parameter[:, steps]
        cell += len(steps)
        realised[:, : len(rows)] += diagonal
        revision[:, year:] += credibility[:, rows, steps, None] * (diagonal - revision[:, year:])
        if year + 1 in HORIZONS:
            known = loadings[:, HORIZONS.index(year + 1), :STEPS, :TAILS]
            known[:] = realised
            # A row that has just taken step j is projected by the revised steps after j.
            known[:, : len(steps)] += (steps[:, None] < np.arange(STEPS)) @ revision
    loadings[:, -1] = loadings[:, -2]

    variance = np.repeat(development.tail_variance[:, None], ROWS, axis=1)
    variance[:, OLDER] = development.older_variance
    tails = np.sqrt(np.log1p(variance)[:, :, None] * _tail_shares(development.decay))
    loadings[..., TAILS:] = tails[:, None] * PASSED[:, None]
    loadings *= settings.development_volatility
    return loadings


def _credibilities(projection: Projection, settings: StructuralSettings) -> FloatArray:
    """The weight of each row's ratio at each step when it arrives, (books, rows, steps)."""
    years, factors = projection.years, projection.development.factors
    to_come = np.triu(np.ones((STEPS, STEPS), dtype=bool))
    observed = to_come & ((years.developed > 0) & ~years.from_booked)[:, :STEPS, None]
    if settings.credibility is not None:
        return observed * settings.credibility
    weights = observed.astype(np.float64)
    if settings.average == "volume":
        normalised = years.developed[:, :STEPS] / projection.history.restore[:, :STEPS]
        weights *= normalised[:, :, None] / projection.development.to_ultimate[:, None, :STEPS]
    # Older rows reach a step first.
    so_far = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    return ratio(weights, factors.weight[:, None] + so_far, 0.0)


def _tail_shares(decay: FloatArray) -> FloatArray:
    """The share of a row's tail variance that emerges in each year, (books, ROWS, years).

    It starts after age 10 and shrinks with the reserve. The run-off horizon takes what is left.
    """
    wait = np.maximum(LAST_AGE - 1 - np.arange(ROWS), 0)[:, None]
    years_in_tail = np.maximum(np.arange(SHOCK_YEARS) - wait, 0)
    left = decay[:, None, None] ** (2 * years_in_tail)
    return -np.diff(left, axis=2, append=0.0)
