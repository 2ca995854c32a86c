"""Correlated errors: a normal copula, Iman–Conover reordering and serial mixing. Section 5.6.

Arrays have shape (years, slots, trials). A slot's errors do not depend on how many slots follow.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conway.correlation import MATRIX_AGES, by_lag
from rrvar.models.conway.dependence import ROWS, YEARS, Dependence, step_ages
from rrvar.models.conway.development import Development
from rrvar.models.conway.distributions import strata
from rrvar.panel import LAST_AGE
from rrvar.streams import stream

#: What 16 bits hold. With more trials than this, neighbours share a rank.
MAX_RANKS = 2**16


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
    """Standardised errors, held as ranks so that all segments share them in little memory."""

    ranks: IntArray
    values: FloatArray  # (segments, ages, ranks)
    kept: FloatArray  # (years, slots): the share of its spread that an error keeps after mixing
    serial_correlation: float  # achieved, over the ages that the data shows

    @property
    def nbytes(self) -> int:
        return self.ranks.nbytes + self.values.nbytes


def draw_errors(draws: Draws, dependence: Dependence, developments: list[Development]) -> Errors:
    """Each error's distribution is dealt out in the order of its correlated normal score."""
    scores = mixed_scores(draws, dependence)
    levels = min(draws.trials, MAX_RANKS)
    ascending = (np.arange(draws.trials) * levels // draws.trials).astype(np.uint16)
    ranks = np.empty(scores.shape, dtype=np.uint16)
    for cell in np.ndindex(scores.shape[:2]):
        ranks[cell][np.argsort(scores[cell])] = ascending
    edges = np.append(0.0, np.cumsum(np.bincount(ascending)) / draws.trials)
    values = [[strata(shape, edges) for shape in own.shapes] for own in developments]
    kept = np.ones(scores.shape[:2])
    if dependence.literal:  # ranks forget the variance that literal mixing loses
        kept[1:] = scores[1:].std(axis=2)
    return Errors(ranks, np.array(values, dtype=np.float32), kept, _serial_correlation(scores))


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
    young = scores[: LAST_AGE - 1, : LAST_AGE - 2]
    squares = np.vecdot(young, young)
    serial = np.vecdot(young[:-1], young[1:]) / np.sqrt(squares[:-1] * squares[1:])
    return float(serial[step_ages(LAST_AGE - 2)[1 : LAST_AGE - 1] < LAST_AGE].mean())
