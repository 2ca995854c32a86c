"""Berquist and Sherman's restatements (PCAS 1977), which put a book's history on today's footing.

Triangles have shape (rows, ages), youngest year first. The latest diagonal never changes.
"""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio, ultimates, volume_weighted


def at_todays_case(
    paid: FloatArray, reported: FloatArray, open_claims: FloatArray, trend: float
) -> FloatArray:
    """Reported, had each open claim held today's average for its age, less the trend since."""
    ago = np.subtract(*np.indices(paid.shape))
    average = np.diagonal(ratio(reported - paid, open_claims))
    restated = paid + open_claims * average / (1 + trend) ** ago
    # An age with no claim open today has no average, so it keeps its case reserves.
    return np.where((ago > 0) & (np.diagonal(open_claims) != 0), restated, reported)


def at_todays_settlement(paid: FloatArray, closed: FloatArray, counts: FloatArray) -> FloatArray:
    """Paid, had each year closed today's share of its ultimate count by each age.

    Between two ages, a year's paid is exponential in its closed claims.
    """
    final = ultimates(counts, volume_weighted(counts, 1.0))
    wanted = final[:, None] * ratio(np.diagonal(closed), final)
    restated = paid.copy()
    for row in range(1, len(paid)):
        known = (paid[row] > 0) & ~np.isnan(closed[row])
        # Of the ages that have one count, the first stands for them.
        x, first = np.unique(closed[row, known], return_index=True)
        y, at = np.log(paid[row, known][first]), wanted[row, :row]
        if len(x) > 1:
            left = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
            moved = np.exp(y[left] + (np.diff(y) / np.diff(x))[left] * (at - x[left]))
            restated[row, :row] = np.where(paid[row, :row] > 0, moved, paid[row, :row])
        elif np.isnan(closed[row]).all():
            restated[row, :row] = np.nan
    return restated
