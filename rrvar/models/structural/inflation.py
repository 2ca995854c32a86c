"""Removes past inflation from triangles. Section 3.3."""

import numpy as np

from rrvar.stats.arrays import FloatArray
from rrvar.triangles.panel import carried_forward


def butsic(
    accident: FloatArray | float, payment: FloatArray | float, alpha: FloatArray | float
) -> FloatArray:
    """The log of the blended index Q, from the log index at the accident and payment dates.

    Formula 3.1 as its prose describes it. As printed, it divides by I(d) in place of I(0), and
    then α does nothing under constant inflation.
    """
    return np.asarray(alpha * accident + (1 - alpha) * payment)


def adjustments(excess: FloatArray, alpha: FloatArray, ages: int) -> FloatArray:
    """A = Q(actual) ÷ Q(expected), shape (books, years, ages). Formula 3.2.

    `excess` is log(I ÷ R) by year, shape (books, years). Its last year is the as-of year, which
    also serves for the cells that are still to come.
    """
    years = excess.shape[1]
    paid_in = np.minimum(np.arange(years)[:, None] + np.arange(ages), years - 1)
    return np.exp(butsic(excess[:, :, None], excess[:, paid_in], alpha[:, None, None]))


def normalised(paid: FloatArray, adjustment: FloatArray) -> FloatArray:
    """Cumulative paid with each year's payments divided by its A.

    What was paid during a hole counts as paid in the year that ends it.
    """
    payments = np.diff(np.nan_to_num(carried_forward(paid)), axis=-1, prepend=0.0)
    return np.where(np.isnan(paid), np.nan, np.cumsum(payments / adjustment, axis=-1))
