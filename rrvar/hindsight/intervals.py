"""Intervals for breach rates, allowing that cases share companies and calendar years."""

from functools import lru_cache

import numpy as np
from scipy.special import betaincinv

from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.streams import stream

RESAMPLES = 500
ENDS = (0.025, 0.975)


def breach_intervals(
    breached: BoolArray, company: IntArray, year: IntArray, seed: int
) -> FloatArray:
    """95% intervals, shape (levels, 2), from breaches of shape (levels, cases).

    Companies and valuation years are both resampled, and a case weighs the product of its two
    counts. Resampling cannot show a breach that never happened, so the interval is widened to
    the exact binomial one wherever that is wider.
    """
    companies, company = np.unique(company, return_inverse=True)
    years, year = np.unique(year, return_inverse=True)
    cell, shape = company * len(years) + year, (len(companies), len(years))
    counts = np.stack(
        [np.bincount(cell, flags, np.prod(shape)).reshape(shape) for flags in (None, *breached)]
    )
    by_year = _counts(seed, "company", shape[0]) @ counts.astype(np.float32)
    cases, *breaches = (by_year * _counts(seed, "year", shape[1])).sum(axis=2)
    rates = np.array(breaches)[:, cases > 0] / cases[cases > 0]
    resampled = np.quantile(rates, ENDS, axis=1)
    low, high = binomial_interval(breached.sum(axis=1), breached.shape[1])
    return np.column_stack([np.minimum(resampled[0], low), np.maximum(resampled[1], high)])


def binomial_interval(hits: IntArray, cases: int) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's."""
    low = betaincinv(np.maximum(hits, 1), cases - hits + 1, ENDS[0])
    high = betaincinv(hits + 1, np.maximum(cases - hits, 1), ENDS[1])
    return np.where(hits == 0, 0.0, low), np.where(hits == cases, 1.0, high)


@lru_cache(maxsize=128)
def _counts(seed: int, unit: str, units: int) -> FloatArray:
    """How often each unit is drawn in each resample, shape (resamples, units)."""
    rng = stream(seed, "hindsight", unit, units)
    return rng.multinomial(units, np.full(units, 1 / units), RESAMPLES).astype(np.float32)
