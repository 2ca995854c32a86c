"""Assets, capital and the policyholder deficit. Wacek, sections 2.2, 2.3 and appendix C.7."""

from dataclasses import dataclass, fields

import numpy as np

from rrvar.arrays import BoolArray, FloatArray, IntArray
from rrvar.models.chain_ladder import ratio
from rrvar.models.wacek.factors import STEPS
from rrvar.settings.wacek import WacekSettings
from rrvar.simulation.deficit import funds_for_deficit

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
            np.append(x, x[chosen].sum()) for x in (self.provision, self.assets, self.capital)
        )
        return Funding(provision, assets, capital, np.append(self.growth, self.growth[-1]))

    def take(self, rows: BoolArray) -> "Funding":
        return Funding(*(getattr(self, field.name)[rows] for field in fields(self)))


def funding(
    ages: IntArray, unpaid: FloatArray, premium: float, ratios: FloatArray, settings: WacekSettings
) -> Funding:
    new = ages == 0
    provision = np.where(new, premium * (1 - settings.expense_ratio), unpaid)
    return Funding(
        provision=provision,
        assets=provision * np.where(new, 1.0, ratios[np.minimum(ages, STEPS)]),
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


def deficit_ratio(start: Funding, values: FloatArray) -> FloatArray:
    """The mean deficit over the trials on the last axis, as a share of the provision."""
    deficit = np.maximum(values - start.threshold[:, None].astype(values.dtype), 0)
    return ratio(deficit.mean(axis=-1).astype(float), start.provision)


def target_capital_ratio(start: Funding, values: FloatArray, target: float) -> FloatArray:
    """The capital, as a share of the provision, at which the expected deficit is the target."""
    deficits = target * np.maximum(start.provision, 0.0)
    funds = [funds_for_deficit(*row) for row in zip(np.sort(values), deficits, strict=True)]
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
