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


def percentile_of(outcome: FloatArray, trials: FloatArray) -> FloatArray:
    """The share of trials, along the last axis, below the outcome. Ties count a half."""
    reach = TIE * np.abs(outcome) + np.finfo(np.float32).tiny
    ties = np.stack([outcome - reach, outcome + reach]).astype(np.float32)
    return (trials < ties[..., None]).sum(axis=-1).mean(axis=0) / trials.shape[-1]


def score_cases(
    trials: FloatArray, outcome: FloatArray, reserve: FloatArray
) -> dict[str, FloatArray]:
    """Each case's scores, as shares of its reserve. `trials` has shape (cases, trials)."""
    ordered = np.sort(trials)
    forecast = quantiles(ordered, PROBABILITIES) / reserve[:, None]
    happened = outcome / reserve
    loss = pinball(forecast, happened[:, None], PROBABILITIES)
    return {
        "outcome": happened,
        "percentile": percentile_of(outcome, ordered),
        "mean": means(ordered) / reserve,
        **{name: forecast[:, column] for name, column in NAMED_QUANTILES.items()},
        "crps": 2 * loss[:, PERCENTILES].mean(axis=1),
        "tail_pinball": loss[:, -1],
    }
