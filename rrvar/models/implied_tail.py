"""The development after age 10 that a book's own booked ultimates imply."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import Basis, ratio, triangle_of
from rrvar.triangles.panel import LAST_AGE, Panel

#: Outside this range the oldest years are too odd to say how the younger ones will close.
PLAUSIBLE_TAIL = (0.5, 3.0)


def last_age_amounts(panel: Panel, basis: Basis) -> tuple[FloatArray, FloatArray]:
    """Each book's booked ultimate and amount at age 10, summed over the years that have both."""
    booked = panel.ultimate[:, :, LAST_AGE - 1]
    amount = triangle_of(panel, basis)[:, :, LAST_AGE - 1]
    both = (booked > 0) & (amount > 0) & ~panel.excluded[:, :, LAST_AGE - 1]
    return np.where(both, booked, 0).sum(axis=1), np.where(both, amount, 0).sum(axis=1)


def implied_tail(booked: FloatArray, amount: FloatArray) -> FloatArray:
    """The factor from age 10 to ultimate; NaN where it is unknown or not plausible."""
    tail = ratio(booked, amount)
    return np.where((tail >= PLAUSIBLE_TAIL[0]) & (tail <= PLAUSIBLE_TAIL[1]), tail, np.nan)
