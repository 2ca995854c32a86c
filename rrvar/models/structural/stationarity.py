"""Tests whether a normalised triangle's ratios are only noise. Section 3.4.

The tests use each ratio's rank among those of its step, so that one wild ratio decides nothing.
Triangles have shape (books, years, ages), youngest year first.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import link_ratios, ratio

DIMENSIONS = ("accident year", "development year", "calendar year")
SIGNIFICANCE = 0.05
#: With fewer ranked ratios than this, the chi-squared approximation is too rough to report.
FEWEST_RATIOS = 15
#: Ratios that agree to this many decimals are tied. The rest is rounding.
DECIMALS = 10


@dataclass(frozen=True)
class Stationarity:
    """Shape (books, DIMENSIONS), except the last two. NaN where there is too little to test."""

    statistic: FloatArray
    freedom: FloatArray
    p_value: FloatArray
    ratios: IntArray
    diagonal_correlation: FloatArray


def ranks_of(triangle: FloatArray) -> FloatArray:
    """Each ratio's mid-rank within its step, from −1 to 1; NaN where there is no ratio."""
    ratios = np.round(link_ratios(triangle), DECIMALS)
    mine, others = ratios[:, :, None], ratios[:, None]
    lead = (mine > others).sum(axis=2) - (mine < others).sum(axis=2)
    count = (~np.isnan(ratios)).sum(axis=1, keepdims=True)
    return np.where(np.isnan(ratios), np.nan, lead / np.maximum(count, 1))


def scores_of(triangle: FloatArray) -> FloatArray:
    """Ranks scaled to variance 1 within each step; NaN in a step whose ratios are all alike."""
    ranks = ranks_of(triangle)
    count = (~np.isnan(ranks)).sum(axis=1, keepdims=True)
    return ratio(ranks, np.sqrt(np.nansum(ranks**2, axis=1, keepdims=True) / np.maximum(count, 1)))


def groups_of(scores: FloatArray) -> tuple[IntArray, IntArray]:
    """Each ratio's accident year and closing calendar year, in years before the as-of year."""
    accident, step = np.meshgrid(*map(np.arange, scores.shape[1:]), indexing="ij")
    return accident, accident - step - 1


def stationarity_of(triangle: FloatArray) -> Stationarity:
    """Friedman's test across accident and calendar years, and Spearman's between steps."""
    scores = scores_of(triangle)
    known, filled = ~np.isnan(scores), np.nan_to_num(scores)
    totals, counts = [], []
    for group in groups_of(scores):
        member = (group[..., None] == np.arange(scores.shape[1])).astype(np.float64)
        totals.append(np.tensordot(filled, member))
        counts.append(np.tensordot(known, member))
    accident, calendar = (_friedman(*pair) for pair in zip(totals, counts, strict=True))
    products = scores[:, :, 1:] * scores[:, :, :-1]
    pairs = (~np.isnan(products)).sum(axis=(1, 2)).astype(np.float64)
    serial = ratio(np.nansum(products, axis=(1, 2)) ** 2, pairs)

    count = known.sum(axis=(1, 2))
    enough = np.where(count >= FEWEST_RATIOS, 1.0, np.nan)
    statistic = np.stack([accident[0], serial, calendar[0]], axis=1) * enough[:, None]
    freedom = np.stack([accident[1], np.ones(len(serial)), calendar[1]], axis=1) * enough[:, None]
    on_a_diagonal = (totals[1] ** 2).sum(axis=1) - (filled**2).sum(axis=(1, 2))
    correlation = ratio(on_a_diagonal, (counts[1] * (counts[1] - 1)).sum(axis=1)) * enough
    return Stationarity(statistic, freedom, chdtrc(freedom, statistic), count, correlation)


def _friedman(totals: FloatArray, counts: FloatArray) -> tuple[FloatArray, FloatArray]:
    groups = (counts > 0).sum(axis=1).astype(np.float64)
    between = ratio(totals**2, counts, 0.0).sum(axis=1)
    return ratio(between * (groups - 1), groups), groups - 1
