"""Assets, capital and the policyholder deficit. Wacek, sections 2.2, 2.3 and appendix C.7."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.wacek.factors import STEPS
from rrvar.models.wacek.settings import WacekSettings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.stats.deficit import funds_for_deficit
from rrvar.triangles.chain_ladder import ratio

#: Half of the premium is in hand at inception and the rest comes, on average, at mid-year.
FIRST_YEAR_INTEREST = 0.75


@dataclass(frozen=True)
class Funding:
    """What stands behind some accident years at the start of a year."""

    provision: FloatArray  # unpaid losses, or at inception premium net of expenses
    assets: FloatArray  # their transfer value
    capital: FloatArray
    growth: FloatArray  # of assets and capital over the year

    @property
    def threshold(self) -> FloatArray:
        """The transfer value at the year's end that exhausts the capital. Formula 2.12."""
        return (self.assets + self.capital) * self.growth

    def with_total(self, chosen: BoolArray) -> "Funding":
        """These years, and last the sum of the chosen ones, which must all be past inception."""
        provision, assets, capital = (
            with_total(x, chosen) for x in (self.provision, self.assets, self.capital)
        )
        growth = np.concatenate([self.growth, self.growth[..., -1:]], axis=-1)
        return Funding(provision, assets, capital, growth)

    def take(self, rows: BoolArray | int) -> "Funding":
        return Funding(*(values[rows] for values in vars(self).values()))


def with_total(by_age: FloatArray, chosen: BoolArray) -> FloatArray:
    """One more place on the last axis, for the sum of the chosen ages."""
    return np.concatenate([by_age, by_age.sum(axis=-1, where=chosen, keepdims=True)], axis=-1)


def funding(
    unpaid: FloatArray, premium: FloatArray | float, ratios: FloatArray, settings: WacekSettings
) -> Funding:
    """The last axis is the age, from 0."""
    ages = np.arange(unpaid.shape[-1])
    new = np.broadcast_to(ages == 0, unpaid.shape)
    provision = np.where(new, premium * (1 - settings.expense_ratio), unpaid)
    return Funding(
        provision=provision,
        assets=provision * np.where(new, 1.0, ratios[..., np.minimum(ages, STEPS)]),
        capital=required_capital(provision, settings),
        growth=1 + settings.risk_free * np.where(new, FIRST_YEAR_INTEREST, 1.0),
    )


def required_capital(provision: FloatArray, settings: WacekSettings) -> FloatArray:
    return settings.capital_ratio * np.maximum(provision, 0.0)


def hindsight_value(
    paid: FloatArray, unpaid: FloatArray, ratios: FloatArray, settings: WacekSettings
) -> FloatArray:
    """The transfer value at the year's end of its payments and of what is still unpaid."""
    return paid * (1 + settings.risk_free / 2) + unpaid * ratios


def mean_deficit(threshold: FloatArray, values: FloatArray) -> FloatArray:
    """Over the trials on the last axis. Formula C.3."""
    excess = values - threshold[:, None].astype(values.dtype)
    return np.asarray(excess.clip(0, np.inf, out=excess).mean(axis=-1), dtype=float)


def target_capital_ratio(start: Funding, ordered: FloatArray, target: float) -> FloatArray:
    """The capital, as a share of the provision, at which the expected deficit is the target."""
    funds = [
        funds_for_deficit(values, target * provision) if provision > 0 else np.nan
        for values, provision in zip(ordered, start.provision, strict=True)
    ]
    return ratio(np.array(funds) / start.growth - start.assets, start.provision)


def capital_account(
    start: Funding, value: FloatArray, required: FloatArray
) -> dict[str, FloatArray]:
    """One year of the account, given the hindsight value and the capital next required.

    Appendix D. A positive adjustment is a contribution, and a negative one a release.
    """
    ending = start.threshold - value
    return {
        "provision": start.provision,
        "transfer_value": start.assets,
        "capital": start.capital,
        "threshold": start.threshold,
        "hindsight_transfer_value": value,
        "ending_capital": ending,
        "deficit": np.maximum(-ending, 0.0),
        "deficit_ratio": ratio(np.maximum(-ending, 0.0), start.provision),
        "required_capital": required,
        "adjustment": required - ending,
    }
