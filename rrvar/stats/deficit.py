"""The expected policyholder deficit (EPD) of any simulated distribution.

Wacek, formulas 2.15 and C.3.
"""

import numpy as np

from rrvar.stats.arrays import FloatArray


def expected_deficit(ordered: FloatArray, funds: float) -> float:
    """The mean amount by which outcomes, sorted ascending, exceed the funds."""
    beyond = ordered[np.searchsorted(ordered, ordered.dtype.type(funds)) :]
    excess = float(beyond.sum(dtype=np.float64)) - funds * len(beyond)
    return max(excess, 0.0) / len(ordered)


def funds_for_deficit(ordered: FloatArray, deficit: float) -> float:
    """The funds at which outcomes, sorted ascending, have this expected deficit.

    Whatever the funds, the total deficit is the largest over k of (the k worst outcomes less
    k times the funds). Solving that for the funds needs no search.
    """
    worst = np.cumsum(ordered[::-1], dtype=np.float64)
    worst -= deficit * len(ordered)
    worst /= np.arange(1.0, len(ordered) + 1)
    return float(worst.max())


def deficit_measures(
    ordered: FloatArray, reserve: float, var: float, target: float
) -> dict[str, float]:
    """A row of the table `epd`, from one book's one-year changes sorted ascending.

    Capital is negative where the reserve alone holds the deficit below the target.
    """
    capital = funds_for_deficit(ordered, target * reserve)
    return {
        "epd_ratio": expected_deficit(ordered, 0.0) / reserve,
        "epd_ratio_at_var": expected_deficit(ordered, var) / reserve,
        "target": target,
        "capital": capital,
        "capital_ratio": capital / reserve,
    }
