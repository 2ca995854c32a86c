"""What is at risk in an indicated ultimate, and how that estimate has moved."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.engine.claims import Claims, Factors, to_ultimate
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.indication import (
    NEAR_WITHOUT,
    PAID_POWER,
    POWER_WITHOUT_PREMIUM,
    REPORTED_POWER,
    Indication,
    paid_share_of_reported,
)
from rrvar.models.engine.statement import latest, or_zero
from rrvar.models.engine.traits import Squash, development, volatility
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: An estimate from the claims moves more than a booked one, so one year may count for more.
LARGEST_CLAIMS_VOLATILITY = 2.0
TYPICAL_IBNR_SHARE = 0.4
#: Of the log of the unpaid share of the ultimate.
UNPAID_SHARE = Squash(2.0, centre=float(np.log(0.25)))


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
    level = np.maximum(size, ratio(or_zero(size) @ near, shown @ near, 0.0))
    owed = np.maximum(1 - 1 / to_ultimate(factors[0].usual), 0)
    past_unpaid = level[:, :LAST_AGE, None] * owed[:, None, :LAST_AGE]
    past_unpaid += np.abs(past - past_paid)
    past_unpaid /= 2
    unpaid = or_zero(np.abs(ultimate - paid) + level * owed) / 2
    initial = level * owed[:, :1]
    exposure = or_zero(exposure_of(unpaid, initial, row + 1))
    past_exposure = exposure_of(past_unpaid, initial[:, :LAST_AGE, None], row[:LAST_AGE] + 1)
    net, gross = development(past, past_exposure)

    last_move = np.full_like(ultimate, np.nan)
    last_move[:, 1:LAST_AGE] = latest(past)[:, 1:] - np.diagonal(past, -1, 1, 2)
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
    """The estimate and the paid in each cell of the ten newest years."""
    ten = np.s_[:, :LAST_AGE]
    paid, reported = (each[:, :LAST_AGE, :LAST_AGE] for each in (claims.paid, claims.reported))
    weights = (found.ladder_weights + found.expected_weights)[:, :, :LAST_AGE, None]
    premium, expected = found.has_premium[ten][..., None], found.expected[ten][..., None]
    past = np.zeros(paid.shape)
    for triangle, weight, developing, power in zip(
        (paid, reported), weights, found.to_ultimate, (PAID_POWER, REPORTED_POWER), strict=True
    ):
        if weight.any() and not np.isnan(latest(triangle)).all():
            factor = developing[ten][:, None]
            grown = np.maximum(factor, 1)
            on_ladder = np.where(premium, grown**-power, grown**-POWER_WITHOUT_PREMIUM)
            whole = expected + on_ladder * (np.maximum(triangle, 0) * factor - expected)
            past += np.where(weight > 0, weight * (triangle + (1 - 1 / factor) * whole), 0.0)
    past[np.isnan(found.ultimate[ten])] = np.nan
    past = np.where(paid > past, paid, past)
    return past, np.where(weights[0] > 0, paid, reported * implied[ten][:, None])
