"""The reserving cycle: an industry factor and one for each line, both autoregressive.

It acts on a book's normal score. The panel spans little more than one cycle, too little to
estimate its size or persistence, so those are constants and only its state is filtered.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray

#: Standard deviations of the two factors, in scores of a book with $10 million of reserves.
INDUSTRY_SD, LINE_SD = 0.15, 0.10
VARIANCE = INDUSTRY_SD**2 + LINE_SD**2


@dataclass(frozen=True)
class Cycle:
    """Arrays have shape (years, lines + 1); the last column is the industry factor alone."""

    years: IntArray  # consecutive calendar years, ending at the calibration's as-of year
    state: FloatArray  # given the changes up to that year; positive is adverse
    variance: FloatArray
    persistence: float


def loading(size: FloatArray) -> FloatArray:
    """A large book has less noise of its own, so the cycle is more of its score."""
    return np.exp(size)


def decay(persistence: float, steps: int) -> FloatArray:
    """The correlations between the steps of an autoregression."""
    step = np.arange(steps)
    return persistence ** np.abs(step[:, None] - step)


def filter_cycle(
    score: FloatArray,
    loads: FloatArray,
    line: IntArray,
    year: IntArray,
    *,
    lines: int,
    as_of: int,
    persistence: float,
) -> Cycle:
    """A Kalman filter of one-year scores, each observed in its calendar `year`."""
    stationary = INDUSTRY_SD**2 + np.diag([LINE_SD**2] * lines + [0.0])
    state, covariance = np.zeros(lines + 1), stationary
    years = np.arange(year.min(), as_of + 1)
    states, variances = [], []
    for now in (year == each for each in years):
        state = persistence * state
        covariance = persistence**2 * covariance + (1 - persistence**2) * stationary
        precision = np.bincount(line[now], loads[now] ** 2, lines + 1)
        evidence = np.bincount(line[now], loads[now] * score[now], lines + 1)
        covariance = np.linalg.inv(np.linalg.inv(covariance) + np.diag(precision))
        state = state + covariance @ (evidence - precision * state)
        states.append(state)
        variances.append(np.diag(covariance))
    variance = np.array(variances)
    # A line without a calibration has a factor too, of which nothing is known.
    variance[:, -1] += LINE_SD**2
    return Cycle(years, np.array(states), variance, persistence)


def outlook(cycle: Cycle, as_of: int, steps: int) -> tuple[FloatArray, FloatArray]:
    """Each line's mean (lines + 1, steps) and covariance of the cycle in the years after as_of.

    A state from after `as_of` is not used. The long-run level is itself uncertain, as the mean
    of a few persistent years, and that error is common to all the steps.
    """
    phi, elapsed = cycle.persistence, as_of - int(cycle.years[-1])
    memory = phi ** (elapsed + np.arange(1.0, steps + 1)) if elapsed >= 0 else np.zeros(steps)
    level = min(1.0, (1 + phi) / (1 - phi) / len(cycle.years))
    unknown = VARIANCE * (decay(phi, steps) + level)
    learnt = (VARIANCE - cycle.variance[-1])[:, None, None] * np.outer(memory, memory)
    return cycle.state[-1][:, None] * memory, unknown - learnt
