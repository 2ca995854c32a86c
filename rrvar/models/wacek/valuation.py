"""The average of four methods at one year-end, and its transfer value.

Wacek, section 2.4.1 and appendices A, B and C.4. Age 0 is an accident year's inception, when its
amount is its premium. Step n leads from age n to age n + 1, so step 0 is the first year's loss
ratio. Paid and reported lie along one axis. The line's factors stand in where a book has too few.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.volume import material
from rrvar.models.wacek.settings import WacekSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.tables.schema import ALL, INDUSTRY, Tables
from rrvar.triangles.chain_ladder import (
    Basis,
    implied_tail,
    last_age_amounts,
    link_pairs,
    ratio,
    to_ultimate,
    triangle_of,
)
from rrvar.triangles.panel import LAST_AGE, Panel, carried_forward

BASES: tuple[Basis, ...] = ("paid", "reported")
PAID = 0
STEPS = LAST_AGE


@dataclass(frozen=True)
class Window:
    """The latest log factors at each step. Arrays have shape (..., bases, steps)."""

    count: IntArray
    mean: FloatArray  # NaN with no factor
    sd: FloatArray  # NaN with fewer than two
    kept: FloatArray  # the sum of those that are still in the window a year later

    @property
    def variance_term(self) -> FloatArray:
        return np.nan_to_num(self.sd) ** 2 / 2

    @property
    def log_expected(self) -> FloatArray:
        """The logarithm of the lognormal's mean."""
        return self.mean + self.variance_term


def amounts_of(panel: Panel) -> FloatArray:
    """As filed, shape (books, bases, years, ages 0 to 10)."""
    losses = np.stack([triangle_of(panel, basis)[:, :, :LAST_AGE] for basis in BASES], axis=1)
    premium = np.broadcast_to(panel.premium[:, None, :, None], (*losses.shape[:3], 1))
    return np.concatenate([premium, losses], axis=-1)


def usable_amounts(panel: Panel) -> FloatArray:
    amounts = amounts_of(panel)
    amounts[..., 1:] = np.where(panel.excluded[:, None, :, :LAST_AGE], np.nan, amounts[..., 1:])
    return amounts


def log_factors(before: FloatArray, after: FloatArray) -> FloatArray:
    """From `link_pairs`; NaN where an end is unknown or not positive."""
    return np.log(ratio(after, before))


def observed_by(years: IntArray, valuation: int) -> BoolArray:
    """Which accident years' steps were complete at that year-end, shape (years, steps)."""
    return years[:, None] + np.arange(STEPS) <= valuation


def trailing(logs: FloatArray, size: int) -> Window:
    """The window over the latest `size` known factors, with years on the last axis but one."""
    known = ~np.isnan(logs)
    recency = np.cumsum(known[..., ::-1, :], axis=-2)[..., ::-1, :]
    inside = known & (recency <= size)
    count = inside.sum(axis=-2)
    values = np.where(inside, logs, 0.0)
    mean = ratio(values.sum(axis=-2), count.astype(float))
    squares = np.where(inside, (logs - mean[..., None, :]) ** 2, 0.0).sum(axis=-2)
    kept = (values * (recency < size)).sum(axis=-2)
    return Window(count, mean, np.sqrt(ratio(squares, count - 1.0)), kept)


@dataclass(frozen=True)
class Industry:
    """The factors of each book's line, shape (books, bases, steps); NaN where there is none."""

    log_expected: FloatArray
    sd: FloatArray
    tail: FloatArray  # (books, bases)
    several: BoolArray  # (books,); false when the calibration had one book of the line
    pooled: BoolArray  # (books,)


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """A step sums the books that have both of its ends, so none joining looks like growth."""
    groups = {line: panel.line == line for line in np.unique(panel.line).tolist()}
    groups[ALL] = np.ones(len(panel), dtype=bool)

    def by_line(amounts: FloatArray) -> FloatArray:
        return np.array([amounts[books].sum(axis=0) for books in groups.values()])

    logs = log_factors(*map(by_line, link_pairs(usable_amounts(panel))))
    window = trailing(logs, settings.of(WacekSettings).window)
    tails = [implied_tail(*map(by_line, last_age_amounts(panel, basis))) for basis in BASES]
    # The oldest step has a single factor in a ten-year triangle, and takes the sd before it.
    sd = np.concatenate([window.sd[..., :1], carried_forward(window.sd[..., 1:])], axis=-1)
    line, basis, age = np.indices(sd.shape).reshape(3, -1)
    columns = {
        "line": pl.Series(list(groups)).gather(line),
        "triangle": pl.Series(BASES).gather(basis),
        "age": age,
        "books": np.array([books.sum() for books in groups.values()], dtype=np.int32)[line],
        "observations": window.count.ravel(),
        "factor": np.exp(window.log_expected).ravel(),
        "log_sd": sd.ravel(),
        "tail_factor": np.array(tails)[basis, line],
    }
    return {"wacek_lines": pl.DataFrame(columns, nan_to_null=True).sort("line", "triangle", "age")}


def industry_of(parameters: Tables, panel: Panel) -> Industry:
    """What a line lacks comes from all lines together."""
    table = parameters["wacek_lines"].sort("line", "triangle", "age")
    lines = table["line"].unique(maintain_order=True).to_list()
    flat = table.select("factor", "log_sd", "tail_factor", "books").to_numpy().astype(float)
    values = flat.reshape(len(lines), len(BASES), STEPS, -1)
    values = np.where(np.isnan(values), values[lines.index(ALL)], values)
    pooled = ~np.isin(panel.model_line, lines)
    rows = [lines.index(line) for line in np.where(pooled, ALL, panel.model_line)]
    factor, sd, tail, books = np.moveaxis(values[rows], -1, 0)
    return Industry(np.log(factor), sd, tail[..., 0], books[:, 0, 0] > 1, pooled)


#: A larger factor to ultimate comes from amounts next to nothing, and estimates nothing.
LARGEST_LDF = 1e4


@dataclass(frozen=True)
class Valuation:
    """Books at one year-end. Arrays have shape (books, bases, steps) or (…, ages 0 to 10)."""

    count: IntArray  # factors in the window
    kept: FloatArray
    variance_term: FloatArray  # the s²/2 in each expected factor
    log_expected: FloatArray
    sd: FloatArray
    own_sd: BoolArray
    amount: FloatArray
    ldf: FloatArray  # to ultimate, tail included
    expected: FloatArray  # what last year's chain ladder expected the amount to be

    @cached_property
    def served(self) -> BoolArray:
        """Where a basis gives an estimate."""
        return (self.amount > 0) & (self.ldf < LARGEST_LDF)

    @property
    def chain_ladder(self) -> FloatArray:
        return np.where(self.served, self.amount * self.ldf, np.nan)

    @property
    def bornhuetter_ferguson(self) -> FloatArray:
        """It is the chain ladder where last year had no expectation."""
        expected = np.where(self.expected > 0, self.expected, self.amount)
        return np.where(self.served, bornhuetter_ferguson(self.amount, expected, self.ldf), np.nan)

    @cached_property
    def ultimate(self) -> FloatArray:
        """The mean of the methods, without the axis of bases; NaN where there is none."""
        both = np.where(self.served, self.chain_ladder + self.bornhuetter_ferguson, 0).sum(axis=-2)
        return ratio(both, 2.0 * self.served.sum(axis=-2))

    @cached_property
    def paid(self) -> FloatArray:
        return np.where(np.arange(STEPS + 1) > 0, self.amount[..., PAID, :], 0.0)

    @cached_property
    def moving(self) -> BoolArray:
        """The years aged 0 to 9 that have an estimate, and a variance for each step ahead."""
        ahead = np.logical_or.accumulate(np.isnan(self.sd)[..., ::-1], axis=-1)[..., ::-1]
        served = self.served[..., :STEPS]
        return np.asarray(served.any(axis=-2) & ~(served & ahead).any(axis=-2))

    @classmethod
    def stacked(cls, ends: Sequence["Valuation"]) -> "Valuation":
        """Several year-ends along a new axis, after that of the books."""
        return cls(*(np.stack([vars(end)[f.name] for end in ends], axis=1) for f in fields(cls)))


def bornhuetter_ferguson(actual: FloatArray, expected: FloatArray, ldf: FloatArray) -> FloatArray:
    """Wacek's form: the expected amount is developed, and the surprise is added undeveloped."""
    return actual + expected * (ldf - 1)


@dataclass(frozen=True)
class Valuations:
    """What is needed to value some books at any year-end up to the as-of year."""

    panel: Panel
    settings: RunSettings
    industry: Industry
    filed: FloatArray
    usable: FloatArray
    logs: FloatArray  # (books, bases, years, steps)
    tail: FloatArray  # (books, bases)
    own_tail: BoolArray

    @classmethod
    def of(cls, parameters: Tables, panel: Panel, settings: RunSettings) -> "Valuations":
        industry, options = industry_of(parameters, panel), settings.of(WacekSettings)
        own = np.stack([implied_tail(*last_age_amounts(panel, basis)) for basis in BASES], axis=1)
        for basis, chosen in enumerate((options.paid_tail, options.reported_tail)):
            if chosen is not None or not settings.tail:
                own[:, basis] = chosen if settings.tail else 1.0
        tail = np.where(np.isnan(own), np.nan_to_num(industry.tail, nan=1.0), own)
        usable = usable_amounts(panel)
        logs = log_factors(*link_pairs(material(usable, options.min_volume)))
        return cls(panel, settings, industry, amounts_of(panel), usable, logs, tail, ~np.isnan(own))

    def at(self, year: int) -> Valuation:
        window = self._window(year)
        log_expected = self._log_expected(window)
        sd, own_sd = self._sd(window)
        ldf = to_ultimate(np.exp(log_expected)) * self.tail[..., None]
        expected = np.full(ldf.shape, np.nan)
        last_factors = np.exp(self._log_expected(self._window(year - 1)))
        expected[..., 1:] = self._diagonal(self.usable, year - 1)[..., :-1] * last_factors
        amount = self._diagonal(self.filed, year)
        if year == self.panel.as_of:
            growth = self.settings.of(WacekSettings).premium_growth
            amount[..., 0] = self.panel.premium[:, -1:] * (1 + growth)
        factors = window.count, window.kept, window.variance_term, log_expected, sd, own_sd
        return Valuation(*factors, amount, ldf, expected)

    def booked_reserve(self, year: int) -> FloatArray:
        """Shape (books, ages 0 to 10); NaN at inception."""
        reserve = self.panel.reserve[:, None, :, :STEPS]
        return self._diagonal(np.insert(reserve, 0, np.nan, axis=-1), year)[:, 0]

    def _window(self, year: int) -> Window:
        logs = np.where(observed_by(self.panel.years, year), self.logs, np.nan)
        return trailing(logs, self.settings.of(WacekSettings).window)

    def _log_expected(self, window: Window) -> FloatArray:
        return np.where(window.count > 0, window.log_expected, self.industry.log_expected)

    def _sd(self, window: Window) -> tuple[FloatArray, BoolArray]:
        """The book's own, or the industry's scaled to an insurer. Section 2.4.1."""
        options = self.settings.of(WacekSettings)
        insurer = (self.industry.several & (self.panel.company != INDUSTRY))[:, None, None]
        scaled = self.industry.sd * np.where(insurer, options.insurer_scale, 1.0)
        own = ~np.isnan(window.sd)
        if options.volatility == "industry":
            own &= ~insurer | np.isnan(scaled)
        return np.where(own, window.sd, scaled), own

    def _diagonal(self, amounts: FloatArray, year: int) -> FloatArray:
        ages = np.arange(STEPS + 1)
        rows = year + 1 - ages - self.panel.years[0]
        inside = (rows >= 0) & (rows < len(self.panel.years))
        return np.where(inside, amounts[:, :, np.where(inside, rows, 0), ages], np.nan)


def estimate(parameters: Tables, panel: Panel, settings: RunSettings) -> FloatArray:
    """Each accident year's ultimate, shape (books, years); the booked one where no method serves.

    Past age 10 it is the booked ultimate, or without a tail the estimate at age 10.
    """
    valuations = Valuations.of(parameters, panel, settings)
    values = np.full(panel.premium.shape, np.nan)
    rows = np.arange(panel.ultimate.shape[2])
    values[:, -1 - rows] = panel.diagonal(panel.ultimate)
    if not settings.tail:
        closed = np.where(valuations.filed[..., STEPS] > 0, valuations.filed[..., STEPS], np.nan)
        mean = ratio(np.nansum(closed, axis=1), (closed > 0).sum(axis=1))
        values[:, :-STEPS] = np.where(mean > 0, mean, panel.ultimate[:, :, STEPS - 1])[:, :-STEPS]
    young = valuations.at(panel.as_of).ultimate[:, :0:-1]
    values[:, -STEPS:] = np.where(np.isnan(young), values[:, -STEPS:], young)
    return values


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
