"""Intervals for breach rates, allowing that cases share companies and calendar years."""

from functools import lru_cache

import numpy as np
from scipy.special import betaincinv

from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.measures import quantiles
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
    cell, cells = year * len(companies) + company, len(years) * len(companies)
    counts = [np.bincount(cell[chosen], minlength=cells) for chosen in (slice(None), *breached)]
    by_company = np.array(counts, dtype=np.float32).reshape(len(counts), len(years), -1)
    by_year = by_company @ _counts(seed, "company", len(companies))
    totals = (by_year * _counts(seed, "year", len(years))).sum(axis=1)
    totals = totals.compress(totals[0] > 0, axis=1)
    rates, kept = np.sort(totals[1:] / totals[0]), totals.shape[1]
    # The least and the greatest stand at 0 and 1, as in `np.quantile`.
    resampled = quantiles(rates, (np.array(ENDS) * (kept - 1) + 0.5) / kept).T
    low, high = binomial_interval(breached.sum(axis=1), breached.shape[1])
    return np.column_stack([np.minimum(resampled[0], low), np.maximum(resampled[1], high)])


def binomial_interval(hits: IntArray, cases: int) -> tuple[FloatArray, FloatArray]:
    """Clopper and Pearson's."""
    low = betaincinv(np.maximum(hits, 1), cases - hits + 1, ENDS[0])
    high = betaincinv(hits + 1, np.maximum(cases - hits, 1), ENDS[1])
    return np.where(hits == 0, 0.0, low), np.where(hits == cases, 1.0, high)


@lru_cache(maxsize=128)
def _counts(seed: int, unit: str, units: int) -> FloatArray:
    """How often each unit is drawn in each resample, shape (units, resamples)."""
    rng = stream(seed, "hindsight", unit, units)
    return rng.multinomial(units, np.full(units, 1 / units), RESAMPLES).T.astype(np.float32, "C")
