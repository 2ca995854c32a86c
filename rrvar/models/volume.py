"""Amounts too small for their ratios to say how the rest of a book develops.

A simple average of log ratios gives a year of a few dollars the weight of a year of millions. A
ratio's variance falls with its volume, so at a tenth of the size a year brings ten times its due
of variance. That is the reason for the models' default `min_volume`; no hindsight score is.
"""

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.panel import last_known


def negligible(triangle: FloatArray, share: float) -> BoolArray:
    """Positive amounts below this share of what is usual at their age; shape (..., years, ages).

    Usual is the median at that age or, if it is more, the median latest amount of the years that
    have yet to pass it: a book that has grown learns nothing from its first, tiny years.
    """
    ages = np.arange(triangle.shape[-1])
    reached = np.where(np.isnan(triangle), 0, ages).max(axis=-1, keepdims=True)
    ahead = np.where(reached <= ages, last_known(triangle)[..., None], 0.0)
    return (triangle > 0) & (triangle < share * np.maximum(_median(triangle), _median(ahead)))


def _median(amounts: FloatArray) -> FloatArray:
    """The lower median over the years of the positive amounts; 0 where there is none."""
    positive = amounts > 0
    ordered = np.sort(np.where(positive, amounts, np.inf), axis=-2)
    count = positive.sum(axis=-2, keepdims=True)
    return np.where(count, np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-2), 0.0)


def material(triangle: FloatArray, share: float) -> FloatArray:
    """The triangle with its negligible amounts made unknown."""
    return np.where(negligible(triangle, share), np.nan, triangle)


def volume_note(share: float) -> str:
    return (
        f"Amounts below {share * 100:g}% of the book's median at their age, or of the years "
        "that have yet to pass it, are left out of its history of development."
    )
