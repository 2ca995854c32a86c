"""The exact sum of the accident years' lognormals, by simulation."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from rrvar.arrays import FloatArray
from rrvar.models.interface import HORIZONS
from rrvar.models.rehman.book import Book
from rrvar.models.rehman.errors import RUN_OFF
from rrvar.streams import stream

#: Lets a singular correlation matrix be factored, and is too small to show in any result.
JITTER = 1e-9


@lru_cache(maxsize=2)
def shocks(seed: int, trials: int, slots: int) -> FloatArray:
    """Stratified normal draws, shape (slots, 11, trials): one a horizon, and one for the rest."""
    strata = ndtri((np.arange(trials) + 0.5) / trials).astype(np.float32)
    draws = np.empty((slots, RUN_OFF + 1, trials), dtype=np.float32)
    for slot, step in np.ndindex(slots, RUN_OFF + 1):
        draws[slot, step] = stream(seed, "rehman", slot, step).permutation(strata)
    draws.flags.writeable = False
    return draws


def changes(book: Book, booked: FloatArray, draws: FloatArray) -> FloatArray:
    """Each year's ultimate less the booked one, shape (horizons, slots, trials)."""
    mu = book.exact.mu[:RUN_OFF].astype(np.float32)
    paths = np.zeros((len(HORIZONS), len(booked), draws.shape[2]), dtype=np.float32)
    loadings = _loadings(book, len(HORIZONS)).astype(np.float32)
    for slot, loading in zip(np.flatnonzero(book.open), loadings, strict=True):
        path = loading @ draws[slot, :RUN_OFF]
        path += mu[:, slot, None]
        np.exp(path, out=path)
        path -= 1
        np.multiply(path, np.float32(book.ultimate[slot]), out=paths[:, slot])
        if book.ultimate[slot] != booked[slot]:
            paths[:, slot] += np.float32(book.ultimate[slot] - booked[slot])
    return paths


def run_off(book: Book, draws: FloatArray) -> FloatArray:
    """Each year's final ultimate on the same paths, shape (slots, trials)."""
    whole = _loadings(book, max(len(book.model.mean), RUN_OFF))[:, -1]
    loadings = np.zeros((len(book.open), 1, RUN_OFF + 1), dtype=np.float32)
    # One draw serves for all the steps after the last horizon, since only their sum is needed.
    rest = np.linalg.norm(whole[:, RUN_OFF:], axis=1)
    loadings[book.open, 0] = np.column_stack([whole[:, :RUN_OFF], rest])
    errors = (loadings @ draws)[:, 0] + book.exact.mu[RUN_OFF, :, None].astype(np.float32)
    return book.ultimate[:, None].astype(np.float32) * np.exp(errors)


def _loadings(book: Book, span: int) -> FloatArray:
    """For each open year, the weights that turn draws into its next cumulative errors."""
    steps = len(book.model.mean)
    correlation = np.eye(steps + span)
    correlation[:steps, :steps] = book.model.correlation + JITTER * np.eye(steps)
    sd = np.concatenate([book.model.sd, np.zeros(span)])
    ahead = np.flatnonzero(book.open)[:, None] + np.arange(span)
    factors = np.linalg.cholesky(correlation[ahead[:, :, None], ahead[:, None, :]])
    return np.cumsum(sd[ahead][:, :, None] * factors, axis=1)
