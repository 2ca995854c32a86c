"""The model applied year after year. Conway & McCluskey, section 5.4."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.dependence import step_ages
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.regression import expected_change
from rrvar.models.conway.shocks import Errors
from rrvar.models.conway.start import Start
from rrvar.stats.arrays import FloatArray, IntArray, as_column
from rrvar.triangles.panel import LAST_AGE


@dataclass(frozen=True)
class Paths:
    changes: FloatArray  # cumulative, shape (years, rows, trials)
    floored: IntArray  # (years, rows): the trials that were held at the floor
    slopes: FloatArray  # (years, rows); 1 where nothing moves


def paths_of(
    start: Start, exposure: Exposure, developments: list[Development], errors: Errors, tail: bool
) -> Paths:
    """A year's change is its drift, (slope − 1) × the change so far, and its scaled errors.

    Each row blends its segments' steps. Their errors share ranks, so quantiles are averaged. A path
    goes on from its floored value, so no step builds on an impossible ultimate.
    """
    base, size, ages = exposure.base, exposure.size, step_ages(len(exposure.base))
    moving = (base > 0) & (tail | (ages < LAST_AGE))
    drifts, slopes, by_segment = np.zeros(ages.shape), np.ones(ages.shape), []
    for segment, development in enumerate(developments):
        share, steps = moving * exposure.share_of(segment), development.at(ages)
        intercept = steps.intercept + steps.size_term * size
        drifts += share * expected_change(base, start.cumulative_change, intercept, steps.slope)
        slopes += share * (steps.slope - 1)
        by_segment.append(share * (steps.scale * size_spread(size, steps.size_exponent) * base))
    scales = (np.stack(by_segment, axis=-1) * errors.kept[:, : len(base), None]).astype(np.float32)

    paths = np.zeros((*ages.shape, errors.ranks.shape[2]), dtype=np.float32)
    drift, slope, lowest = map(as_column, (drifts, slopes, start.lowest_change))
    floored = np.zeros(ages.shape, dtype=np.int64)
    for year, rows in enumerate((moving * np.arange(1, len(base) + 1)).max(axis=1).tolist()):
        # The first year builds on the last one's place, which still holds zeros.
        change, previous = paths[year, :rows], paths[year - 1]
        paths[year, rows:] = previous[rows:]
        if rows:
            np.einsum("rs,rst->rt", scales[year, :rows], errors.of_year(year, rows), out=change)
            change += drift[year, :rows]
            change += slope[year, :rows] * previous[:rows]
            for row in np.flatnonzero(change.min(axis=1) < lowest[:rows, 0]).tolist():
                floored[year, row] = np.count_nonzero(change[row] < lowest[row])
                np.maximum(change[row], lowest[row], out=change[row])
    return Paths(paths, floored, slopes)
