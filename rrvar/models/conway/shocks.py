"""Correlated errors: a normal copula, Iman–Conover reordering and serial mixing. Section 5.6.

Arrays have shape (years, slots, trials). A slot's errors do not depend on how many slots follow.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conway.correlation import MATRIX_AGES, by_lag
from rrvar.models.conway.dependence import ROWS, YEARS, Dependence, step_ages
from rrvar.models.conway.development import Development, shape_index
from rrvar.models.conway.distributions import strata
from rrvar.panel import LAST_AGE
from rrvar.streams import stream


@dataclass(frozen=True)
class Draws:
    """What fixes the random numbers."""

    seed: int
    model: str
    trials: int
    slots: int  # at least `ROWS`

    def normals(self, *keys: str | int) -> FloatArray:
        generator = stream(self.seed, self.model, *keys)
        return generator.standard_normal((YEARS, self.trials), dtype=np.float32)


@dataclass(frozen=True)
class Errors:
    by_segment: list[FloatArray]  # standardised
    serial_correlation: float  # achieved, over the ages that the data shows


def draw_errors(draws: Draws, dependence: Dependence, developments: list[Development]) -> Errors:
    """Each error's distribution is dealt out in the order of its correlated normal score."""
    scores = mixed_scores(draws, dependence)
    shapes = shape_index(step_ages(draws.slots))
    tables = [
        np.array([strata(shape, draws.trials) for shape in development.shapes], dtype=np.float32)
        for development in developments
    ]
    by_segment: list[FloatArray] = [np.empty_like(scores) for _ in tables]
    for cell in np.ndindex(shapes.shape):
        order = np.argsort(scores[cell])
        # Ranking restores full variance, whereas literal mixing is meant to lose some.
        kept = scores[cell].std() if dependence.literal and cell[0] > 0 else 1
        for errors, table in zip(by_segment, tables, strict=True):
            errors[cell][order] = kept * table[shapes[cell]]
    return Errors(by_segment, _serial_correlation(scores))


def mixed_scores(draws: Draws, dependence: Dependence) -> FloatArray:
    """Fresh shocks are reordered before they are mixed, so that each trial stays one path."""
    shocks = _copula_shocks(draws, dependence)
    sums = np.einsum("ys,yst->yt", dependence.weights, shocks[:, :ROWS])
    for year, order in enumerate(iman_conover(sums, dependence.calendar, draws.normals("years"))):
        shocks[year] = np.take(shocks[year], order, axis=1)
    mixing = dependence.mixing.astype(np.float32)
    for slot in range(draws.slots):
        shocks[:, slot] = mixing @ shocks[:, slot]
    return shocks


def iman_conover(values: FloatArray, correlations: FloatArray, normals: FloatArray) -> IntArray:
    """For each row of `values`, the order of trials that gives these correlations by lag."""
    independent = np.linalg.solve(np.linalg.cholesky(np.cov(normals)), normals)
    reference = np.linalg.cholesky(by_lag(correlations)) @ independent
    order = np.empty(values.shape, dtype=np.intp)
    np.put_along_axis(order, np.argsort(reference), np.argsort(values), axis=1)
    return order


def _copula_shocks(draws: Draws, dependence: Dependence) -> FloatArray:
    shocks = np.stack([draws.normals("slot", slot) for slot in range(draws.slots)], axis=1)
    shocks[:, :ROWS] = np.linalg.cholesky(dependence.blocks).astype(np.float32) @ shocks[:, :ROWS]
    # A row older than Schedule P shows is tied to its neighbour, as far as the matrix reaches.
    for slot in range(ROWS, draws.slots):
        older = np.minimum(slot + np.arange(YEARS), MATRIX_AGES - 1)
        link = dependence.matrix[older - 1, older][:, None]
        shocks[:, slot] = link * shocks[:, slot - 1] + np.sqrt(1 - link**2) * shocks[:, slot]
    return shocks


def _serial_correlation(scores: FloatArray) -> float:
    pairs = zip(*np.nonzero(step_ages(ROWS)[1:] < LAST_AGE), strict=True)
    return float(np.mean([np.corrcoef(scores[t : t + 2, slot])[0, 1] for t, slot in pairs]))
