"""Error distributions, each held as its quantiles at `PROBABILITIES`."""

import numpy as np
from scipy.special import ndtr, ndtri

from rrvar.stats.arrays import FloatArray

#: No error goes beyond its 1-in-10,000 quantile. Further out a t distribution is extrapolation
#: far past the data, and a few trials would decide the mean and the TVaR.
EXTREME = 1e-4

#: Even steps on the normal scale, which puts most of them in the tails.
NORMAL = np.linspace(ndtri(EXTREME), -ndtri(EXTREME), 801)
PROBABILITIES = ndtr(NORMAL)
#: Those at which an observed distribution is stored.
STORED_PROBABILITIES = PROBABILITIES[::10]


def observed_quantiles(values: FloatArray, probabilities: FloatArray) -> FloatArray:
    return np.interp(probabilities, (np.arange(len(values)) + 0.5) / len(values), np.sort(values))


def from_stored(probabilities: FloatArray, quantiles: FloatArray) -> FloatArray:
    return np.interp(NORMAL, ndtri(probabilities), quantiles)


def strata(quantiles: FloatArray, edges: FloatArray) -> FloatArray:
    """Each distribution's mean between each probability in `edges` and the next.

    Dealing these out in place of random draws gives every seed, and every number of trials,
    the same mean error.
    """
    knots = np.concatenate([[0.0], PROBABILITIES, [1.0]])
    middles = (quantiles[..., 1:] + quantiles[..., :-1]) / 2
    heights = np.concatenate([quantiles[..., :1], middles, quantiles[..., -1:]], axis=-1)
    area = np.cumsum(heights * np.diff(knots), axis=-1)
    step = np.searchsorted(knots[1:-1], edges)
    below = area.take(step, axis=-1) - heights.take(step, axis=-1) * (knots[step + 1] - edges)
    return np.diff(below) / np.diff(edges)


def mean_deviation(quantiles: FloatArray) -> FloatArray:
    """The mean distance from the median, along the last axis."""
    median = quantiles[..., [len(PROBABILITIES) // 2]]
    return np.asarray(np.trapezoid(np.abs(quantiles - median), PROBABILITIES))
