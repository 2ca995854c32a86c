"""Risk measures of simulated trials. `ordered` is sorted ascending along its last axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rrvar.arrays import FloatArray

PROBABILITIES = np.array([0.005, *(np.arange(1, 100) / 100), 0.995])


def quantiles(ordered: FloatArray, probabilities: ArrayLike) -> FloatArray:
    """The k-th of n trials stands at probability (k − ½) ÷ n, with straight lines between."""
    trials = ordered.shape[-1]
    place = np.clip(np.asarray(probabilities) * trials - 0.5, 0, trials - 1)
    below = np.minimum(place.astype(np.intp), trials - 2)
    low = ordered[..., below].astype(np.float64)
    return low + (place - below) * (ordered[..., below + 1] - low)


def tail_size(trials: int, level: float) -> int:
    """How many of the worst trials make up the TVaR."""
    return max(round(trials * (1 - level)), 1)


def quantile_error(ordered: FloatArray, level: float) -> FloatArray:
    """The Monte Carlo standard error of a quantile, for independent trials.

    The share of trials below the true quantile is binomial. Two of its standard errors either
    side of the level mark out about four of the quantile's.
    """
    spread = 2 * np.sqrt(level * (1 - level) / ordered.shape[-1])
    low, high = np.moveaxis(quantiles(ordered, [level - spread, level + spread]), -1, 0)
    return (high - low) / 4


@dataclass(frozen=True)
class Risk:
    """Each has shape (horizons,)."""

    mean: FloatArray
    sd: FloatArray
    var: FloatArray
    tvar: FloatArray
    var_se: FloatArray


def risk_of(ordered: FloatArray, level: float) -> Risk:
    trials = ordered.shape[1]
    mean = ordered.mean(axis=1)
    centred = ordered - mean[:, None]
    # Scaled first, since the squares of large amounts would overflow float32.
    scale = np.maximum(np.maximum(-centred[:, 0], centred[:, -1]), np.finfo(np.float32).tiny)
    centred /= scale[:, None]
    return Risk(
        mean=mean.astype(np.float64),
        sd=scale * np.sqrt(np.vecdot(centred, centred).astype(np.float64) / (trials - 1)),
        var=quantiles(ordered, level),
        tvar=ordered[:, -tail_size(trials, level) :].mean(axis=1, dtype=np.float64),
        var_se=quantile_error(ordered, level),
    )


def tail_by_year(
    paths: FloatArray, total: FloatArray, ordered: FloatArray, level: float
) -> FloatArray:
    """Each accident year's mean in the book's worst trials, shape (horizons, slots).

    Trials tied at the edge of the tail share its last places, so the years add up to the TVaR.
    """
    size = tail_size(total.shape[1], level)
    split = np.empty(paths.shape[:2])
    for horizon, edge in enumerate(ordered[:, -size]):
        worst = np.flatnonzero(total[horizon] >= edge)
        tied = total[horizon, worst] == edge
        weights = np.where(tied, 1 - (len(worst) - size) / tied.sum(), 1.0)
        split[horizon] = paths[horizon][:, worst] @ weights / size
    return split


def exceedance(total: FloatArray, thresholds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The chance of passing each threshold at each horizon, and at any horizon up to it.

    Both have shape (horizons, thresholds).
    """
    at, within = np.empty((2, len(total), len(thresholds)))
    limits = thresholds.astype(total.dtype)[:, None]
    ever = np.zeros((len(thresholds), total.shape[1]), dtype=bool)
    for horizon, changes in enumerate(total):
        beyond = changes > limits
        ever |= beyond
        at[horizon] = [np.count_nonzero(row) for row in beyond]
        within[horizon] = [np.count_nonzero(row) for row in ever]
    return at / total.shape[1], within / total.shape[1]
