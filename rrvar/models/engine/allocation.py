"""How a book's change is shared among its accident years.

Each year takes its share of the book's shock, and has a shock of its own. The own shocks are
adjusted so that they leave the total alone, and they widen when the book's shock is large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rrvar.stats.arrays import FloatArray

#: The own shock is matched to the residuals' median, quartiles and central 95%.
MATCHED = np.array([0.025, 0.25, 0.5, 0.75, 0.975])

#: Tail weights searched: from almost normal to far heavier than any seen.
TAILS = np.linspace(0.05, 2.0, 196)

#: At 1 the shock would have no favourable tail at all.
LARGEST_LEAN = 0.9

#: A small year holds fewer claims, so its own shock shrinks more slowly than its share.
SHARE_POWER = 0.85

#: A year that is all, or next to none, of its book shows nothing of its own shock.
LEAST_SHARE = 0.005


@dataclass(frozen=True)
class OwnShock:
    scale: float  # relative to the book's scale
    tail: float
    skew: float


def turbulence(book_shock: FloatArray) -> FloatArray:
    """The multiple of their usual size that own shocks take."""
    return np.sqrt(1 + np.abs(book_shock))


def fit_own_shock(residual: FloatArray, share: FloatArray, book_shock: FloatArray) -> OwnShock:
    """From each year's change less its signal, in units of the book's scale: (books, rows)."""
    own = residual - share * residual.sum(axis=1, keepdims=True)
    variance = share ** (2 * SHARE_POWER)
    own_variance = variance * (1 - 2 * share) + share**2 * variance.sum(axis=1, keepdims=True)
    telling = (share > LEAST_SHARE) & (share < 1 - LEAST_SHARE)
    shocks = (own / turbulence(book_shock)[:, None])[telling] / np.sqrt(own_variance[telling])
    low, lower, middle, upper, high = np.quantile(shocks if shocks.size else [0.0], MATCHED)
    if upper == lower:
        return OwnShock(0.0, float(TAILS[0]), 0.0)
    # The width of a central interval does not depend on the skew, so the tail is found first.
    scores = ndtri(MATCHED[-2:])
    widths = 2 * np.sinh(TAILS[:, None] * scores) / TAILS[:, None]
    best = np.argmin(np.abs(widths[:, 1] / widths[:, 0] - (high - low) / (upper - lower)))
    lean = (high + low - 2 * middle) / (high - low) / np.tanh(TAILS[best] * scores[1] / 2)
    skew = np.arctanh(np.clip(lean, -LARGEST_LEAN, LARGEST_LEAN))
    return OwnShock(float((upper - lower) / widths[best, 0]), float(TAILS[best]), float(skew))
