"""Trials with Mack's covariances. The method gives no distribution, so the shape is a choice."""

from functools import lru_cache

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream
from rrvar.triangles.chain_ladder import ratio


@lru_cache(maxsize=2)
def shared_shocks(seed: int, trials: int, steps: int) -> FloatArray:
    """Stratified normal draws in the order of `Emergence`, shape (shocks, trials)."""
    strata = normal_strata(trials)
    strata = (strata / strata.std()).astype(np.float32)
    keys = np.transpose(np.tril_indices(steps)).tolist()
    return np.array([stream(seed, "mack", step, year).permutation(strata) for step, year in keys])


def normal_paths(loadings: FloatArray, shocks: FloatArray) -> FloatArray:
    """Paths from loadings of shape (horizons, rows, shocks)."""
    paths = np.empty((*loadings.shape[:2], shocks.shape[1]), dtype=np.float32)
    flat = loadings.reshape(-1, len(shocks)).astype(np.float32)
    np.matmul(flat, shocks, out=paths.reshape(len(flat), -1))
    return paths


def lognormal_paths(loadings: FloatArray, shocks: FloatArray, reserve: float) -> FloatArray:
    """Paths in which the reserve plus the total change is lognormal at each horizon.

    Each row is its regression on the total plus a residual that is independent of the total.
    Swapping the normal total for a lognormal of the same variance therefore keeps every
    covariance between rows at that horizon.
    """
    total = loadings.sum(axis=1)
    variance = (total**2).sum(axis=1, keepdims=True)
    slope = ratio(np.einsum("hsk,hk->hs", loadings, total), variance, 0.0)
    log_variance = np.log1p(variance / reserve**2)
    logs = (total * np.sqrt(ratio(log_variance, variance, 0.0))).astype(np.float32) @ shocks
    skewed = np.expm1(logs - (log_variance / 2).astype(np.float32))
    residual = loadings - slope[:, :, None] * total[:, None, :]
    on_skewed = reserve * slope[:, :, None] * np.eye(len(total))[:, None, :]
    return normal_paths(np.concatenate([residual, on_skewed], axis=2), np.vstack([shocks, skewed]))
