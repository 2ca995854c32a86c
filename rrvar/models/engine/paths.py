"""Simulate one book: first the path of its total, then each accident year's part in it."""

from collections.abc import Iterator

import numpy as np

from rrvar.models.engine.allocation import SHARE_POWER, turbulence
from rrvar.models.engine.draws import BookDraws
from rrvar.models.engine.outlook import Outlook
from rrvar.stats.arrays import FloatArray, as_column
from rrvar.triangles.chain_ladder import ratio

#: Books are simulated together up to this many values, which stay in the processor's cache.
VALUES_AT_A_TIME = 60_000


def total_paths(
    outlook: Outlook, errors: FloatArray, book: int | slice, draws: BookDraws
) -> tuple[FloatArray, FloatArray]:
    """A book's cumulative change and its shock, both of shape (horizons, trials), or some books'.

    The shock is `shock.shock`, with its constants folded in to save passes over the trials.
    """
    tail, skew = outlook.tail[book], outlook.skew[book]
    offset = tail * outlook.score_mean[book] + skew
    shock = _line(tail[..., None] * outlook.score_weights[book], offset) @ draws.steps
    np.exp(shock, out=shock)
    spare = 1 / shock
    shock -= spare
    shock -= as_column(2 * np.sinh(skew))
    shock *= as_column(0.5 / (tail * np.cosh(skew)))

    # A scale of 0 has no log, so the least positive one stands in for it.
    log_scale = np.log(np.maximum(outlook.scale[book], np.finfo(float).tiny))
    centre_error, spread_error = errors[:, book, :, None]
    total = _line(spread_error, log_scale) @ draws.spread_line
    np.exp(total, out=total)
    total *= shock
    total += np.matmul(_line(centre_error, outlook.centre[book]), draws.centre_line, out=spare)
    return total, shock


def _line(slopes: FloatArray, intercept: FloatArray) -> FloatArray:
    """To multiply draws that end in a row of ones."""
    return np.concatenate([slopes, intercept[..., None]], axis=-1, dtype=np.float32)


def each_total(
    outlook: Outlook, errors: FloatArray, draws: BookDraws
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The `total_paths` of each book in turn."""
    books, horizons = outlook.centre.shape
    count = max(VALUES_AT_A_TIME // (horizons * draws.steps.shape[1]), 1)
    for at in range(0, books, count):
        yield from zip(*total_paths(outlook, errors, slice(at, at + count), draws), strict=True)


def allocation_matrices(
    exposure: FloatArray, signal: FloatArray, own_scale: FloatArray
) -> FloatArray:
    """Matrices from [the book's change, 1, own shocks] to the years' changes in each step.

    `exposure` and `signal` have shape (books, steps, rows), and `own_scale` (books, steps).
    The first column sums to 1 and every other to 0, so the years add up to the book.
    """
    share = ratio(exposure, exposure.sum(axis=2, keepdims=True), 0.0)[..., None]
    own = np.eye(exposure.shape[2]) * share**SHARE_POWER * own_scale[:, :, None, None]
    apart = np.concatenate([signal[..., None], own], axis=3)
    offsetting = apart - share * apart.sum(axis=2, keepdims=True)
    return np.concatenate([share, offsetting], axis=3).astype(np.float32)


def year_paths(
    total: FloatArray, shock: FloatArray, matrices: FloatArray, own: FloatArray
) -> FloatArray:
    """Cumulative change by accident year, shape (horizons, rows, trials)."""
    rows, trials = own.shape[1:]
    paths = np.empty(own.shape, dtype=np.float32)
    sources = np.empty((rows + 2, trials), dtype=np.float32)
    sources[1] = 1
    widening = turbulence(shock)
    # Rows past the oldest one that moves in a step need no arithmetic.
    moving = ((matrices[:, :, 0] > 0) * np.arange(1, rows + 1)).max(axis=1).tolist()
    for step, live in enumerate(moving):
        np.subtract(total[step], total[step - 1] if step else 0, out=sources[0])
        np.multiply(own[step, :live], widening[step], out=sources[2 : live + 2])
        np.matmul(matrices[step, :live, : live + 2], sources[: live + 2], out=paths[step, :live])
        paths[step, live:] = paths[step - 1, live:] if step else 0
        if step:
            paths[step, :live] += paths[step - 1, :live]
    return paths
