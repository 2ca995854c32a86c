"""The model applied year after year. Conway & McCluskey, section 5.4."""

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conway.dependence import YEARS, step_ages
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.regression import expected_change
from rrvar.panel import LAST_AGE


def simulate_paths(
    exposure: Exposure,
    cumulative_change: FloatArray,
    floor: FloatArray,
    developments: list[Development],
    errors: list[FloatArray],
    tail: bool,
) -> tuple[FloatArray, IntArray]:
    """Cumulative change, shape (years, slots, trials), and how many trials each floor caught.

    A path goes on from its floored value, so no later step builds on an impossible ultimate.
    """
    slots, trials = len(floor), errors[0].shape[2]
    paths = np.zeros((YEARS, slots, trials), dtype=np.float32)
    floored = np.zeros((YEARS, slots), dtype=np.int64)
    carried, below = np.empty(trials, dtype=np.float32), np.empty(trials, dtype=bool)
    lowest = np.empty(trials, dtype=np.float32)
    for segment, development in enumerate(developments):
        steps = development.at(step_ages(slots))
        intercept = steps.intercept + steps.size_term * exposure.size
        drift = expected_change(exposure.base, cumulative_change, intercept, steps.slope)
        scale = steps.scale * size_spread(exposure.size, steps.size_exponent) * exposure.base
        drift, scale, slope = (a.astype(np.float32) for a in (drift, scale, steps.slope))
        for slot in np.flatnonzero((exposure.segment == segment) & (exposure.base > 0)).tolist():
            path, lowest[:] = paths[:, slot], floor[slot]
            years = YEARS if tail else max(LAST_AGE - 1 - slot, 0)
            for year in range(years):
                change = np.multiply(errors[segment][year, slot], scale[year, slot], out=path[year])
                change += drift[year, slot]
                if year:
                    change += np.multiply(path[year - 1], slope[year, slot], out=carried)
                floored[year, slot] = np.count_nonzero(np.less(change, lowest, out=below))
                np.maximum(change, lowest, out=change)
            if years:
                path[years:] = path[years - 1]
    return paths, floored
