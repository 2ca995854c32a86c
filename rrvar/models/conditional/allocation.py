"""How a book's change is shared among its accident years.

Each year takes its share of the book's shock, and has a shock of its own. The own shocks are
netted so that they leave the total alone, and they widen when the book's shock is large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from rrvar.arrays import FloatArray

#: The own shock is matched to the sizes that half, and nine tenths, of the residuals stay under.
MATCHED = np.array([0.5, 0.9])

#: Tail weights searched: from almost normal to far heavier than any seen.
TAILS = np.linspace(0.05, 2.0, 196)

#: A year that is all, or next to none, of its book shows nothing of its own shock.
LEAST_SHARE = 0.01


@dataclass(frozen=True)
class OwnShock:
    scale: float  # relative to the year's share of the book's scale
    tail: float


def turbulence(book_shock: FloatArray) -> FloatArray:
    """The multiple of their usual size that own shocks take."""
    return np.sqrt(1 + np.abs(book_shock))


def fit_own_shock(residual: FloatArray, share: FloatArray, book_shock: FloatArray) -> OwnShock:
    """From each year's change less its signal, in units of the book's scale: (books, slots)."""
    own = residual - share * residual.sum(axis=1, keepdims=True)
    netted = share * np.sqrt(np.abs(1 - 2 * share + (share**2).sum(axis=1, keepdims=True)))
    telling = (share > LEAST_SHARE) & (share < 1 - LEAST_SHARE)
    sizes = np.abs(own / turbulence(book_shock)[:, None])[telling] / netted[telling]
    middle, high = np.quantile(sizes, MATCHED) if sizes.size else (0.0, 0.0)
    if middle == 0:
        return OwnShock(0.0, float(TAILS[0]))
    curves = np.sinh(TAILS[:, None] * ndtri((1 + MATCHED) / 2)) / TAILS[:, None]
    best = np.argmin(np.abs(curves[:, 1] / curves[:, 0] - high / middle))
    return OwnShock(float(middle / curves[best, 0]), float(TAILS[best]))
