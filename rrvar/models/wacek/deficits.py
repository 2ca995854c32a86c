"""The coming year's expected deficit for underwriting, reserves and stocks, side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from rrvar.models.wacek import stocks
from rrvar.models.wacek.factors import STEPS
from rrvar.models.wacek.funding import (
    Funding,
    hindsight_value,
    mean_deficit,
    target_capital_ratio,
)
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import Outcomes
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import ALL
from rrvar.triangles.chain_ladder import ratio

Columns = dict[str, Any]

#: The paper's charts show the central 95% of the estimate one year out.
INTERVAL = 0.025


@dataclass(frozen=True)
class Years:
    """Books' accident years by age, from the one about to be written at age 0."""

    as_of: int
    shown: BoolArray
    ultimate: FloatArray  # the model's estimate, or the booked one where it has none
    paid: FloatArray

    @cached_property
    def unpaid(self) -> FloatArray:
        return self.ultimate - self.paid


def labels(as_of: int, ages: int) -> Columns:
    """The risk and accident year at each age from 0, and then those of the reserves' total."""
    return {
        "risk": np.array(["underwriting", *["reserve"] * ages]),
        "accident_year": np.array([*(str(as_of + 1 - age) for age in range(ages)), ALL]),
    }


def simulated_values(
    unpaid: FloatArray, ahead: Outcomes, ratios: FloatArray, settings: WacekSettings
) -> FloatArray:
    """Transfer values a year on of the years aged 0 to 9, shape (ages, trials)."""
    still_unpaid = ahead.change[:STEPS] - ahead.paid
    still_unpaid += unpaid[:STEPS, None].astype(np.float32)
    return hindsight_value(ahead.paid, still_unpaid, ratios[1:, None].astype(np.float32), settings)


def deficits(
    years: Years,
    index: int,
    start: Funding,
    ahead: Outcomes,
    ratios: FloatArray,
    settings: WacekSettings,
) -> Columns:
    """One book's rows for underwriting, each accident year and their total.

    `start` ends with the total, and `ahead` covers every age.
    """
    shown, unpaid = years.shown[index], years.unpaid[index]
    rows = np.append(shown, True)
    start = start.take(rows)
    # From age 10 on, everything is taken to be paid in the coming year.
    old = unpaid[STEPS:, None].astype(np.float32) + ahead.change[STEPS:]
    old *= 1 + settings.risk_free / 2
    young = simulated_values(unpaid, ahead, ratios, settings)

    def with_total(by_age: Iterable[FloatArray]) -> FloatArray:
        each = list(compress(by_age, shown))
        return np.array([*each, sum(each[int(shown[0]) :])])

    values, change = with_total([*young, *old]), with_total(ahead.change)
    ultimate = with_total(years.ultimate[index])
    values.sort()
    change.sort()
    edge = int(INTERVAL * change.shape[1])
    return {
        **{name: column[rows] for name, column in labels(years.as_of, len(shown)).items()},
        "provision": start.provision,
        "transfer_value": start.assets,
        "capital": start.capital,
        "threshold": start.threshold,
        "epd_ratio": ratio(mean_deficit(start.threshold, values), start.provision),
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
