"""Sorts trials, alone or with their numbers."""

import numpy as np

from rrvar.stats.arrays import FloatArray


def sort_rows(rows: FloatArray) -> None:
    rows.sort()


def numbered_and_sorted(rows: FloatArray) -> FloatArray:
    """Finite values as singles, widened to doubles that hold their index in their low bits."""
    keys = rows.astype(np.float32, order="C", copy=False).astype(np.float64)
    bits = keys.view(np.int64)
    bits |= np.arange(rows.shape[-1])
    keys.sort()
    return keys
