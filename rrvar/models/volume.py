"""Amounts too small for their ratios to say how the rest of a book develops.

A simple average of log ratios gives a year of a few dollars the weight of a year of millions.
"""

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray


def negligible(triangle: FloatArray, share: float) -> BoolArray:
    """Positive amounts below this share of the median at their age; shape (..., years, ages)."""
    positive = triangle > 0
    ordered = np.sort(np.where(positive, triangle, np.inf), axis=-2)
    middle = np.maximum(positive.sum(axis=-2, keepdims=True) - 1, 0) // 2
    median = np.take_along_axis(ordered, middle, axis=-2)
    return positive & (triangle / median < share)


def material(triangle: FloatArray, share: float) -> FloatArray:
    """The triangle with its negligible amounts made unknown."""
    return np.where(negligible(triangle, share), np.nan, triangle)


def volume_note(share: float) -> str:
    return (
        f"Amounts below {share * 100:g}% of the book's median at their age are left out of its "
        "history of development."
    )
