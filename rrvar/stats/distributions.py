"""Stratified draws, normal scores, and the distance of a sample from a distribution."""

import numpy as np
from scipy.special import ndtri

from rrvar.stats.arrays import FloatArray


def normal_strata(trials: int) -> FloatArray:
    """The standard normal at the middle of each of `trials` equal steps of probability."""
    return ndtri((np.arange(trials) + 0.5) / trials)


def normal_scores(values: FloatArray, weibull: bool = False) -> FloatArray:
    """Each value's rank as a normal quantile. Ties share a score and NaN stays NaN.

    Rank k of n stands at (k − ½) ÷ n, or at Weibull's k ÷ (n + 1). The correlation of the scores
    estimates a normal copula's parameter whatever the tails are.
    """
    known = ~np.isnan(values)
    _, group, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    scores = np.full(values.shape, np.nan)
    scores[known] = ndtri((np.cumsum(counts) - (counts - weibull) / 2) / (len(group) + weibull))[
        group
    ]
    return scores


def ks_distance(percentiles: FloatArray) -> float:
    """The Kolmogorov–Smirnov distance from the uniform distribution."""
    ordered = np.sort(percentiles)
    above = np.arange(1, len(ordered) + 1) / len(ordered) - ordered
    return float(max(above.max(), (1 / len(ordered) - above).max()))


def matrix_root(matrix: FloatArray, least: float = 0.0) -> tuple[FloatArray, FloatArray]:
    """A symmetric matrix's eigenvalues, and a root of it with those below `least` lifted to it.

    With its rows scaled to length 1, this is the root of the nearby valid correlation matrix of
    Rebonato and Jäckel's spectral method.
    """
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors * np.sqrt(np.maximum(values, least))[..., None, :]
