"""The model applied year after year. Conway & McCluskey, section 5.4."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.dependence import YEARS, step_ages
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.regression import expected_change
from rrvar.models.conway.shocks import Errors
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray, as_column
from rrvar.stats.measures import count_true
from rrvar.triangles.panel import LAST_AGE

#: Rows are walked together up to this many trials in all, which the processor's cache holds.
TRIALS_AT_A_TIME = 110_000


@dataclass(frozen=True)
class Paths:
    changes: FloatArray  # cumulative, shape (years, rows, trials)
    floored: IntArray  # (years, rows): the trials that were held at the floor
    slopes: FloatArray  # (years, rows); 1 where nothing moves


@dataclass(frozen=True)
class Terms:
    """A year's change is its drift, (slope − 1) × the change so far, and its scaled errors."""

    drifts: FloatArray  # (..., years, rows)
    slopes: FloatArray
    scales: FloatArray  # (..., years, rows, segments)

    def take(self, book: int) -> "Terms":
        return Terms(self.drifts[book], self.slopes[book], self.scales[book])


def terms_of(
    exposure: Exposure, cumulative_change: FloatArray, developments: list[Development], tail: bool
) -> Terms:
    """Each row's blend of its segments' steps, for one book or for many."""
    rows = exposure.base.shape[-1]
    base, size, so_far = (
        each[..., None, :] for each in (exposure.base, exposure.size, cumulative_change)
    )
    moving = (base > 0) & (tail | (step_ages(rows) < LAST_AGE))
    drifts, slopes, scales = np.zeros(moving.shape), np.ones(moving.shape), []
    for segment, development in enumerate(developments):
        share, steps = exposure.share_of(segment)[..., None, :], development.ahead(rows)
        drift = expected_change(base, so_far, steps.intercept + steps.size_term * size, steps.slope)
        scale = steps.scale * size_spread(size, steps.size_exponent) * base
        drifts += np.where(moving, share * drift, 0)
        slopes += np.where(moving, share * (steps.slope - 1), 0)
        scales.append(np.where(moving, share * scale, 0))
    return Terms(drifts, slopes, np.stack(scales, axis=-1))


def simulate_paths(
    exposure: Exposure,
    cumulative_change: FloatArray,
    floor: FloatArray,
    developments: list[Development],
    errors: Errors,
    tail: bool,
    count_floors: bool = True,
) -> Paths:
    terms = terms_of(exposure, cumulative_change, developments, tail)
    return paths_of(terms, floor, errors, tail, count_floors)


def paths_of(
    terms: Terms, floor: FloatArray, errors: Errors, tail: bool, count_floors: bool
) -> Paths:
    """A path goes on from its floored value, so no step builds on an impossible ultimate."""
    rows, trials = len(floor), errors.ranks.shape[2]
    paths = np.empty((YEARS, rows, trials), dtype=np.float32)
    floored = np.zeros((YEARS, rows), dtype=np.int64)
    drift, slope = as_column(terms.drifts), as_column(terms.slopes)
    scales = (terms.scales * errors.kept[:, :rows, None]).astype(np.float32)
    wanted: BoolArray = np.asarray(scales.any(axis=0))
    used = np.flatnonzero(wanted.any(axis=0)).tolist()
    # Rows past the last that has a drift or an error stay at 0.
    moves = np.flatnonzero(wanted.any(axis=1) | drift.any(axis=(0, 2)))
    moving = int(moves.max(initial=-1)) + 1
    sloping, together = (terms.slopes != 1).any(axis=1).tolist(), max(TRIALS_AT_A_TIME // trials, 1)
    paths[:, moving:] = 0
    for first in range(0, moving, together):
        last = min(first + together, moving)
        # A whole array, since `maximum` against a column takes three times as long.
        lowest = as_column(floor[first:last]).repeat(trials, axis=1)
        for year in range(YEARS):
            live = slice(first, last if tail else min(max(LAST_AGE - 1 - year, first), last))
            change, previous = paths[year, live], paths[year - 1, live]
            own, scale = errors.of_year(year, live, wanted), scales[year, live]
            if len(used) == 1:
                np.multiply(own[:, used[0]], scale[:, used], out=change)
            else:  # the segments' errors share their ranks, so quantiles are averaged
                np.einsum("rs,rst->rt", scale, own, out=change)
            change += drift[year, live]
            if year:
                change += slope[year, live] * previous if sloping[year] else previous
            if count_floors:
                floored[year, live] = count_true(change < lowest[: len(change)])
            np.maximum(change, lowest[: len(change)], out=change)
            paths[year, live.stop : last] = paths[year - 1, live.stop : last]
    return Paths(paths, floored, terms.slopes)
