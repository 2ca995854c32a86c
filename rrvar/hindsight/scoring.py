"""How one forecast distribution fared against one outcome."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import PROBABILITIES, count_true, quantiles

PERCENTILES = slice(1, -1)  # 1% to 99% among PROBABILITIES
NAMED_QUANTILES = {"q05": 5, "q50": 50, "q95": 95, "q99": 99, "q995": 100}


def pinball(quantile: FloatArray, outcome: FloatArray, probability: FloatArray) -> FloatArray:
    miss = outcome - quantile
    return np.maximum(probability * miss, (probability - 1) * miss)


def percentile_of(outcome: FloatArray, trials: FloatArray) -> FloatArray:
    """The share of trials, along the last axis, below the outcome. Ties count a half."""
    value = outcome.astype(trials.dtype)[..., None]
    halves, tied = 2 * count_true(trials < value), trials == value
    if tied.any():
        halves += count_true(tied)
    return halves / (2 * trials.shape[-1])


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
        "percentile": percentile_of(outcome, ordered),
        "mean": ordered.mean(axis=2) / reserve[:, None],
        **{name: forecast[..., column] for name, column in NAMED_QUANTILES.items()},
        "crps": 2 * loss[..., PERCENTILES].mean(axis=2),
        "tail_pinball": loss[..., -1],
    }
