"""The reserving cycle: autoregressive factors for the industry, large books and each line.

It acts on a book's normal score. The panel spans little more than one cycle, too little to
estimate its size or persistence afresh, so those are constants and only its state is filtered.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from rrvar.stats.arrays import FloatArray, IntArray

#: The factors that come before the lines' own. Stored rows are read back in order of name.
SHARED_FACTORS = ("industry", "large books")

#: A score's standard deviation from the industry factor, and again from its line's, for a
#: book with $10 million of reserves.
FACTOR_SD = 0.1

#: The largest books have swung further than the rest, and earlier. Their factor has this
#: standard deviation, and fades in smoothly around this size, which is about $55 million.
LARGE_SD, LARGE_SIZE, LARGE_WIDTH = 0.3, 0.4, 0.1


@dataclass(frozen=True)
class Cycle:
    years: IntArray  # consecutive calendar years, ending at the calibration's as-of year
    state: FloatArray  # (years, factors), in standard deviations; positive is adverse
    persistence: float


def loadings(size: FloatArray, line: IntArray, lines: int) -> FloatArray:
    """Shape (books, factors). A line with no calibration has no factor that can be known."""
    common, large = _strengths(size)
    return np.column_stack([common, large, common[:, None] * (line[:, None] == np.arange(lines))])


def share(size: FloatArray) -> FloatArray:
    """The part of the variance of a year's score that is the cycle's."""
    common, large = _strengths(size)
    return 2 * common**2 + large**2


def shared_between_lines() -> float:
    """The correlation of two lines' cycles in the largest books: all but each line's own factor."""
    common, large = _strengths(np.ones(1))
    return float(((common**2 + large**2) / share(np.ones(1)))[0])


def _strengths(size: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A larger book has less noise of its own, so the cycle is more of its score."""
    return FACTOR_SD * np.exp(size), LARGE_SD * expit((size - LARGE_SIZE) / LARGE_WIDTH)


def decay(persistence: float, steps: int) -> FloatArray:
    """The correlations between the steps of an autoregression."""
    step = np.arange(steps)
    return persistence ** np.abs(step[:, None] - step)


def filter_cycle(
    score: FloatArray, loads: FloatArray, year: IntArray, as_of: int, persistence: float
) -> Cycle:
    """A Kalman filter of one-year scores, each observed in its calendar `year`."""
    stationary = np.eye(loads.shape[1])
    precise = loads / (1 - (loads**2).sum(axis=1, keepdims=True))
    state, covariance = np.zeros(len(stationary)), stationary
    years = np.arange(year.min(), as_of + 1)
    states = []
    for now in (year == each for each in years):
        state = persistence * state
        covariance = persistence**2 * covariance + (1 - persistence**2) * stationary
        covariance = np.linalg.inv(np.linalg.inv(covariance) + precise[now].T @ loads[now])
        state = state + covariance @ precise[now].T @ (score[now] - loads[now] @ state)
        states.append(state)
    return Cycle(years, np.array(states), persistence)


def expected_state(cycle: Cycle, as_of: int, steps: int) -> FloatArray:
    """In each year after `as_of`, shape (factors, steps). A later state is never used."""
    elapsed = as_of - int(cycle.years[-1])
    if elapsed < 0:
        return np.zeros((cycle.state.shape[1], steps))
    return np.outer(cycle.state[-1], cycle.persistence ** (elapsed + np.arange(1.0, steps + 1)))


def future_covariance(cycle: Cycle, steps: int) -> FloatArray:
    """Of a factor in the years ahead.

    The long-run level is the mean of a few persistent years, and its error is common to all the
    steps. Knowing the state is given no credit, since the persistence is itself so uncertain.
    """
    phi = cycle.persistence
    return decay(phi, steps) + min(1.0, (1 + phi) / (1 - phi) / len(cycle.years))
