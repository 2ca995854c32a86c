"""The calibration data: each book at each past year-end, and what its estimates did next."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional.inputs import Setting
from rrvar.models.conditional.inputs import Inputs, inputs_of
from rrvar.models.engine.calibrate import accident_years, covered_at, screened
from rrvar.models.engine.claims import Industry, claims_of
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.statement import line_index
from rrvar.models.engine.statement import ROWS, or_zero, statements_of
from rrvar.models.engine.traits import constant_dollars
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE, Panel

#: The accident years, and the steps, over which development is observed.
OBSERVED = ROWS[:-1]
#: Working out a row's inputs takes 10 kB, so they are done this many at a time.
ROWS_AT_A_TIME = 2_000


@dataclass(frozen=True)
class History:
    """A row for each book and year-end. The ages are 1 to 9."""

    book: IntArray
    year: IntArray
    inputs: Inputs
    reserve: FloatArray  # (rows,)
    exposure: FloatArray  # (rows, ages); 0 where the year is not held
    next_exposure: FloatArray
    change: FloatArray  # (rows, horizons, ages); cumulative, and NaN where it is not known


def history_of(
    panel: Panel, horizons: IntArray, min_reserve: float, industry: Industry
) -> History | None:
    """Every year-end at which a book held `min_reserve`, or None if there is none."""
    usable = screened(panel)
    reserve = usable.reserve
    years = np.arange(len(panel.years))[:, None] - OBSERVED
    booked = np.where(years >= 0, reserve[:, np.maximum(years, 0), OBSERVED], np.nan)
    first_year = accident_years(panel)[0]
    # In the data's first year no book has a past, which says nothing about any of them.
    book, year = np.nonzero(
        (or_zero(booked).sum(axis=2) >= min_reserve) & (years[:, 0] > first_year)
    )
    if not len(book):
        return None

    now, rows = booked[book, year], (book[:, None], np.maximum(years[year], 0))
    held, ultimate, reserves = ~np.isnan(now), usable.ultimate[rows], reserve[rows]
    ages = np.minimum(OBSERVED + horizons[:, None], LAST_AGE - 1)
    change = ultimate[:, OBSERVED, ages] - ultimate[:, None, OBSERVED, OBSERVED]
    # Old years that have already reached age 10 must not stand for a horizon still under way.
    elapsed = (year[:, None] + horizons < len(panel.years))[:, :, None]
    initial, after = reserves[:, :, 0], reserves[:, OBSERVED, OBSERVED + 1]
    reserves = or_zero(now)
    return History(
        book=book,
        year=panel.years[year],
        inputs=_inputs(usable, book, year, reserves, industry),
        reserve=reserves.sum(axis=1),
        exposure=or_zero(exposure_of(now, initial, OBSERVED + 1)),
        next_exposure=np.where(held, exposure_of(after, initial, OBSERVED + 2), 0.0),
        change=np.where(elapsed, np.where(held[:, None], change, 0.0), np.nan),
    )


def _inputs(
    panel: Panel, book: IntArray, year: IntArray, reserve: FloatArray, industry: Industry
) -> Inputs:
    line, covered = line_index(panel.line, industry.lines)[book], covered_at(panel, year)
    parts = []
    for s in (slice(at, at + ROWS_AT_A_TIME) for at in range(0, len(book), ROWS_AT_A_TIME)):
        filed = statements_of(panel, book[s], year[s])
        setting = Setting(industry, line[s], constant_dollars(panel.years[year[s]]), covered[s])
        inputs = inputs_of(filed, claims_of(panel, book[s], year[s], LAST_AGE), reserve[s], setting)
        parts.append((inputs.signals, inputs.lacking, inputs.traits, inputs.history))
    return Inputs(*map(np.concatenate, zip(*parts, strict=True)))
