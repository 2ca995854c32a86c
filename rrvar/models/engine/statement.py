"""The ten accident years that one Annual Statement shows.

Every input is read from these alone, so that one statement gives the same figures as the
book's whole history.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE, Panel

ROWS = np.arange(LAST_AGE)

#: Years from each cell's valuation to the statement's, by row and age; negative in the future.
YEARS_AGO = ROWS[:, None] - ROWS


@dataclass(frozen=True)
class Statements:
    """Triangles have shape (statements, rows, ages), youngest year first. Unknown is NaN."""

    ultimate: FloatArray
    paid: FloatArray
    bulk: FloatArray
    premium: FloatArray  # (statements, rows)
    filed_reported: FloatArray | float = np.nan  # serves the cells with nothing booked

    @property
    def reported(self) -> FloatArray:
        derived = self.ultimate - self.bulk
        return np.where(np.isnan(derived), self.filed_reported, derived)


def statements_of(panel: Panel, books: IntArray, year: IntArray) -> Statements:
    """Each of these books as it stood at the matching index of `panel.years`."""
    years = year[:, None] - ROWS
    rows = books[:, None], np.maximum(years, 0)
    shown = (years >= 0)[:, :, None] & (YEARS_AGO >= 0)

    def cut(triangle: FloatArray) -> FloatArray:
        return np.where(shown, triangle[:, :, :LAST_AGE][rows], np.nan)

    premium = panel.premium[rows]
    return Statements(
        ultimate=cut(panel.ultimate),
        paid=cut(panel.paid),
        bulk=cut(panel.bulk),
        premium=np.where((years >= 0) & (premium > 0), premium, np.nan),
        filed_reported=cut(panel.reported),
    )


def latest(triangle: FloatArray) -> FloatArray:
    """The statement's own valuation of each row."""
    return np.diagonal(triangle, axis1=1, axis2=2).copy()


def year_before(triangle: FloatArray) -> FloatArray:
    """Each row's valuation a year earlier; NaN for the newest year."""
    return np.where(ROWS > 0, triangle[:, ROWS, ROWS - 1], np.nan)


def or_zero(values: FloatArray) -> FloatArray:
    return np.where(np.isnan(values), 0.0, values)
