"""How one forecast distribution fared against one outcome."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import PROBABILITIES, means, quantiles

PERCENTILES = slice(1, -1)  # 1% to 99% among PROBABILITIES
NAMED_QUANTILES = {"q05": 5, "q50": 50, "q95": 95, "q99": 99, "q995": 100}
#: A trial this near an outcome, relative to it, ties with it. A floored trial reaches the floor
#: through single-precision sums and products, and so misses it by a few parts in ten million.
TIE = 2e-6


def pinball(quantile: FloatArray, outcome: FloatArray, probability: FloatArray) -> FloatArray:
    miss = outcome - quantile
    return np.maximum(probability * miss, (probability - 1) * miss)


def tie_bounds(outcome: FloatArray) -> FloatArray:
    """Along a new last axis, where the trials that tie with each outcome begin and end."""
    reach = TIE * np.abs(outcome) + np.finfo(np.float32).tiny
    return np.stack([outcome - reach, outcome + reach], axis=-1).astype(np.float32)


def percentile_of(outcome: FloatArray, trials: FloatArray) -> FloatArray:
    """The share of trials, along the last axis, below the outcome. Ties count a half."""
    return _percentile_in(outcome, np.sort(trials))


def _percentile_in(outcome: FloatArray, ordered: FloatArray) -> FloatArray:
    """By bisection of every sorted row at once."""
    bounds, trials = tie_bounds(outcome), ordered.shape[-1]
    below = np.zeros(bounds.shape, dtype=np.intp)
    for power in reversed(range(trials.bit_length())):
        tried = np.minimum(below + 2**power, trials)
        below = np.where(np.take_along_axis(ordered, tried - 1, axis=-1) < bounds, tried, below)
    return below.mean(axis=-1) / trials


def score_cases(
    ordered: FloatArray, outcome: FloatArray, reserve: FloatArray
) -> dict[str, FloatArray]:
    """Scores as shares of the reserve, each of shape (cases, horizons) like `outcome`.

    `ordered` holds the sorted trials, shape (cases, horizons, trials).
    """
    forecast = quantiles(ordered, PROBABILITIES) / reserve[:, None, None]
    happened = outcome / reserve[:, None]
    loss = pinball(forecast, happened[..., None], PROBABILITIES)
    return {
        "outcome": happened,
        "percentile": _percentile_in(outcome, ordered),
        "mean": means(ordered) / reserve[:, None],
        **{name: forecast[..., column] for name, column in NAMED_QUANTILES.items()},
        "crps": 2 * loss[..., PERCENTILES].mean(axis=2),
        "tail_pinball": loss[..., -1],
    }
