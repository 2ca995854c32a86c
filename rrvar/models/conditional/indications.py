"""What a book's paid and reported history says that its ultimates should be.

Results have shape (statements, rows), and are NaN where the history gives no indication.
"""

import numpy as np

from rrvar.models.engine.statement import (
    ROWS,
    Statements,
    latest,
    links_of,
    times,
    year_before,
)
from rrvar.models.engine.record import LINKS
from rrvar.models.engine.traits import MEMORY
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE



def paid_chain_ladder(filed: Statements) -> FloatArray:
    """Latest paid times recent factors. The oldest year's booked ultimate supplies the tail."""
    paid, factors = latest(filed.paid), _factors(filed.paid, years_ago=0)
    to_booked = ratio(latest(filed.ultimate), paid)
    to_ultimate = to_booked.copy("F")
    for row in ROWS[-2::-1]:
        chained = factors[:, row] * to_ultimate[:, row + 1]
        to_ultimate[:, row] = np.where(chained > 0, chained, to_booked[:, row])
    return np.where(paid > 0, paid * to_ultimate, np.nan)


def paid_and_premium(filed: Statements) -> FloatArray:
    """Latest paid, plus the share of premium that older years turned out to owe at this age."""
    premium = np.broadcast_to(filed.premium[:, :, None], filed.paid.shape)
    return _in_hindsight(filed, filed.paid, premium)


def reported_and_case(filed: Statements) -> FloatArray:
    """Latest reported, plus the multiple of case reserves that older years turned out to need."""
    reported = filed.reported
    return _in_hindsight(filed, reported, reported - filed.paid)


def least_shortfall(filed: Statements) -> FloatArray:
    """The least by which an indication exceeds the booked years at ages 1 to 9: (statements,)."""
    methods = (paid_chain_ladder, paid_and_premium, reported_and_case)
    gaps = (np.array([method(filed) for method in methods]) - latest(filed.ultimate))[:, :, :-1]
    return np.fmin.reduce(np.where(np.isnan(gaps).all(axis=2), np.nan, np.nansum(gaps, axis=2)))


def reported_surprise(filed: Statements) -> FloatArray:
    """Last year's reported losses, less what the factors of a year earlier expected."""
    reported = filed.reported
    into_age = np.pad(_factors(reported, years_ago=1), ((0, 0), (1, 0)), constant_values=np.nan)
    return latest(reported) - year_before(reported) * into_age


def _factors(triangle: FloatArray, years_ago: int) -> FloatArray:
    """Age-to-age factors as they stood some years ago, with more weight on recent diagonals."""
    weights = LINKS.by_age * (MEMORY**LINKS.ago * (years_ago <= LINKS.ago))[:, None]
    before, after = (times(side, weights) for side in LINKS.pairs(triangle))
    return ratio(after, before)


def _in_hindsight(filed: Statements, known: FloatArray, base: FloatArray) -> FloatArray:
    """`known` plus `base` times the ratio that today's ultimates of older years imply."""
    weights = np.eye(LAST_AGE)[LINKS.age] * MEMORY ** LINKS.ago[:, None]
    needed = latest(filed.ultimate)[:, LINKS.row] - known[:, LINKS.row, LINKS.age]
    older = base[:, LINKS.row, LINKS.age]
    both = ~np.isnan(needed + older)
    top, bottom = (times(np.where(both, side, 0.0), weights) for side in (needed, older))
    return latest(known) + latest(base) * ratio(top, bottom)
