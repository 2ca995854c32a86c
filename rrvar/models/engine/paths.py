"""Simulate one book: first the path of its total, then each accident year's part in it."""

import numpy as np

from rrvar.models.engine.allocation import SHARE_POWER, turbulence
from rrvar.models.engine.draws import BookDraws
from rrvar.models.engine.outlook import Outlook
from rrvar.stats.arrays import FloatArray, as_column
from rrvar.triangles.chain_ladder import ratio


def total_paths(
    outlook: Outlook, errors: FloatArray, book: int, draws: BookDraws
) -> tuple[FloatArray, FloatArray]:
    """The book's cumulative change and its shock, both of shape (horizons, trials).

    The shock is `shock.shock`, with its constants folded in to save passes over the trials.
    """
    tail, skew = outlook.tail[book], outlook.skew[book]
    offset = tail * outlook.score_mean[book] + skew
    angles = np.column_stack([tail[:, None] * outlook.score_weights[book], offset])
    shock = np.exp(angles.astype(np.float32) @ draws.steps)
    shock -= 1 / shock
    shock -= as_column(2 * np.sinh(skew))
    shock /= as_column(2 * tail * np.cosh(skew))

    centre_error, spread_error = errors[:, book]
    total = np.exp(as_column(spread_error) * draws.spread_error)
    total *= shock
    total *= as_column(outlook.scale[book])
    total += as_column(centre_error) * draws.centre_error
    total += as_column(outlook.centre[book])
    return total, shock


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
    sources = np.ones((rows + 2, trials), dtype=np.float32)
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
