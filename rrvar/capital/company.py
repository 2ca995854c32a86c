"""One company's capital under one model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rrvar.capital.allocation import Split, split_of
from rrvar.capital.copula import Dependence, copula_ranks, dependence_of
from rrvar.capital.margin import combined_capital, projected_capital, yearly_cost
from rrvar.capital.payout import book_rates
from rrvar.config.run import RunSettings
from rrvar.models.interface import Job
from rrvar.models.trials import Trials
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import means, upper_quantiles
from rrvar.tables.schema import INDUSTRY
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.discount import RunOff, discount_of, run_off_of


@dataclass(frozen=True)
class Line:
    book: int  # its index in the job
    trials: Trials
    reserve: FloatArray  # (rows,)
    rates: FloatArray
    credibility: FloatArray
    run_off: RunOff
    discounted: FloatArray  # total change in ascending order, (horizons, trials)
    projected: FloatArray  # one-year capital at the start of each future year


@dataclass(frozen=True)
class Company:
    """Arrays by part hold the lines and then their total."""

    horizons: tuple[int, ...]
    lines: list[Line]
    dependence: Dependence | None  # None for a single line
    nominal: Split
    discounted: Split
    projected: FloatArray  # (parts, years)
    cost: FloatArray  # (parts, years); each part's risk margin on its own, by year

    @property
    def risk_margin(self) -> FloatArray:
        """The company's margin, shared among its lines in proportion to their own."""
        own = self.cost.sum(axis=1)
        shares = ratio(own[:-1], own[:-1].sum(), 1 / len(self.lines))
        return own[-1] * np.append(shares, 1.0)


def company_of(
    job: Job,
    horizons: tuple[int, ...],
    forecasts: Mapping[int, Trials],
    payout: tuple[FloatArray, FloatArray] | None = None,
) -> Company:
    settings, books = job.settings, sorted(forecasts)
    rates, credibility = payout or book_rates(job.parameters, job.panel, settings)
    lines = [
        _line(job, book, horizons, forecasts[book], rates[book], credibility[book])
        for book in books
    ]
    dependence = ranks = None
    if len(lines) > 1:
        names, industry = job.panel.line[books].tolist(), INDUSTRY in job.panel.company
        dependence = dependence_of(job.parameters, settings, names, industry)
        ranks = copula_ranks(dependence, horizons, settings.seed, lines[0].discounted.shape[1])
    nominal = split_of([line.trials.ranked[0] for line in lines], ranks, settings.level)
    discounted = split_of([line.discounted for line in lines], ranks, settings.level)
    by_line = np.array([line.projected for line in lines])
    total = by_line[0]
    if dependence:
        first = max(discounted.var[-1, 0] - discounted.mean[-1, 0], 0.0)
        total = combined_capital(by_line, dependence.used[0], first)
    projected = np.vstack([by_line, total])
    cost = yearly_cost(projected, settings.capital)
    return Company(horizons, lines, dependence, nominal, discounted, projected, cost)


def _line(
    job: Job,
    book: int,
    horizons: tuple[int, ...],
    trials: Trials,
    rates: FloatArray,
    credibility: FloatArray,
) -> Line:
    reserve = job.position.reserve[book]
    run_off = run_off_of(rates, len(reserve), job.settings.capital)
    discounted = trials.total - discount_of(trials.forecast.paths, horizons, run_off)
    known = _one_year_capital(discounted, horizons, job.settings)
    # A negative reserve carries risk too, so it must not cancel another's.
    projected = projected_capital(known, run_off.value(np.abs(reserve)), job.settings.capital)
    discounted.sort()
    return Line(book, trials, reserve, rates, credibility, run_off, discounted, projected)


def _one_year_capital(
    discounted: FloatArray, horizons: tuple[int, ...], settings: RunSettings
) -> FloatArray:
    """Today's value of each simulated year's own change, at the level, less its mean."""
    years = sum(horizon == year for year, horizon in enumerate(horizons, start=1))
    if settings.capital.projection == "reserve":
        years = 1
    steps = discounted[:years].copy()
    steps[1:] -= discounted[: years - 1]
    return np.maximum(upper_quantiles(steps, settings.level) - means(steps), 0.0)
