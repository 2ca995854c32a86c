"""The coming year's expected deficit for underwriting, reserves and stocks, side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rrvar.arrays import BoolArray, FloatArray
from rrvar.models.chain_ladder import ratio
from rrvar.models.wacek import stocks
from rrvar.models.wacek.factors import PAID, STEPS
from rrvar.models.wacek.funding import (
    deficit_ratio,
    funding,
    hindsight_value,
    target_capital_ratio,
)
from rrvar.models.wacek.simulation import Outcomes
from rrvar.models.wacek.valuation import Valuation
from rrvar.settings.wacek import WacekSettings

Columns = dict[str, Any]

ALL = "all"
#: The paper's charts show the central 95% of the estimate one year out.
INTERVAL = 0.025


@dataclass(frozen=True)
class Years:
    """A book's accident years by age, from the one about to be written at age 0."""

    as_of: int
    shown: BoolArray
    ultimate: FloatArray  # the model's estimate, or the booked one where it has none
    paid: FloatArray

    @property
    def unpaid(self) -> FloatArray:
        return self.ultimate - self.paid

    @property
    def labels(self) -> Any:
        """The accident years, and then the total's label."""
        return np.array([*(str(self.as_of + 1 - age) for age in range(len(self.shown))), ALL])


def simulated_values(
    unpaid: FloatArray, ahead: Outcomes, ratios: FloatArray, settings: WacekSettings
) -> FloatArray:
    """Transfer values a year on of the years aged 0 to 9, shape (ages, trials)."""
    still_unpaid = unpaid[:STEPS, None].astype(np.float32) + ahead.change[:STEPS] - ahead.paid
    return hindsight_value(ahead.paid, still_unpaid, ratios[1:, None].astype(np.float32), settings)


def deficits(
    book: Valuation, years: Years, ahead: Outcomes, ratios: FloatArray, settings: WacekSettings
) -> Columns:
    """A row for underwriting, each accident year and their total. `ahead` covers every age."""
    ages = np.arange(len(years.shown))
    reserves = years.shown & (ages > 0)
    rows = np.append(years.shown, True)
    start = funding(ages, years.unpaid, book.amount[PAID, 0], ratios, settings)
    start = start.with_total(reserves).take(rows)
    # From age 10 on, everything is taken to be paid in the coming year.
    old = years.unpaid[STEPS:, None].astype(np.float32) + ahead.change[STEPS:]
    young = simulated_values(years.unpaid, ahead, ratios, settings)
    values = np.concatenate([young, old * (1 + settings.risk_free / 2)])

    def with_total(by_age: FloatArray) -> FloatArray:
        return np.concatenate([by_age[years.shown], by_age[reserves].sum(axis=0, keepdims=True)])

    values, change, ultimate = map(with_total, (values, ahead.change, years.ultimate))
    change.sort()
    edge = int(INTERVAL * change.shape[1])
    return {
        "risk": np.where(np.append(ages, 1) == 0, "underwriting", "reserve")[rows],
        "accident_year": years.labels[rows],
        "provision": start.provision,
        "transfer_value": start.assets,
        "capital": start.capital,
        "threshold": start.threshold,
        "epd_ratio": deficit_ratio(start, values),
        "target_epd": np.full(len(values), settings.target_epd),
        "target_capital_ratio": target_capital_ratio(start, values, settings.target_epd),
        "cv": ratio(values.std(axis=1), values.mean(axis=1)).astype(float),
        "ultimate": ultimate,
        "next_mean": ultimate + change.mean(axis=1),
        "next_low": ultimate + change[:, edge],
        "next_high": ultimate + change[:, -1 - edge],
    }


def with_stocks(columns: Columns, holding: float, settings: WacekSettings) -> Columns:
    """One more row, for stocks of this value."""
    epd, needed = stocks.charges(settings.stock_volatility, settings)
    row = {
        "risk": "stocks",
        "accident_year": ALL,
        "provision": holding,
        "transfer_value": holding,
        "capital": holding * settings.capital_ratio,
        "threshold": holding * stocks.threshold(settings),
        "epd_ratio": epd,
        "target_epd": settings.target_epd,
        "target_capital_ratio": needed,
        "cv": np.sqrt(np.expm1(settings.stock_volatility**2)),
    }
    return {name: np.append(values, row.get(name, np.nan)) for name, values in columns.items()}
