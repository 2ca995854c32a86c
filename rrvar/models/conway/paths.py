"""The model applied year after year. Conway & McCluskey, section 5.4."""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conway.dependence import YEARS
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.regression import expected_change
from rrvar.models.conway.shocks import Errors
from rrvar.panel import LAST_AGE


@dataclass(frozen=True)
class Paths:
    changes: FloatArray  # cumulative, shape (years, slots, trials)
    floored: IntArray  # (years, slots): the trials that were held at the floor
    slopes: FloatArray  # (years, slots); 1 where nothing moves


def simulate_paths(
    exposure: Exposure,
    cumulative_change: FloatArray,
    floor: FloatArray,
    developments: list[Development],
    errors: Errors,
    tail: bool,
) -> Paths:
    """A path goes on from its floored value, so no step builds on an impossible ultimate."""
    slots, trials = len(floor), errors.ranks.shape[2]
    paths = np.empty((YEARS, slots, trials), dtype=np.float32)
    floored, slopes = np.zeros((YEARS, slots), dtype=np.int64), np.ones((YEARS, slots))
    moving = (exposure.base > 0) & (tail | (np.arange(1, slots + 1) < LAST_AGE))
    paths[:, ~moving] = 0
    for segment in sorted(set(exposure.segment[moving].tolist())):
        steps = developments[segment].ahead(slots)
        intercept = steps.intercept + steps.size_term * exposure.size
        drift = expected_change(exposure.base, cumulative_change, intercept, steps.slope)
        scale = steps.scale * size_spread(exposure.size, steps.size_exponent) * exposure.base
        scale *= errors.kept[:, :slots]
        terms = np.array([scale, drift, steps.slope], dtype=np.float32).T
        for slot in np.flatnonzero(moving & (exposure.segment == segment)).tolist():
            years = YEARS if tail else LAST_AGE - 1 - slot
            own = errors.of_slot(segment, slot, years)
            slopes[:years, slot] = steps.slope[:years, slot]
            floored[:years, slot] = _fill(paths[:, slot], own, terms[slot], np.float32(floor[slot]))
    return Paths(paths, floored, slopes)


def _fill(
    path: FloatArray, errors: list[FloatArray], terms: FloatArray, lowest: np.float32
) -> list[int]:
    """One accident year's path, from each year's scale, drift and slope. Counts the floors."""
    floored, previous = [], None
    for change, error, (scale, drift, slope) in zip(path, errors, terms.tolist(), strict=False):
        np.multiply(error, scale, out=change)
        change += drift
        if previous is not None:
            change += previous if slope == 1 else slope * previous
        count = 0
        if change[change.argmin()] < lowest:
            below = change < lowest
            change[below], count = lowest, int(np.count_nonzero(below))
        floored.append(count)
        previous = change
    path[len(errors) :] = previous
    return floored
