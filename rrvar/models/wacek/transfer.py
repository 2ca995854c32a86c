"""The transfer value of unpaid losses. Wacek, appendix B."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrvar.models.wacek.factors import PAID, STEPS
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.valuation import Valuation
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio, to_ultimate


@dataclass(frozen=True)
class TransferRatios:
    """Shares of the unpaid loss, by age 0 to 10. Any older year is like age 10."""

    present_value: FloatArray
    risk_charge: FloatArray

    @cached_property
    def total(self) -> FloatArray:
        return self.present_value + self.risk_charge


def transfer_ratios(valuation: Valuation, settings: WacekSettings) -> TransferRatios:
    """Payments follow the paid factors, at mid-year, and the tail is paid in year 11."""
    rate = settings.risk_free
    years = np.arange(STEPS + 1) - np.arange(STEPS + 1)[:, None] + 1
    discount = np.where(years > 0, (1 + rate) ** -np.maximum(years, 1.0), 0.0)
    # What a year of each age has yet to pay at the start of each later age, per unit unpaid.
    unpaid = _unpaid_share(valuation)
    remaining = ratio(unpaid[..., None, :], unpaid[..., None], np.eye(STEPS + 1))
    payments = -np.diff(remaining, append=0.0, axis=-1)
    charge = settings.capital_ratio * (settings.return_on_equity / (1 - settings.tax_rate) - rate)
    return TransferRatios(
        present_value=(1 + rate / 2) * (payments * discount).sum(axis=-1),
        risk_charge=charge * (remaining * discount).sum(axis=-1),
    )


def _unpaid_share(valuation: Valuation) -> FloatArray:
    """By age. A factor below 1 counts as 1, since a pattern cannot pay less than nothing."""
    factors = np.fmax(np.exp(valuation.log_expected[..., PAID, 1:]), 1.0)
    ldf = to_ultimate(factors) * np.maximum(valuation.ldf[..., PAID, STEPS:], 1.0)
    return np.concatenate([np.ones_like(ldf[..., :1]), 1 - 1 / ldf], axis=-1)
