"""The skewed, heavy-tailed error: Johnson's SU, scaled to have median 0 and slope 1 there.

It is a smooth function of one normal variable, the score. Its tails are lognormal, so that
every moment, and TVaR, is finite.
"""

from typing import NamedTuple

import numpy as np

from rrvar.stats.arrays import FloatArray


class Slopes(NamedTuple):
    """Derivatives of some quantity with respect to the four parameters of a distribution."""

    centre: FloatArray | float = 0.0
    log_scale: FloatArray | float = 0.0
    log_tail: FloatArray | float = 0.0
    skew: FloatArray | float = 0.0


def shock(score: FloatArray | float, tail: FloatArray, skew: FloatArray) -> FloatArray:
    """(sinh(tail × score + skew) − sinh(skew)) / (tail × cosh(skew)); normal as tail nears 0."""
    return (np.sinh(tail * score + skew) - np.sinh(skew)) / (tail * np.cosh(skew))


def score_of(error: FloatArray, tail: FloatArray, skew: FloatArray) -> FloatArray:
    """The inverse of `shock`."""
    return (np.arcsinh(error * tail * np.cosh(skew) + np.sinh(skew)) - skew) / tail


def log_density(
    error: FloatArray, scale: FloatArray, tail: FloatArray, skew: FloatArray
) -> tuple[FloatArray, Slopes]:
    """The log density of centre + scale × error, up to a constant, and its derivatives."""
    sinh, cosh = np.sinh(skew), np.cosh(skew)
    inner = error * tail * cosh + sinh
    root = np.sqrt(1 + inner**2)
    score = (np.arcsinh(inner) - skew) / tail
    by_inner = -score / (tail * root) - inner / root**2
    by_error = by_inner * tail * cosh
    return np.log(cosh / (root * scale)) - score**2 / 2, Slopes(
        centre=-by_error / scale,
        log_scale=-by_error * error - 1,
        log_tail=score**2 + by_error * error,
        skew=score / tail + sinh / cosh + by_inner * (error * tail * sinh + cosh),
    )


def log_shock_slopes(score: float, tail: FloatArray, skew: FloatArray) -> Slopes:
    """Derivatives of log(scale × shock) at a positive score."""
    angle = tail * score + skew
    rise = np.sinh(angle) - np.sinh(skew)
    return Slopes(
        log_scale=1.0,
        log_tail=tail * score * np.cosh(angle) / rise - 1,
        skew=(np.cosh(angle) - np.cosh(skew)) / rise - np.tanh(skew),
    )
