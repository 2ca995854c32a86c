"""Assets, capital and the policyholder deficit, for losses and for a holding of stocks.

Wacek, sections 2.1 to 2.3 and appendix C.7.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr

from rrvar.models.interface import Job
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.valuation import STEPS
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.stats.measures import funds_for_deficit
from rrvar.tables.schema import Tables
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
    return np.asarray(np.maximum(excess, 0).mean(axis=-1), dtype=float)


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


#: Each halves the bracket, and this many reach the precision of a float.
BISECTIONS = 60


def stock_threshold(settings: WacekSettings) -> float:
    """The share of its value below which the holding exhausts its capital."""
    return 1 - settings.capital_ratio * (1 + settings.risk_free)


def _put(strike: float, growth: float, volatility: float) -> float:
    """The expected value at expiry of a put on a lognormal holding of 1. Formula 2.4."""
    if strike <= 0:
        return 0.0
    d1 = (math.log(growth / strike) + volatility**2 / 2) / volatility
    return float(strike * ndtr(volatility - d1) - growth * ndtr(-d1))


def _strike_for(target: float, growth: float, volatility: float) -> float:
    low, high = 0.0, growth + target
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        too_risky = _put(middle, growth, volatility) > target
        low, high = (low, middle) if too_risky else (middle, high)
    return low


def stock_charges(volatility: float, settings: WacekSettings) -> tuple[float, float]:
    """The EPD ratio at the stated capital, and the capital ratio that meets the target."""
    growth = 1 + settings.stock_return
    strike = _strike_for(settings.target_epd, growth, volatility)
    epd = _put(stock_threshold(settings), growth, volatility)
    return epd, (1 - strike) / (1 + settings.risk_free)


def exhibits(job: Job) -> Tables:
    """Each company's account for the holding that the settings describe, if they do."""
    if not job.settings.of(WacekSettings).stock_returns:
        return {}
    companies = pl.DataFrame({"company": np.unique(job.panel.company)})
    account = companies.join(_stock_account(job.settings.of(WacekSettings)), how="cross")
    return {"wacek_stock_account": account.sort("company", "calendar_year")}


def _stock_account(settings: WacekSettings) -> pl.DataFrame:
    """Stocks are bought and held, so a gain stays invested and a loss is not made good."""
    years = sorted(settings.stock_returns)
    volatility = [settings.stock_volatilities.get(y, settings.stock_volatility) for y in years]
    values = settings.stock_holding * np.cumprod(
        [1, *(1 + settings.stock_returns[y] for y in years)]
    )
    start, end = values[:-1], values[1:]
    floor = start * stock_threshold(settings)
    epd, needed = np.transpose([stock_charges(each, settings) for each in volatility])
    capital, required = settings.capital_ratio * start, settings.capital_ratio * end
    return pl.DataFrame(
        {
            "calendar_year": years,
            "volatility": volatility,
            "value": start,
            "capital": capital,
            "threshold": floor,
            "ending_value": end,
            "ending_capital": end - floor,
            "epd_ratio": epd,
            "deficit_ratio": np.maximum(floor - end, 0.0) / start,
            "target_capital_ratio": needed,
            "required_capital": required,
            "adjustment": required - capital * (1 + settings.risk_free),
        }
    )
