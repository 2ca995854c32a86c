"""How much of each accident year can still move, now and in each future year."""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: Share of the initial reserve that stays exposed when none is booked, since claims reopen.
REOPENING = 0.002

#: Share of its reserve that a typical accident year still holds a year later. It stands in
#: for an initial reserve that is unknown.
TYPICAL_SURVIVAL = 0.65

#: The last ages observed. They are thin, so they share one estimate, which the tail inherits.
OLD_AGES = slice(6, LAST_AGE - 1)

#: Book-years of its own at an age that give a line's pattern half the weight.
HALF_CREDIBILITY = 15.0

#: A move counts as at most the whole exposure, and growth as at most a doubling, so that one
#: wild year cannot shape a pattern.
LARGEST_MOVE, LARGEST_GROWTH = 1.0, 2.0

#: Reserves are paid in the end, so the tail must shrink even where the old ages did not.
SLOWEST_TAIL = 0.95

#: Keeps an age at which no book ever moved from being taken as certain.
LEAST_MOVEMENT = 0.1


@dataclass(frozen=True)
class AgePatterns:
    """Shape (lines + 1, 10), by age; the last row is pooled, and age 10 stands for the tail."""

    movement: FloatArray  # typical move for each unit of exposure, relative to the line's mean
    survival: FloatArray  # share of exposure left a year later


def exposure_of(reserve: FloatArray, initial: FloatArray, age: IntArray) -> FloatArray:
    """Reserve^¾ × initial reserve^¼: what is left late in a year's life is its hardest claims."""
    size = np.abs(reserve)
    if (unknown := np.isnan(initial)).any():
        assumed = size / TYPICAL_SURVIVAL ** (np.minimum(age, LAST_AGE) - 1)
        initial = np.where(unknown, assumed, initial)
    start = np.maximum(initial, size)
    current = size + REOPENING * start
    return np.sqrt(current * np.sqrt(current * start))


def small_book_factor(reserve: FloatArray, smallest: float) -> FloatArray:
    """What multiplies the exposures of books smaller than any calibrated on; shape (books, 1).

    Claims do not shrink with the book, so relative risk rises as one over the root of size.
    """
    return np.sqrt(np.maximum(smallest / np.abs(reserve).sum(axis=1, keepdims=True), 1.0))


def fit_patterns(
    exposure: FloatArray, after: FloatArray, change: FloatArray, line: IntArray, lines: int
) -> AgePatterns:
    """From exposures, those a year later and the changes between, shape (book-years, 9)."""
    weight = ratio(exposure, exposure.sum(axis=1, keepdims=True), 0.0)
    member = (line == np.arange(lines + 1)[:, None]) | (np.arange(lines + 1) == lines)[:, None]
    volume = member @ weight

    def by_line(values: FloatArray) -> tuple[FloatArray, FloatArray]:
        total = member @ (weight * values)
        level = ratio(total.sum(axis=1), volume.sum(axis=1), 0.0)[:, None]
        pooled = ratio(total[-1], volume[-1], level[-1])
        pooled[OLD_AGES] = ratio(total[-1, OLD_AGES].sum(), volume[-1, OLD_AGES].sum(), level[-1])
        prior = pooled * ratio(total.sum(axis=1), volume @ pooled, 1.0)[:, None]
        blend = (total + HALF_CREDIBILITY * prior) / (volume + HALF_CREDIBILITY)
        blend[:, OLD_AGES] = blend[:, OLD_AGES].mean(axis=1, keepdims=True)
        return np.column_stack([blend, blend[:, -1]]), level

    movement, level = by_line(np.minimum(ratio(np.abs(change), exposure, 0.0), LARGEST_MOVE))
    survival, _ = by_line(np.minimum(ratio(after, exposure, 0.0), LARGEST_GROWTH))
    survival[:, -1] = np.minimum(survival[:, -1], SLOWEST_TAIL)
    return AgePatterns(np.maximum(ratio(movement, level, 1.0), LEAST_MOVEMENT), survival)


def project(
    exposure: FloatArray, line: IntArray, patterns: AgePatterns, steps: int, tail: bool
) -> FloatArray:
    """Each row's exposure in each future year, weighted by age: shape (books, steps, rows)."""
    ages = np.arange(steps)[:, None] + np.arange(exposure.shape[1])
    column = np.minimum(ages, LAST_AGE - 1)
    left = np.ones((len(patterns.survival), *ages.shape))
    left[:, 1:] = np.cumprod(patterns.survival[:, column[:-1]], axis=1)
    moving = tail | (ages < LAST_AGE - 1)
    return exposure[:, None, :] * (left * patterns.movement[:, column] * moving)[line]
