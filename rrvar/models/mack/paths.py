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
    """Paths from loadings of shape (horizons, rows, shocks).

    Each horizon adds to the one before, since only a few shocks are new to it.
    """
    paths = np.empty((*loadings.shape[:2], shocks.shape[1]), dtype=np.float32)
    added = loadings.astype(np.float32)
    added[1:] = loadings[1:] - loadings[:-1]
    for horizon, new in enumerate(added.any(axis=1)):
        np.matmul(added[horizon].compress(new, 1), shocks.compress(new, 0), out=paths[horizon])
        if horizon:
            paths[horizon] += paths[horizon - 1]
    return paths


def lognormal_paths(loadings: FloatArray, shocks: FloatArray, reserve: float) -> FloatArray:
    """Paths in which the reserve plus the total change is lognormal at each horizon.

    Each row is its regression on the total plus a residual that is independent of the total.
    Swapping the normal total for a lognormal of the same variance therefore keeps every
    covariance between rows at that horizon.
    """
    total = loadings.sum(axis=1)
    variance = np.vecdot(total, total)[:, None]
    slope = ratio(np.vecdot(loadings, total[:, None]), variance, 0.0)
    log_variance = np.log1p(variance / reserve**2)
    normal = (total / reserve).astype(np.float32) @ shocks
    swap = normal * (reserve * np.sqrt(ratio(log_variance, variance, 0.0))).astype(np.float32)
    swap -= (log_variance / 2).astype(np.float32)
    np.expm1(swap, out=swap)
    swap -= normal
    on_swap = reserve * slope[:, :, None] * np.eye(len(total))[:, None, :]
    return normal_paths(np.concatenate([loadings, on_swap], axis=2), np.vstack([shocks, swap]))
