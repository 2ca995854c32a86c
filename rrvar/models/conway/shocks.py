"""Correlated errors: a normal copula, Iman–Conover reordering and serial mixing. Section 5.6.

Arrays have shape (years, rows, trials). A row's errors do not depend on how many rows follow.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from rrvar.models.conway.correlation import MATRIX_AGES, by_lag, order_of
from rrvar.models.conway.dependence import ROWS, YEARS, Dependence, step_ages
from rrvar.models.conway.development import Development, shape_index
from rrvar.models.conway.distributions import strata
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.streams import stream
from rrvar.triangles.panel import LAST_AGE

#: What 16 bits hold. With more trials than this, neighbours share a rank.
MAX_RANKS = 2**16
#: Up to this many trials, normals and looked-up errors are kept for reuse. They take 440 bytes a
#: trial, the errors for each line and segment, which larger runs cannot spare.
FEW_TRIALS = 20_000


@dataclass(frozen=True)
class Draws:
    """What fixes the random numbers, and how many are needed."""

    model: str
    rows: int  # at least `ROWS`
    seed: int
    trials: int
    tail: bool

    def normals(self, *keys: str | int) -> FloatArray:
        draw = _kept_normals if self.trials <= FEW_TRIALS else _normals
        return draw(self.seed, self.trials, self.model, *keys)


def _normals(seed: int, trials: int, *keys: str | int) -> FloatArray:
    return stream(seed, *keys).standard_normal((YEARS, trials), dtype=np.float32)


_kept_normals = lru_cache(maxsize=2 * (ROWS + 1))(_normals)  # for both forms


@dataclass(frozen=True)
class Errors:
    """Standardised errors, held as ranks so that all segments share them in little memory."""

    ranks: IntArray  # without a tail, 0 past age 10
    values: FloatArray  # (segments, ages, ranks)
    kept: FloatArray  # (years, rows): the share of its spread that an error keeps after mixing
    serial_correlation: float  # achieved, over the ages that the data shows
    main_segment: int
    _looked_up: dict[int, FloatArray] = field(default_factory=dict)

    def of_year(self, year: int, rows: slice, wanted: BoolArray) -> FloatArray:
        """Errors of shape (rows, segments, trials), at least where `wanted`. Read only."""
        if self.ranks.shape[2] > FEW_TRIALS:
            return self._look_up(year, rows.start, wanted[rows])
        if year not in self._looked_up or len(self._looked_up[year]) < rows.stop:
            self._looked_up[year] = self._look_up(year, 0, np.ones_like(wanted[: rows.stop]))
        return self._looked_up[year][rows]

    def of_row(self, segment: int, row: int, years: int) -> FloatArray:
        """One accident year's errors in each future year."""
        shapes = shape_index(row + 1 + np.arange(years))
        return self.values[segment, shapes[:, None], self.ranks[:years, row]]

    def _look_up(self, year: int, first: int, wanted: BoolArray) -> FloatArray:
        errors = np.zeros((*wanted.shape, self.ranks.shape[2]), dtype=np.float32)
        shapes = shape_index(year + first + 1 + np.arange(len(wanted)))
        for row, segment in np.argwhere(wanted).tolist():
            values = self.values[segment, shapes[row]]
            # Unchecked, so faster.
            values.take(self.ranks[year, first + row], mode="clip", out=errors[row, segment])
        return errors

    @property
    def nbytes(self) -> int:
        kept = len(self.values) * (self.ranks.shape[2] <= FEW_TRIALS)
        return (
            self.ranks.nbytes + self.values.nbytes + kept * self.ranks.size * self.values.itemsize
        )


def draw_errors(
    draws: Draws, dependence: Dependence, developments: list[Development], main_segment: int
) -> Errors:
    """Each error's distribution is dealt out in the order of its correlated normal score."""
    scores = mixed_scores(draws, dependence)
    levels = min(draws.trials, MAX_RANKS)
    ascending = (np.arange(draws.trials) * levels // draws.trials).astype(np.uint16)
    ranks = np.zeros(scores.shape, dtype=np.uint16)
    for year, row in np.argwhere(draws.tail | (step_ages(draws.rows) < LAST_AGE)).tolist():
        ranks[year, row][order_of(scores[year, row])] = ascending
    edges = np.append(0.0, np.cumsum(np.bincount(ascending)) / draws.trials)
    values = [strata(own.shapes, edges) for own in developments]
    kept = np.ones(scores.shape[:2])
    if dependence.literal:  # ranks forget the variance that literal mixing loses
        kept[1:] = scores[1:].std(axis=2)
    serial = _serial_correlation(scores)
    return Errors(ranks, np.array(values, dtype=np.float32), kept, serial, main_segment)


def mixed_scores(draws: Draws, dependence: Dependence) -> FloatArray:
    """Fresh shocks are reordered before they are mixed, so that each trial stays one path."""
    shocks = _copula_shocks(draws, dependence)
    sums = np.einsum("ys,yst->yt", dependence.weights, shocks[:, :ROWS])
    for year, order in enumerate(iman_conover(sums, dependence.calendar, draws.normals("years"))):
        shocks[year] = shocks[year].take(order, axis=1, mode="clip")
    mixing = dependence.mixing.astype(np.float32)
    for row in range(draws.rows):
        shocks[:, row] = mixing @ shocks[:, row]
    return shocks


def iman_conover(values: FloatArray, correlations: FloatArray, normals: FloatArray) -> IntArray:
    """For each row of `values`, the order of trials that gives these correlations by lag."""
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(normals)))
    reference = np.linalg.cholesky(by_lag(correlations)) @ whitening @ normals
    order = np.empty(values.shape, dtype=np.intp)
    for own, places, ascending in zip(order, order_of(reference), order_of(values), strict=True):
        own[places] = ascending
    return order


def _copula_shocks(draws: Draws, dependence: Dependence) -> FloatArray:
    # The key of the random stream is fixed, since stored runs must reproduce.
    shocks = np.stack([draws.normals("slot", row) for row in range(draws.rows)], axis=1)
    shocks[:, :ROWS] = np.linalg.cholesky(dependence.blocks).astype(np.float32) @ shocks[:, :ROWS]
    # A row older than Schedule P shows is tied to its neighbour, as far as the matrix reaches.
    for row in range(ROWS, draws.rows):
        older = np.minimum(row + np.arange(YEARS), MATRIX_AGES - 1)
        link = dependence.matrix[older - 1, older][:, None]
        shocks[:, row] = link * shocks[:, row - 1] + np.sqrt(1 - link**2) * shocks[:, row]
    return shocks


def _serial_correlation(scores: FloatArray) -> float:
    young = scores[: LAST_AGE - 1, : LAST_AGE - 2]
    squares = np.vecdot(young, young)
    serial = np.vecdot(young[:-1], young[1:]) / np.sqrt(squares[:-1] * squares[1:])
    return float(serial[step_ages(LAST_AGE - 2)[1 : LAST_AGE - 1] < LAST_AGE].mean())
