"""The model applied year after year. Conway & McCluskey, section 5.4."""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conway.dependence import YEARS, step_ages
from rrvar.models.conway.development import Development, shape_index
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
    paths = np.zeros((YEARS, slots, trials), dtype=np.float32)
    floored, slopes = np.zeros((YEARS, slots), dtype=np.int64), np.ones((YEARS, slots))
    ages = step_ages(slots)
    shapes, carried = shape_index(ages), np.empty(trials, dtype=np.float32)
    for segment in np.unique(exposure.segment[exposure.base > 0]):
        steps = developments[segment].at(ages)
        intercept = steps.intercept + steps.size_term * exposure.size
        drift = expected_change(exposure.base, cumulative_change, intercept, steps.slope)
        scale = steps.scale * size_spread(exposure.size, steps.size_exponent) * exposure.base
        scale *= errors.kept[:, :slots]
        for slot in np.flatnonzero((exposure.segment == segment) & (exposure.base > 0)).tolist():
            path, lowest = paths[:, slot], np.float32(floor[slot])
            years = YEARS if tail else max(LAST_AGE - 1 - slot, 0)
            slopes[:years, slot] = steps.slope[:years, slot]
            for year in range(years):
                cell, change = (year, slot), path[year]
                values = errors.values[segment, shapes[cell]]
                values.take(errors.ranks[cell], out=change, mode="clip")  # unbuffered, so faster
                change *= float(scale[cell])
                change += float(drift[cell])
                if year:
                    change += np.multiply(path[year - 1], float(slopes[cell]), out=carried)
                if change.min() < lowest:
                    below = change < lowest
                    change[below], floored[cell] = lowest, np.count_nonzero(below)
            if years:
                path[years:] = path[years - 1]
    return Paths(paths, floored, slopes)
