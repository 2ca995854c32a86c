"""The indicated ultimate: paid and reported chain ladders, blended with Bornhuetter–Ferguson.

Arrays have shape (statements, rows) unless stated, and are NaN where the claims give nothing.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.estimate.factors import TAIL_DECAY, Claims, Factors, to_ultimate
from rrvar.estimate.statement import LINKS, YEARS_AGO, latest, or_zero, times
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: The paid methods' weight where reported losses are known too.
PAID_WEIGHT = 0.3
#: A chain ladder's weight against Bornhuetter–Ferguson is the share developed to this power.
#: With premium it is 1 for paid, which is Benktander's method. Without, the expected loss is
#: only that of the neighbouring years, and deserves less.
PAID_POWER, REPORTED_POWER, POWER_WITHOUT_PREMIUM = 1.0, 3.0, 0.3
#: Weight that a year keeps, for each year of distance, in the Cape Cod expected loss.
NEAR_WITH_PREMIUM, NEAR_WITHOUT = 0.85, 0.7
#: A year with no claims and no known premium had no business, if it should show this share by now.
OVERDUE = 0.2
#: The reported tail is the industry's, times the oldest years' case reserves against the
#: industry's, up to this multiple. The paid tail then moves to meet it, within these bounds.
MOST_CASE, PAID_TAIL_BOUNDS = 3.0, (0.7, 1.5)
#: A statement's cells, by row and then age, and the one at which each link starts.
_ROW, _AGE = np.nonzero(YEARS_AGO >= 0)
_START = np.flatnonzero(_AGE < _ROW)


@dataclass(frozen=True)
class Indication:
    """Each method's pair is paid, then reported, on a first axis of length 2."""

    ultimate: FloatArray
    expected: FloatArray  # the Cape Cod expected loss
    has_premium: BoolArray
    to_ultimate: FloatArray  # (2, statements, rows)
    ladder_weights: FloatArray  # (2, statements, rows); on the chain ladders
    expected_weights: FloatArray  # on Bornhuetter–Ferguson; with those, they add up to 1
    ladders: FloatArray
    bornhuetter_ferguson: FloatArray


def indicate(claims: Claims, factors: tuple[Factors, Factors]) -> Indication:
    known = np.stack([latest(claims.paid), latest(claims.reported)])
    has, amounts = ~np.isnan(known), or_zero(known)
    developing = _with_own_tails(known, factors)
    paid_weight = np.where(has[1], PAID_WEIGHT * has[0], 1.0)
    weights = np.stack([paid_weight, 1 - paid_weight])

    emerged = np.where(has.any(axis=0), (weights * amounts).sum(axis=0), np.nan)
    share = (weights / developing).sum(axis=0)
    idle = (emerged <= 0) & np.where(np.isnan(claims.premium), share > OVERDUE, claims.premium <= 0)
    emerged[idle] = np.nan
    premium = np.where(claims.premium > 0, claims.premium, np.nan)
    by_premium = _cape_cod(emerged, share, premium, NEAR_WITH_PREMIUM)
    by_neighbours = _cape_cod(emerged, share, 1.0, NEAR_WITHOUT)
    has_premium = ~np.isnan(by_premium)
    expected = or_zero(np.where(has_premium, by_premium, by_neighbours)) * ~idle

    grown = np.maximum(developing, 1)
    by_power = np.stack([grown[0] ** -PAID_POWER, grown[1] ** -REPORTED_POWER])
    on_ladder = weights * np.where(has_premium, by_power, grown**-POWER_WITHOUT_PREMIUM)
    ladders = known + (developing - 1) * np.maximum(known, 0)
    ferguson = known + (1 - 1 / developing) * expected
    blend = or_zero(on_ladder * ladders + (weights - on_ladder) * ferguson).sum(axis=0)
    return Indication(
        ultimate=np.where(has.any(axis=0), np.fmax(blend, known[0]), np.nan),
        expected=expected,
        has_premium=has_premium,
        to_ultimate=developing,
        ladder_weights=on_ladder,
        expected_weights=weights - on_ladder,
        ladders=ladders,
        bornhuetter_ferguson=ferguson,
    )


def paid_share_of_reported(factors: tuple[Factors, Factors]) -> FloatArray:
    """The industry's, at each age."""
    return np.minimum(to_ultimate(factors[1].industry - factors[0].industry), 1.0)


def _with_own_tails(known: FloatArray, factors: tuple[Factors, Factors]) -> FloatArray:
    """Factors to ultimate. Where paid and reported are both known, case reserves set the tails."""
    paid, reported = (to_ultimate(each.selected) for each in factors)
    paid = np.maximum(paid, 1.0)
    oldest = ~np.isnan(known).any(axis=0) * 2.0 ** np.arange(known.shape[2])

    def among_oldest(top: FloatArray, bottom: FloatArray) -> FloatArray:
        top, bottom = ((oldest * or_zero(side)).sum(axis=1) for side in (top, bottom))
        return ratio(top, bottom, 1.0)[:, None]

    case = among_oldest(known[1] - known[0], known[1] * (1 - paid_share_of_reported(factors)))
    # Only the tail beyond the book's own oldest age is borrowed.
    age, own = np.arange(known.shape[2]), ~np.isnan(factors[1].own)
    tail = (factors[1].industry * ((age >= LAST_AGE - 1) & ~own)).sum(axis=1, keepdims=True)
    reported *= np.exp(tail * (np.clip(case, 0, MOST_CASE) - 1))
    oldest *= known[0] > 0
    paid *= np.clip(among_oldest(known[1] * reported, known[0] * paid), *PAID_TAIL_BOUNDS)
    return np.stack([np.maximum(paid, 1.0), reported])


def _cape_cod(
    emerged: FloatArray, share: FloatArray, volume: FloatArray | float, near: float
) -> FloatArray:
    """Each year's volume times the nearby years' losses for each unit of volume used up."""
    row, both = np.arange(emerged.shape[1]), ~np.isnan(emerged + volume)
    weights = near ** np.abs(row[:, None] - row)
    losses, used = (times(np.where(both, s, 0.0), weights) for s in (emerged, volume * share))
    return volume * np.maximum(ratio(losses, used), 0.0)


def paid_of(claims: Claims, factors: tuple[Factors, Factors], found: Indication) -> FloatArray:
    """The latest paid, or where that is unknown, what the industry's pattern implies."""
    paid, reported = latest(claims.paid), np.minimum(latest(claims.reported), found.ultimate)
    return np.where(np.isnan(paid), paid_share_of_reported(factors) * reported, paid)


def past_estimates(
    claims: Claims, factors: tuple[Factors, Factors], found: Indication
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The estimate at both ends of each of LINKS, on today's factors, and the paid at its start."""
    paid, reported = claims.paid[:, _ROW, _AGE], claims.reported[:, _ROW, _AGE]
    weights = found.ladder_weights + found.expected_weights
    premium, expected = found.has_premium[:, _ROW], found.expected[:, _ROW]
    past = (0 * found.ultimate)[:, _ROW]
    for cells, weight, factor, power in zip(
        (paid, reported), weights, found.to_ultimate, (PAID_POWER, REPORTED_POWER), strict=True
    ):
        if not np.isnan(cells).all():
            grown = np.maximum(factor, 1)
            on_ladder = (grown**-POWER_WITHOUT_PREMIUM)[:, _AGE]
            if premium.any():
                on_ladder = np.where(premium, (grown**-power)[:, _AGE], on_ladder)
            whole = expected + on_ladder * (np.maximum(cells, 0) * factor[:, _AGE] - expected)
            part = weight[:, _ROW] * (cells + (1 - 1 / factor)[:, _AGE] * whole)
            part[(weight == 0)[:, _ROW]] = 0
            past += part
    by_reported = reported[:, _START] * paid_share_of_reported(factors)[:, LINKS.age]
    past_paid = np.where((weights[0] > 0)[:, LINKS.row], paid[:, _START], by_reported)
    past = np.where(paid > past, paid, past)
    return past[:, _START], past[:, _START + 1], past_paid


def usual_share(factors: tuple[Factors, Factors], found: Indication) -> FloatArray:
    """The share of its ultimate that such a book has usually paid by each age."""
    return factors[0].usual_share


def payout(found: Indication, steps: int) -> FloatArray:
    """The share of each row's unpaid that is left after 0 to `steps` years, on the book's own paid
    pattern: shape (statements, steps + 1, rows)."""
    left = np.maximum.accumulate((1 - 1 / found.to_ultimate[0])[:, ::-1], axis=1)[:, ::-1]
    left = np.hstack([left, left[:, -1:] * TAIL_DECAY ** np.arange(1, steps + 1)])
    later = left[:, np.arange(steps + 1)[:, None] + np.arange(found.ultimate.shape[1])]
    return ratio(later, later[:, :1], (TAIL_DECAY ** np.arange(steps + 1.0))[:, None])
