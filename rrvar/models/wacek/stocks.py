"""The same deficit and capital for a holding of stocks. Wacek, section 2.1."""

import math
from functools import lru_cache

import numpy as np
import polars as pl
from scipy.special import ndtr

from rrvar.models.interface import Job
from rrvar.models.wacek.settings import WacekSettings
from rrvar.tables.schema import Tables

#: Each halves the bracket, and this many reach the precision of a float.
BISECTIONS = 60


def threshold(settings: WacekSettings) -> float:
    """The share of its value below which the holding exhausts its capital."""
    return 1 - settings.capital_ratio * (1 + settings.risk_free)


def expected_deficit(strike: float, growth: float, volatility: float) -> float:
    """The expected value at expiry of a put on a lognormal holding of 1. Formula 2.4."""
    if strike <= 0:
        return 0.0
    d1 = (math.log(growth / strike) + volatility**2 / 2) / volatility
    return float(strike * ndtr(volatility - d1) - growth * ndtr(-d1))


@lru_cache
def _strike_for(target: float, growth: float, volatility: float) -> float:
    low, high = 0.0, growth + target
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        too_risky = expected_deficit(middle, growth, volatility) > target
        low, high = (low, middle) if too_risky else (middle, high)
    return low


def charges(volatility: float, settings: WacekSettings) -> tuple[float, float]:
    """The EPD ratio at the stated capital, and the capital ratio that meets the target."""
    growth = 1 + settings.stock_return
    strike = _strike_for(settings.target_epd, growth, volatility)
    epd = expected_deficit(threshold(settings), growth, volatility)
    return epd, (1 - strike) / (1 + settings.risk_free)


def exhibits(job: Job) -> Tables:
    """Each company's account for the holding that the settings describe, if they do."""
    if not job.settings.of(WacekSettings).stock_returns:
        return {}
    companies = pl.DataFrame({"company": np.unique(job.panel.company)})
    account = companies.join(_account(job.settings.of(WacekSettings)), how="cross")
    return {"wacek_stock_account": account.sort("company", "calendar_year")}


def _account(settings: WacekSettings) -> pl.DataFrame:
    """Stocks are bought and held, so a gain stays invested and a loss is not made good."""
    years = sorted(settings.stock_returns)
    volatility = [settings.stock_volatilities.get(y, settings.stock_volatility) for y in years]
    values = settings.stock_holding * np.cumprod(
        [1, *(1 + settings.stock_returns[y] for y in years)]
    )
    start, end = values[:-1], values[1:]
    floor = start * threshold(settings)
    epd, needed = np.transpose([charges(each, settings) for each in volatility])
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
