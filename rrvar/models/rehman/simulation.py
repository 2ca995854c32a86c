"""The exact sum of the accident years' lognormals, by simulation."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rrvar.models.interface import HORIZONS
from rrvar.models.rehman.book import Book
from rrvar.models.rehman.errors import RUN_OFF
from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_strata
from rrvar.stats.streams import stream


@lru_cache(maxsize=2)
def shocks(seed: int, trials: int, rows: int) -> FloatArray:
    """Stratified normal draws, shape (rows, 11, trials): one a horizon, and one for the rest."""
    strata = normal_strata(trials).astype(np.float32)
    draws = np.empty((rows, RUN_OFF + 1, trials), dtype=np.float32)
    for row, step in np.ndindex(rows, RUN_OFF + 1):
        draws[row, step] = stream(seed, "rehman", row, step).permutation(strata)
    draws.flags.writeable = False
    return draws


def changes(book: Book, booked: FloatArray, draws: FloatArray) -> FloatArray:
    """Each year's ultimate less the booked one, shape (horizons, rows, trials)."""
    paths = np.empty((len(HORIZONS), len(booked), draws.shape[2]), dtype=np.float32)
    paths[:, ~book.open] = 0
    for row, ultimates in _ultimates(book, draws):
        moving = len(ultimates)
        np.subtract(ultimates, np.float32(booked[row]), out=paths[:moving, row])
        paths[moving:, row] = paths[moving - 1, row]
    return paths


def total_ultimate(book: Book, draws: FloatArray) -> FloatArray:
    """The open years' sum on the same paths, shape (horizons, trials)."""
    total = np.zeros((len(HORIZONS), draws.shape[2]), dtype=np.float32)
    for _, ultimates in _ultimates(book, draws):
        total[: len(ultimates)] += ultimates
        total[len(ultimates) :] += ultimates[-1]
    return total


def run_off(book: Book, draws: FloatArray) -> FloatArray:
    """Each year's final ultimate on the same paths, shape (rows, trials)."""
    errors = (book.loadings[:, RUN_OFF:] @ draws)[:, 0]
    errors += book.exact.mu[RUN_OFF, :, None].astype(np.float32)
    errors[~book.open] = 0
    return book.ultimate[:, None].astype(np.float32) * np.exp(errors)


def _ultimates(book: Book, draws: FloatArray) -> Iterator[tuple[int, FloatArray]]:
    """Each open row's ultimate at the horizons up to its last step, shape (horizons, trials)."""
    mu = book.exact.mu.astype(np.float32)
    for row in np.flatnonzero(book.open).tolist():
        moving = min(len(book.model.mean) - row, RUN_OFF)
        path = book.loadings[row, :moving, :moving] @ draws[row, :moving]
        path += mu[:moving, row, None]
        np.exp(path, out=path)
        path *= np.float32(book.ultimate[row])
        yield row, path
