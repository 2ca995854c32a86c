"""How accident years and calendar years moved together in the data. Sections 5.5 and 5.6."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rrvar.models.conway.correlation import paired_correlation
from rrvar.models.conway.dependence import YEARS
from rrvar.models.conway.development import Development
from rrvar.models.conway.forms import Exposure, size_spread
from rrvar.models.conway.history import History
from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_scores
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
        return {
            (i + 1, j + 1): paired_correlation(self.changes[..., i], self.changes[..., j])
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
        moves = np.full((2, *increments.shape), np.nan)
        moves[0][at], moves[1][at] = increment / spread, error / spread
        changes[at] = _scores_by_column(moves[0])[at]
        residuals[at] = _scores_by_column(moves[1])[at] * sizes[age] / sizes.max()
    main = Exposure(segment[..., 0], base[..., 0], size[..., 0]).main_segment()
    base = np.where(np.isnan(errors), np.nan, base)
    amounts, bases = (_past_each_age(_by_calendar_year(a)) for a in (errors * base, base))
    totals = amounts / np.where(bases > 0, bases, np.nan)
    changes, residuals = _by_calendar_year(changes), _by_calendar_year(residuals)
    mostly = (main == index for index in range(len(developments)))
    return [Scores(changes[own], residuals[own], _scores_by_column(totals[own])) for own in mostly]


def _scores_by_column(values: FloatArray) -> FloatArray:
    """Normal scores within each place on the last axis."""
    return np.stack([normal_scores(column) for column in np.moveaxis(values, -1, 0)], axis=-1)


def _by_calendar_year(steps: FloatArray) -> FloatArray:
    """From (books, accident years, ages) to (books, calendar years, ages)."""
    shifted = np.full(steps.shape, np.nan)
    for j in range(steps.shape[2]):
        shifted[:, j:, j] = steps[:, : steps.shape[1] - j, j]
    return shifted


def _past_each_age(values: FloatArray) -> FloatArray:
    return np.nancumsum(values[:, :, ::-1], axis=2)[:, :, ::-1]
