"""The model applied year after year. Conway & McCluskey, section 5.4."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.dependence import YEARS
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.regression import expected_change
from rrvar.models.conway.shocks import Errors
from rrvar.stats.arrays import FloatArray, IntArray, as_column
from rrvar.stats.measures import count_true
from rrvar.triangles.panel import LAST_AGE


@dataclass(frozen=True)
class Paths:
    changes: FloatArray  # cumulative, shape (years, rows, trials)
    floored: IntArray  # (years, rows): the trials that were held at the floor
    slopes: FloatArray  # (years, rows); 1 where nothing moves


def simulate_paths(
    exposure: Exposure,
    cumulative_change: FloatArray,
    floor: FloatArray,
    developments: list[Development],
    errors: Errors,
    tail: bool,
    count_floors: bool = True,
) -> Paths:
    """A path goes on from its floored value, so no step builds on an impossible ultimate."""
    rows, trials = len(floor), errors.ranks.shape[2]
    paths = np.empty((YEARS, rows, trials), dtype=np.float32)
    drifts, slopes = np.zeros((YEARS, rows)), np.ones((YEARS, rows))
    moving = (exposure.base > 0) & (tail | (np.arange(1, rows + 1) < LAST_AGE))
    filled = ~moving
    paths[:, filled] = 0
    for segment, development in enumerate(developments):
        share = exposure.share_of(segment) * moving
        if not share.any():
            continue
        steps = development.ahead(rows)
        intercept = steps.intercept + steps.size_term * exposure.size
        drift = expected_change(exposure.base, cumulative_change, intercept, steps.slope)
        scale = steps.scale * size_spread(exposure.size, steps.size_exponent) * exposure.base
        scales = as_column(scale * errors.kept[:, :rows] * share)
        for row in np.flatnonzero(share).tolist():
            years = YEARS if tail else LAST_AGE - 1 - row
            at = slice(years), row
            if filled[row]:  # the segments' errors share their ranks, so quantiles are averaged
                paths[at] += errors.of_row(segment, row, years) * scales[at]
            else:
                np.multiply(errors.of_row(segment, row, years), scales[at], out=paths[at])
            filled[row] = True
            drifts[at] += share[row] * drift[at]
            slopes[at] += share[row] * (steps.slope[at] - 1)
    floored = _accumulate(paths, drifts, slopes, floor, tail, count_floors)
    return Paths(paths, floored, slopes)


def _accumulate(
    paths: FloatArray,
    drifts: FloatArray,
    slopes: FloatArray,
    floor: FloatArray,
    tail: bool,
    count_floors: bool,
) -> IntArray:
    """Turns each year's scaled errors into cumulative changes. Counts the trials floored."""
    floored = np.zeros(paths.shape[:2], dtype=np.int64)
    # A whole array, since `maximum` against a column takes three times as long.
    lowest = floor.astype(np.float32)[:, None].repeat(paths.shape[2], axis=1)
    drift, slope = np.array([drifts, slopes], dtype=np.float32)[..., None]
    sloping = (slopes != 1).any(axis=1).tolist()
    for year in range(YEARS):
        live = len(floor) if tail else LAST_AGE - 1 - year
        change, previous = paths[year, :live], paths[year - 1, :live]
        change += drift[year, :live]
        if year:
            change += slope[year, :live] * previous if sloping[year] else previous
        if count_floors:
            floored[year, :live] = count_true(change < lowest[:live])
        np.maximum(change, lowest[:live], out=change)
        if year:
            paths[year, live:] = paths[year - 1, live:]
    return floored
