"""The calibration data: each book's estimate at each past year-end, and what followed it."""

from dataclasses import dataclass, fields

import numpy as np

from rrvar.models.engine.calibrate import Observed, accident_years, covered_at
from rrvar.models.engine.claims import Industry, claims_of, factors_of
from rrvar.models.engine.exposure import small_book_factor
from rrvar.models.engine.statement import line_index
from rrvar.models.engine.indication import indicate
from rrvar.models.engine.record import record_of
from rrvar.models.engine.statement import ROWS, or_zero
from rrvar.models.engine.traits import constant_dollars
from rrvar.models.indicated.inputs import BASES, inputs_of
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE, Panel

OPEN = ROWS[:-1]
#: A year-end's working takes 10 kB, so they are done this many at a time.
ROWS_AT_A_TIME = 2_000


@dataclass(frozen=True)
class History(Observed):
    elapsed: IntArray  # years from the year-end to the latest booked ultimate used, at most 9
    shortfall: FloatArray  # that booked ultimate less the year-end's estimate; NaN if unknown


def histories_of(
    panel: Panel, industry: Industry, horizons: IntArray, min_reserve: float
) -> dict[str, History]:
    """Each basis's year-ends with `min_reserve`, from a panel whose excluded cells are unknown."""
    books = np.flatnonzero((np.fmax(panel.paid, panel.reported) > 0).any(axis=(1, 2)))
    # In the data's first year no book has a past, which says nothing about any of them.
    years = np.arange(accident_years(panel)[0] + 1, len(panel.years))
    if not len(books) or not len(years):
        return {}
    line, covered = line_index(panel.line, industry.lines), covered_at(panel, years)
    parts = [
        _part(panel, some, years, industry, line[some], covered, horizons, min_reserve)
        for some in np.array_split(books, -(-len(books) * len(years) // ROWS_AT_A_TIME))
        if len(some)
    ]
    names = [field.name for field in fields(History)]
    return {
        basis: History(*(np.concatenate([getattr(p[basis], n) for p in parts]) for n in names))
        for basis in BASES
    }


def _part(
    panel: Panel,
    books: IntArray,
    years: IntArray,
    industry: Industry,
    line: IntArray,
    covered: BoolArray,
    horizons: IntArray,
    min_reserve: float,
) -> dict[str, History]:
    """Rows are by book and then year, so the same book n years later is n rows on."""
    book, year = books.repeat(len(years)), np.tile(years, len(books))
    every = claims_of(panel, book, year, LAST_AGE)
    factors = factors_of(every, industry, line.repeat(len(years)))
    dollars, covered = constant_dollars(panel.years[year]), np.tile(covered, (len(books), 1))
    to_go = len(panel.years) - 1 - year
    cell = book[:, None], np.maximum(year[:, None] - OPEN, 0)
    elapsed = np.minimum(to_go, LAST_AGE - 1)
    booked = panel.ultimate[(*cell, np.minimum(OPEN + elapsed[:, None], LAST_AGE - 1))]
    booked_reserve = panel.ultimate[(*cell, OPEN)] - panel.paid[(*cell, OPEN)]
    steps = np.minimum(horizons[:, None], LAST_AGE - 1 - OPEN)

    # Changes over several years overlap, so every other year-end says nearly all that they can.
    skipped = (horizons > to_go[:, None]) | ((horizons > 1) & ((book + year) % 2 == 1)[:, None])

    histories = {}
    for basis in BASES:
        claims = every if basis == "both" else every.only(basis)
        found = indicate(claims, factors)
        record = record_of(claims, factors, found)
        signals, traits = inputs_of(claims, factors, found, record, dollars, covered)
        held, unpaid = ~np.isnan(found.ultimate[:, OPEN]), record.unpaid[:, OPEN]
        # A book counts if it booked enough, too. Otherwise the fit would never see the estimates
        # that are far too low.
        size = np.maximum(unpaid.sum(axis=1), or_zero(booked_reserve * held).sum(axis=1))
        # Year-ends after the data's newest accident year supply outcomes only: the estimates of a
        # few old years are unlike a whole book's.
        kept = (size >= min_reserve) & (unpaid.sum(axis=1) > 0) & covered[:, 0]
        if basis == "both":
            kept &= ~np.isnan(found.ladders[:, :, OPEN]).all(axis=2).any(axis=0)
        row, held = np.flatnonzero(kept), held[kept]
        now, small = found.ultimate[:, OPEN][row], small_book_factor(unpaid[row], min_reserve)
        later = np.minimum(row[:, None, None] + steps, len(book) - 1), OPEN + steps
        change = np.where(held[:, None], found.ultimate[later] - now[:, None], 0.0)
        change[skipped[row]] = np.nan
        exposure = np.where(np.isnan(found.ultimate), np.nan, record.exposure)
        after = exposure[np.minimum(row + 1, len(book) - 1), 1:]
        histories[basis] = History(
            book=book[kept],
            year=panel.years[year[kept]],
            signals=signals[row, :-1],
            traits=traits[kept],
            exposure=record.exposure[row, :-1] * small,
            next_exposure=np.where(held, after, 0.0) * small,
            change=change,
            elapsed=elapsed[kept],
            shortfall=np.where(held, booked[row] - now, 0.0).sum(axis=1),
        )
    return histories
