"""How accident years and calendar years moved together in the data. Sections 5.5 and 5.6."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from rrvar.models.conway.correlation import paired_correlation, paired_correlations
from rrvar.models.conway.dependence import YEARS
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.history import History
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE

#: The ages at which an observed step starts.
AGES = np.arange(1, LAST_AGE)

Measured = tuple[float, int]  # a correlation and its count of pairs


@dataclass(frozen=True)
class Scores:
    """Normal scores of one line's moves, or of several lines' one after another."""

    changes: FloatArray  # (books, calendar years, ages)
    residuals: FloatArray  # the same, each age in proportion to the size of its errors
    totals: FloatArray  # (books, calendar years, lags): a year's residuals, summed past each age

    def between_ages(self) -> dict[tuple[int, int], Measured]:
        found, pairs = paired_correlations(self.changes.reshape(-1, len(AGES)).T)
        return {
            (i + 1, j + 1): (float(found[i, j]), int(pairs[i, j]))
            for i, j in combinations(range(len(AGES)), 2)
        }

    def serial(self) -> Measured:
        """Between an accident year's residuals in consecutive years.

        Ages count by the size of their errors. At the young ones, where the risk is, the slope has
        already taken up most of the link, and an even average would put it back a second time.
        """
        return paired_correlation(self.residuals[:, :-1, :-1], self.residuals[:, 1:, 1:])

    def between_years(self) -> list[Measured]:
        """Between a book's total residual and that of the same accident years some years later.

        Newer accident years stay out of the later total, as they do in a run-off. Totals of
        changes would be correlated through the slopes too, which the simulation already has.
        """
        return [
            paired_correlation(self.totals[:, :-lag, 0], self.totals[:, lag:, lag])
            if lag < len(AGES)
            else (np.nan, 0)
            for lag in range(1, YEARS)
        ]


def joined(lines: list[Scores]) -> Scores:
    parts = zip(*((s.changes, s.residuals, s.totals) for s in lines), strict=True)
    return Scores(*(np.concatenate(part) for part in parts))


def scores_of(history: History, line: str, developments: list[Development]) -> list[Scores]:
    """For each segment, the scores of the books that are mostly in it.

    Changes are ranked within their own age and segment, after allowing for size.
    """
    books, exposure = history.books(line), history.exposure
    cumulative, increments = history.cumulative[books], history.increment[books]
    segment, base, size = exposure.segment[books], exposure.base[books], exposure.size[books]
    changes, residuals, errors = np.full((3, *increments.shape), np.nan)
    for index, development in enumerate(developments):
        steps, sizes = development.at(AGES), development.level_weights[0, : len(AGES)]
        at = np.nonzero((segment == index) & ~np.isnan(increments))
        age, increment = at[2], increments[at]
        spread = size_spread(size[at], steps.size_exponent[age])
        errors[at] = error = (
            increment
            - steps.intercept[age]
            - steps.size_term[age] * size[at]
            - (steps.slope[age] - 1) * cumulative[at]
        )
        changes[at] = _scores_within(age, increment / spread)
        residuals[at] = _scores_within(age, error / spread) * sizes[age] / sizes.max()
    main = Exposure(segment[..., 0], base[..., 0], size[..., 0]).main_segment()
    base = np.where(np.isnan(errors), np.nan, base)
    amounts, bases = (_past_each_age(_by_calendar_year(a)) for a in (errors * base, base))
    totals = amounts / np.where(bases > 0, bases, np.nan)
    changes, residuals = _by_calendar_year(changes), _by_calendar_year(residuals)
    mostly = (main == index for index in range(len(developments)))
    return [Scores(changes[own], residuals[own], _scores_by_column(totals[own])) for own in mostly]


def _scores_by_column(values: FloatArray) -> FloatArray:
    scores, at = values.copy(), np.nonzero(~np.isnan(values))
    scores[at] = _scores_within(at[-1], values[at])
    return scores


def _scores_within(groups: IntArray, values: FloatArray) -> FloatArray:
    """`normal_scores` of each of a few groups of known values, all at once."""
    distinct, rank = np.unique(values, return_inverse=True)
    cell = groups * len(distinct) + rank
    counts = np.bincount(cell, minlength=len(AGES) * len(distinct)).reshape(len(AGES), -1)
    below = counts.cumsum(axis=1).take(cell) - counts.take(cell) / 2
    return ndtri(below / np.bincount(groups)[groups])


def _by_calendar_year(steps: FloatArray) -> FloatArray:
    """From (books, accident years, ages) to (books, calendar years, ages)."""
    shifted = np.full(steps.shape, np.nan)
    for j in range(steps.shape[2]):
        shifted[:, j:, j] = steps[:, : steps.shape[1] - j, j]
    return shifted


def _past_each_age(values: FloatArray) -> FloatArray:
    return np.nancumsum(values[:, :, ::-1], axis=2)[:, :, ::-1]
