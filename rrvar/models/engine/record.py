"""What is at risk in an indicated ultimate, and how that estimate has moved."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.engine.claims import Claims, Factors
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.indication import (
    NEAR_WITHOUT,
    PAID_POWER,
    POWER_WITHOUT_PREMIUM,
    REPORTED_POWER,
    Indication,
    paid_share_of_reported,
)
from rrvar.models.engine.statement import YEARS_AGO, latest, links_of, or_zero, times
from rrvar.models.engine.traits import Squash, development, volatility
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: An estimate from the claims moves more than a booked one, so one year may count for more.
LARGEST_CLAIMS_VOLATILITY = 2.0
TYPICAL_IBNR_SHARE = 0.4
#: Of the log of the unpaid share of the ultimate.
UNPAID_SHARE = Squash(2.0, centre=float(np.log(0.25)))

LINKS = links_of(LAST_AGE)
#: A statement's cells, by row and then age, and the one at which each link starts.
_ROW, _AGE = np.nonzero(YEARS_AGO >= 0)
_START = np.flatnonzero(_AGE < _ROW)


@dataclass(frozen=True)
class Record:
    """Arrays have shape (statements, rows) unless stated."""

    unpaid: FloatArray  # what risk is in proportion to; 0 where the year is not shown
    exposure: FloatArray
    last_move: FloatArray
    net: FloatArray  # (statements, 9), as `traits.development` gives them
    gross: FloatArray
    volatility: FloatArray  # (statements,), like the two below
    ibnr_share: FloatArray
    unpaid_share: FloatArray


def record_of(claims: Claims, factors: tuple[Factors, Factors], found: Indication) -> Record:
    """The earlier estimates apply today's factors and expected losses to the earlier cells."""
    ultimate, implied = found.ultimate, paid_share_of_reported(factors)
    paid = paid_of(claims, factors, found)
    past, past_paid = _past_estimates(claims, found, implied)
    # Paid alone can indicate next to nothing unpaid, so half is what such books usually owe.
    row, shown = np.arange(ultimate.shape[1]), ~np.isnan(ultimate)
    near, size = NEAR_WITHOUT ** np.abs(row[:, None] - row), np.abs(ultimate)
    level = or_zero(np.maximum(size, ratio(times(or_zero(size), near), times(shown, near), 0.0)))
    owed = 1 - factors[0].usual_share
    unpaid = or_zero(np.abs(ultimate - paid) + level * owed) / 2
    initial = level * owed[:, :1]
    exposure = or_zero(exposure_of(unpaid, initial, row + 1))

    before = past[:, _START]
    past_unpaid = np.abs(before - past_paid) + level[:, LINKS.row] * owed[:, LINKS.age]
    opening = exposure_of(past_unpaid / 2, initial[:, LINKS.row], LINKS.age + 1)
    moves = past[:, _START + 1] - before
    net, gross = development(moves, opening)

    last_move = np.full_like(ultimate, np.nan)
    last_move[:, 1:LAST_AGE] = moves[:, LINKS.ago == 0]
    ibnr = np.clip(ratio(ultimate - latest(claims.reported), exposure), 0, 1) - TYPICAL_IBNR_SHARE
    volume = (each[:, : LAST_AGE - 1].sum(axis=1) for each in (unpaid, or_zero(size)))
    return Record(
        unpaid=unpaid,
        exposure=exposure,
        last_move=last_move,
        net=net,
        gross=gross,
        volatility=volatility(gross, LARGEST_CLAIMS_VOLATILITY),
        ibnr_share=young_mean(ibnr, exposure),
        unpaid_share=UNPAID_SHARE(np.log(np.maximum(ratio(*volume), np.finfo(float).eps))),
    )


def paid_of(claims: Claims, factors: tuple[Factors, Factors], found: Indication) -> FloatArray:
    """The latest paid, or where that is unknown, what the industry's pattern implies."""
    paid, reported = latest(claims.paid), np.minimum(latest(claims.reported), found.ultimate)
    return np.where(np.isnan(paid), paid_share_of_reported(factors) * reported, paid)


def young_mean(values: FloatArray, exposure: FloatArray) -> FloatArray:
    """Over ages 1 to 9, by exposure. An unknown value counts as 0."""
    young = exposure[:, : LAST_AGE - 1]
    return ratio((young * or_zero(values[:, : LAST_AGE - 1])).sum(axis=1), young.sum(axis=1), 0.0)


def _past_estimates(
    claims: Claims, found: Indication, implied: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The estimate in each cell of the ten newest years, and the paid at the start of each link."""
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
    by_reported = reported[:, _START] * implied[:, LINKS.age]
    past_paid = np.where((weights[0] > 0)[:, LINKS.row], paid[:, _START], by_reported)
    return np.where(paid > past, paid, past), past_paid
