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

    Each horizon adds to the one before, since only a few shocks are new to it. The products leave
    out what does not move, or their rounding would depend on how many ages the panel spans.
    """
    paths = np.empty((*loadings.shape[:2], shocks.shape[1]), dtype=np.float32)
    rows = np.flatnonzero(loadings.any(axis=(0, 2))).max(initial=0) + 1
    moving, paths[:, rows:] = paths[:, :rows], 0
    added = loadings[:, :rows].astype(np.float32)
    added[1:] = loadings[1:, :rows] - loadings[:-1, :rows]
    for horizon, new in enumerate(np.asarray(added.any(axis=1))):
        np.matmul(added[horizon].compress(new, 1), shocks.compress(new, 0), out=moving[horizon])
        if horizon:
            moving[horizon] += moving[horizon - 1]
    return paths


def lognormal_paths(loadings: FloatArray, shocks: FloatArray, reserve: float) -> FloatArray:
    """Paths in which the reserve plus the total change is lognormal at each horizon.

    Each row is its regression on the total plus a residual that is independent of the total.
    Swapping the normal total for a lognormal of the same variance therefore keeps every
    covariance between rows at that horizon.
    """
    used = np.flatnonzero(loadings.any(axis=(0, 1)))
    loadings, total = loadings[..., used], loadings.sum(axis=1)[:, used]
    drawn = np.empty((len(used) + len(total), shocks.shape[1]), dtype=np.float32)
    shocks, swap = shocks.take(used, 0, out=drawn[: len(used)], mode="clip"), drawn[len(used) :]
    variance = np.vecdot(total, total)[:, None]
    slope = ratio(np.vecdot(loadings, total[:, None]), variance, 0.0)
    log_variance = np.log1p(variance / reserve**2)
    normal = (total / reserve).astype(np.float32) @ shocks
    to_log = reserve * np.sqrt(ratio(log_variance, variance, 0.0))
    np.multiply(normal, to_log.astype(np.float32), out=swap)
    swap -= (log_variance / 2).astype(np.float32)
    np.expm1(swap, out=swap)
    swap -= normal  # the lognormal total less the normal one, in reserves
    on_swap = reserve * slope[:, :, None] * np.eye(len(total))[:, None, :]
    return normal_paths(np.concatenate([loadings, on_swap], axis=2), drawn)
