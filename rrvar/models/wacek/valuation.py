"""The average of four methods at one year-end. Wacek, section 2.4.1 and appendix C.4."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.implied_tail import implied_tail, last_age_amounts
from rrvar.models.volume import material
from rrvar.models.wacek.factors import (
    BASES,
    PAID,
    STEPS,
    Window,
    amounts_of,
    log_factors,
    observed_by,
    trailing,
    usable_amounts,
)
from rrvar.models.wacek.lines import Industry, industry_of
from rrvar.models.wacek.settings import WacekSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.tables.schema import INDUSTRY, Tables
from rrvar.triangles.chain_ladder import link_pairs, ratio, to_ultimate
from rrvar.triangles.panel import Panel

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
    ultimate = expected * (ldf - 1)
    ultimate += actual
    return ultimate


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
