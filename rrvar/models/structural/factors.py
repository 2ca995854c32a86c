"""The distribution of each development factor, and of the tail. Section 3.4.1.

Triangles have shape (books, years, 10). Variances are relative: the square of sd ÷ mean.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import link_pairs, ratio
from rrvar.triangles.panel import LAST_AGE

STEPS = LAST_AGE - 1
#: The last few steps stand for the years after them. One alone rests on too few ratios.
LATE_STEPS = 3


@dataclass(frozen=True)
class Factors:
    """Each has shape (books, steps). Step j leads from age j + 1."""

    mean: FloatArray
    process: FloatArray
    parameter: FloatArray
    count: IntArray  # of the book's own ratios
    weight: FloatArray  # their total weight in the average


def observed_factors(triangle: FloatArray, by_volume: bool) -> Factors:
    """The weighted mean and sample variance of the ratios, and Murphy's variance of the mean.

    The mean is NaN without a ratio, and the variances without two.
    """
    before, after = link_pairs(triangle)
    linked = (before > 0).astype(np.float64)
    weights = before if by_volume else linked
    count, weight = linked.sum(axis=1).astype(np.int64), weights.sum(axis=1)
    shares = weights / np.where(weight > 0, weight, 1.0)[:, None]
    ratios = after / (before + (1 - linked))  # 0 where there is no pair
    mean = np.where(count > 0, (shares * ratios).sum(axis=1), np.nan)
    spread = (shares * (ratios / mean[:, None] - 1) ** 2).sum(axis=1)
    return Factors(
        mean=mean,
        process=np.where(count > 1, ratio(spread, (shares * (1 - shares)).sum(axis=1)), np.nan),
        parameter=ratio(spread, count - 1.0),
        count=count,
        weight=weight,
    )


def extrapolated(factors: Factors) -> FloatArray:
    """Process variances, with Mack's rule for a step that has a single ratio."""
    process = factors.process.copy()
    for step in range(1, STEPS):
        last, before = process[:, step - 1], process[:, max(step - 2, 0)]
        before = np.where(np.isnan(before), last, before)
        rule = np.minimum(np.minimum(last, before), ratio(last**2, before, 0.0))
        process[:, step] = np.where(factors.count[:, step] == 1, rule, process[:, step])
    return process


def completed(factors: Factors, mean: FloatArray, variance: FloatArray) -> Factors:
    """With a benchmark wherever the book says nothing; failing that, no development.

    A factor that rests on one ratio or none is as uncertain as a single ratio is.
    """
    process = first_of(extrapolated(factors), variance, 0.0)
    return Factors(
        mean=first_of(factors.mean, mean, 1.0),
        process=process,
        parameter=first_of(factors.parameter, process),
        count=factors.count,
        weight=factors.weight,
    )


def booked_tail(triangle: FloatArray, booked: FloatArray) -> FloatArray:
    """Booked ultimates over the triangle's amounts at age 10, shape (books,); NaN with none."""
    before, after = link_pairs(np.stack([triangle[..., -1], booked[..., -1]], axis=-1))
    return ratio(after.sum(axis=(1, 2)), before.sum(axis=(1, 2)))


def tail_variance(variance: FloatArray, decay: FloatArray) -> FloatArray:
    """The late steps' variance carried on for ever, with an sd that shrinks as reserves do."""
    shrink = decay[:, None] ** (2 * np.arange(LATE_STEPS, 0, -1))
    return (variance[:, -LATE_STEPS:] * shrink).mean(axis=1) / (1 - decay**2)


def late_reserve_variance(booked: FloatArray, paid: FloatArray) -> FloatArray:
    """The yearly variance of booked ultimates over the late steps, relative to their reserve."""
    change = np.diff(booked[..., -LATE_STEPS - 1 :], axis=-1)
    reserve = (booked - paid)[..., -LATE_STEPS - 1 : -1]
    seen = (reserve > 0) & ~np.isnan(change)
    moved, held = (np.where(seen, x**2, 0).sum(axis=(1, 2)) for x in (change, reserve))
    return np.where(seen.sum(axis=(1, 2)) >= LATE_STEPS, ratio(moved, held), np.nan)


def first_of(values: FloatArray, *fallbacks: FloatArray | float) -> FloatArray:
    """Element by element, the first that is not NaN."""
    for fallback in fallbacks:
        values = np.where(np.isnan(values), fallback, values)
    return values
