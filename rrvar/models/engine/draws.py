"""The random numbers of a job. All its books share them, for their own marginal figures only."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from rrvar.models.engine.allocation import OwnShock
from rrvar.models.engine import cycle
from rrvar.models.engine.shock import shock
from rrvar.models.interface import HORIZONS
from rrvar.stats.arrays import FloatArray
from rrvar.stats.streams import stream

STEPS = len(HORIZONS)

#: The run-off and momentum of a middling book. They steer the stratification, and so affect
#: the Monte Carlo error alone.
REFERENCE_RUN_OFF, REFERENCE_MOMENTUM = 0.7, 0.35
SWEEPS = 3

#: Keeps a uniform draw off 0 and 1, where the normal quantile is infinite.
EDGE = 1e-12


@dataclass(frozen=True)
class BookDraws:
    """Standard normal, float32, with trials on the last axis."""

    steps: FloatArray  # (steps + 1, trials); the last row is all ones, to carry a mean
    centre_error: FloatArray
    spread_error: FloatArray

    @cached_property
    def centre_line(self) -> FloatArray:
        return np.vstack([self.centre_error, self.steps[-1]])

    @cached_property
    def spread_line(self) -> FloatArray:
        return np.vstack([self.spread_error, self.steps[-1]])


@lru_cache(maxsize=2)
def book_draws(seed: int, trials: int) -> BookDraws:
    """Draws in which a typical book's score has one trial in each 1/trials of probability.

    Each horizon's score is moved onto its strata in turn, keeping ranks. The first horizon
    comes last, and is then exact for every book.
    """
    rng = stream(seed, "conditional", "book")
    normal = rng.standard_normal((STEPS, trials))
    weights = np.tril(np.ones((STEPS, STEPS))) * REFERENCE_RUN_OFF ** np.arange(STEPS)
    directions = weights @ np.linalg.cholesky(cycle.decay(REFERENCE_MOMENTUM, STEPS))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    strata = ndtri(np.clip((np.arange(trials) + rng.random(trials)) / trials, EDGE, 1 - EDGE))
    for direction in np.tile(directions[::-1], (SWEEPS, 1)):
        score = direction @ normal
        moved = np.empty(trials)
        moved[np.argsort(score)] = strata
        normal += direction[:, None] * (moved - score)
    errors = rng.standard_normal((2, trials), dtype=np.float32)
    return BookDraws(np.vstack([normal, np.ones(trials)]).astype(np.float32), *errors)


@lru_cache(maxsize=1)
def own_draws(seed: int, trials: int, rows: int, own: OwnShock) -> FloatArray:
    """Each accident year's own shocks, shape (steps, rows, trials), from a stream for its age."""
    tail, skew = np.array([[own.tail], [own.skew]], dtype=np.float32)
    shocks = np.empty((STEPS, rows, trials), dtype=np.float32)
    for row in range(rows):
        rng = stream(seed, "conditional", "own", row + 1)
        shocks[:, row] = shock(rng.standard_normal((STEPS, trials), np.float32), tail, skew)
    return shocks
