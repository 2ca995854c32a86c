"""The exact sum of the accident years' lognormals, by simulation."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from rrvar.models.interface import HORIZONS
from rrvar.models.rehman.book import Book
from rrvar.models.rehman.errors import RUN_OFF
from rrvar.stats.arrays import FloatArray, as_column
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
        ultimates -= np.float32(booked[row])
        paths[:moving, row], paths[moving:, row] = ultimates, ultimates[-1]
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
    errors = ((book.loadings[:, RUN_OFF] * book.open[:, None])[:, None] @ draws)[:, 0]
    np.exp(errors, out=errors)
    errors *= as_column(book.exact.row(RUN_OFF).at(0.0))
    return errors


def _ultimates(book: Book, draws: FloatArray) -> Iterator[tuple[int, FloatArray]]:
    """Each open row's ultimate at the horizons up to its last step, shape (horizons, trials)."""
    medians = as_column(book.exact.at(0.0))
    for row in np.flatnonzero(book.open).tolist():
        moving = min(len(book.model.mean) - row, RUN_OFF)
        path = book.loadings[row, :moving, :moving] @ draws[row, :moving]
        np.exp(path, out=path)
        path *= medians[:moving, row]
        yield row, path
