"""Each book's rows: the coming year's expected deficits, and past years' capital account.

The account sets what was expected beside what happened. Wacek, appendix D.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.interface import Job
from rrvar.models.wacek.funding import (
    Funding,
    capital_account,
    funding,
    hindsight_value,
    mean_deficit,
    required_capital,
    stock_charges,
    stock_threshold,
    target_capital_ratio,
    with_total,
)
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import Outcomes, Step, outcomes, shocks, step_of
from rrvar.models.wacek.valuation import (
    BASES,
    PAID,
    STEPS,
    TransferRatios,
    Valuation,
    Valuations,
    transfer_ratios,
)
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import ALL
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.position import position_of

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
    epd, needed = stock_charges(settings.stock_volatility, settings)
    row = {
        "risk": "stocks",
        "accident_year": ALL,
        "provision": holding,
        "transfer_value": holding,
        "capital": holding * settings.capital_ratio,
        "threshold": holding * stock_threshold(settings),
        "epd_ratio": epd,
        "target_epd": settings.target_epd,
        "target_capital_ratio": needed,
        "cv": np.sqrt(np.expm1(settings.stock_volatility**2)),
    }
    return {name: np.append(values, row.get(name, np.nan)) for name, values in columns.items()}


@dataclass(frozen=True)
class Accounts:
    """A job's accounts. Arrays have shape (books, calendar years, ages 0 to 9 and their total).

    A year has a row for each accident year with an estimate at both of its ends.
    """

    rows: BoolArray
    columns: Columns
    step: Step
    unpaid: FloatArray  # at the start, without the total
    ratios: FloatArray  # transfer ratios at the start

    def of_book(self, index: int, settings: RunSettings) -> Columns | None:
        """The book's rows, with the deficit that each year expected at its start."""
        options, rows = settings.of(WacekSettings), self.rows[index]
        if not rows.any():
            return None
        draws = shocks(settings.seed, options.account_trials, STEPS, options.window, options.clip)
        deficits = []
        for year in np.flatnonzero(rows.any(axis=1)).tolist():
            at, shown = (index, year), rows[year]
            ahead = outcomes(self.step.take(*at), draws)
            values = simulated_values(self.unpaid[at], ahead, self.ratios[at], options)
            total = values[1:][shown[1:-1]].sum(axis=0, keepdims=True)
            threshold = self.columns["threshold"][at]
            deficits += [mean_deficit(threshold, np.concatenate([values, total]))[shown]]
        columns = {name: values[index][rows] for name, values in self.columns.items()}
        return columns | {"epd_ratio": ratio(np.concatenate(deficits), columns["provision"])}


def accounts_of(valuations: Valuations) -> Accounts:
    """Needs at least one year in the account."""
    settings, as_of = valuations.settings.of(WacekSettings), valuations.panel.as_of
    starts = range(as_of - settings.account_years, as_of)
    ends = [valuations.at(year) for year in (*starts, as_of)]
    opening, closing = Valuation.stacked(ends[:-1]), Valuation.stacked(ends[1:])
    ratios, later_ratios = (transfer_ratios(each, settings).total for each in (opening, closing))
    provision = (opening.ultimate - opening.paid)[..., :STEPS]
    paid = closing.paid[..., 1:] - opening.paid[..., :STEPS]
    unpaid = (closing.ultimate - closing.paid)[..., 1:]
    shown = opening.moving & ~np.isnan(paid + unpaid)
    reserves = shown & (np.arange(STEPS) > 0)
    rows = np.concatenate([shown, reserves.any(axis=-1, keepdims=True)], axis=-1)
    start = funding(provision, opening.amount[..., PAID, :1], ratios, settings).with_total(reserves)
    value = with_total(hindsight_value(paid, unpaid, later_ratios[..., 1:], settings), reserves)
    booked = np.stack([valuations.booked_reserve(year)[:, :STEPS] for year in starts], axis=1)
    names = [labels(year, STEPS) for year in starts]
    columns = {
        "calendar_year": np.array(starts)[:, None] + 1,
        **{name: np.array([each[name] for each in names]) for name in names[0]},
        "ultimate": with_total(closing.ultimate[..., 1:], reserves),
        "paid_in_year": with_total(paid, reserves),
        "unpaid": with_total(unpaid, reserves),
        "booked_reserve": with_total(booked, reserves),
        **capital_account(start, value, with_total(required_capital(unpaid, settings), reserves)),
        "borrowed_steps": _borrowed_steps(opening, reserves),
    }
    columns = {name: np.broadcast_to(values, rows.shape) for name, values in columns.items()}
    return Accounts(rows, columns, step_of(opening, opening.moving, settings), provision, ratios)


def _borrowed_steps(opening: Valuation, reserves: BoolArray) -> FloatArray:
    """How many steps ahead of each year took a figure from the line; for the total, the most."""
    borrowed = ((opening.count == 0) | ~opening.own_sd) & opening.served.any(-1, keepdims=True)
    ahead = np.cumsum(borrowed.any(axis=-2)[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([ahead, (ahead * reserves).max(axis=-1, keepdims=True)], axis=-1)


@dataclass(frozen=True)
class Details:
    """All that needs no simulation, with the books along the first axis."""

    job: Job
    years: Years
    ratios: FloatArray
    start: Funding
    factors: Columns
    estimates: Columns
    accounts: Accounts | None

    @classmethod
    def of(cls, job: Job, valuations: Valuations, books: Valuation, years: Years) -> "Details":
        settings = job.settings.of(WacekSettings)
        ratios = transfer_ratios(books, settings)
        start = funding(years.unpaid, books.amount[:, PAID, :1], ratios.total, settings)
        reserves = years.shown & (np.arange(years.shown.shape[1]) > 0)
        return cls(
            job,
            years,
            ratios.total,
            start.with_total(reserves),
            _factors(books),
            _estimates(job, books, years, ratios),
            accounts_of(valuations) if settings.account_years else None,
        )

    def tables(self, index: int, views: dict[str, Outcomes]) -> dict[str, Columns]:
        held = self.job.position.held[index]
        account = self.accounts and self.accounts.of_book(index, self.job.settings)
        parts = [self._deficits(index, view, ahead) for view, ahead in views.items()]
        return {
            "wacek_factors": {name: x[index].ravel() for name, x in self.factors.items()},
            "wacek_estimates": {name: x[index, held] for name, x in self.estimates.items()},
            "wacek_deficits": {name: np.concatenate([x[name] for x in parts]) for name in parts[0]},
        } | ({"wacek_account": account} if account else {})

    def _deficits(self, index: int, view: str, ahead: Outcomes) -> Columns:
        settings, start = self.job.settings.of(WacekSettings), self.start.take(index)
        risks = deficits(self.years, index, start, ahead, self.ratios[index], settings)
        risks = with_stocks(risks, self.job.position.total_reserve[index], settings)
        return {"view": np.full(len(risks["risk"]), view), **risks}


def _factors(books: Valuation) -> Columns:
    columns = {
        "triangle": np.array(BASES)[:, None],
        "age": np.arange(STEPS),
        "observations": books.count,
        "factor": np.exp(books.log_expected),
        "log_sd": books.sd,
        "own_sd": books.own_sd,
        "ldf": books.ldf[..., :STEPS],
        "tail_factor": books.ldf[..., STEPS:],
    }
    return {name: np.broadcast_to(values, books.sd.shape) for name, values in columns.items()}


def _estimates(job: Job, books: Valuation, years: Years, ratios: TransferRatios) -> Columns:
    """The four methods, their mean and its transfer value, shape (books, rows)."""
    ages = job.position.ages
    capped = np.minimum(ages, STEPS)
    methods = {"chain_ladder": books.chain_ladder, "bf": books.bornhuetter_ferguson}
    unpaid = years.unpaid[:, 1:]
    present_value = unpaid * ratios.present_value[:, capped]
    risk_charge = unpaid * ratios.risk_charge[:, capped]
    return {
        "accident_year": np.broadcast_to(years.as_of + 1 - ages, unpaid.shape),
        "is_prior": job.position.is_prior,
        **{
            f"{basis}_{method}": np.where(ages <= STEPS, values[:, row, capped], np.nan)
            for method, values in methods.items()
            for row, basis in enumerate(BASES)
        },
        "ultimate": years.ultimate[:, 1:],
        "booked_ultimate": np.where(position_of(job.panel).held, job.position.ultimate, np.nan),
        "unpaid": unpaid,
        "present_value": present_value,
        "risk_charge": risk_charge,
        "transfer_value": present_value + risk_charge,
    }
