"""A company's capital as the columns of its tables. docs/capital.md describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rrvar.capital.allocation import confidence
from rrvar.capital.company import Company, company_of
from rrvar.capital.copula import Dependence
from rrvar.capital.dependence import SPANS
from rrvar.capital.margin import decay_weights
from rrvar.capital.payout import ALL
from rrvar.models.interface import Job
from rrvar.models.trials import Trials
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import mean_by_year, quantiles
from rrvar.triangles.discount import YEARS, curve_of

Columns = dict[str, Any]

PROBABILITIES = np.array([0.005, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995])


def company_capital(
    job: Job,
    horizons: tuple[int, ...],
    forecasts: Mapping[int, Trials],
    payout: tuple[FloatArray, FloatArray] | None = None,
) -> Mapping[str, Mapping[str, ArrayLike]]:
    """Tables for a job of one company's books, given the forecast of each book that has one.

    `payout` is their `book_rates`, which are quicker to work out for many companies at once.
    """
    if not forecasts:
        return {}
    company = company_of(job, horizons, forecasts, payout)
    names = np.array([*job.panel.line[sorted(forecasts)], ALL])
    value = _with_total([line.run_off.value(line.reserve)[0] for line in company.lines])
    tables = {
        "capital": _capital(job, company, names, value) | _left_out(job, company),
        "capital_by_year": _by_year(job, company),
        "capital_quantiles": _quantiles(company),
        "capital_margin": _margin(job, company),
        "capital_book_payout": _payout(company, names),
    }
    if company.dependence:
        tables["capital_dependence"] = _dependence(company.dependence, horizons)
    if stated := _stated_adjustments(job, value):
        tables["capital_confidence"] = _confidence(company, names, stated)
    return tables


def _capital(job: Job, company: Company, names: np.ndarray, value: FloatArray) -> Columns:
    nominal, discounted, margin = company.nominal, company.discounted, company.risk_margin
    covers = [_covers(company, part, amount) for part, amount in enumerate(margin)]
    by_part = {
        "reserve": _with_total([line.reserve.sum() for line in company.lines]),
        "discounted_reserve": value,
        "risk_margin": margin,
        "standalone_risk_margin": company.cost.sum(axis=1),
    }
    by_horizon = {
        "mean": nominal.mean,
        "standalone": nominal.var,
        "allocated": nominal.allocated,
        "diversification": nominal.diversification,
        "tvar": nominal.tvar,
        "tvar_contribution": nominal.contribution,
        "discounted_mean": discounted.mean,
        "discounted_standalone": discounted.var,
        "discounted_allocated": discounted.allocated,
        "margin_confidence": np.array([cover["confidence"] for cover in covers]),
        "margin_confidence_booked": np.array([cover["confidence_booked"] for cover in covers]),
    }
    count = len(company.horizons)
    return {
        "line": names.repeat(count),
        "horizon": np.tile(company.horizons, len(names)),
        **{name: values.repeat(count) for name, values in by_part.items()},
        **{name: values.ravel() for name, values in by_horizon.items()},
    }


def _covers(company: Company, part: int, amount: float) -> Columns:
    """How often an amount held above the expected value, or above the booked one, is enough."""
    ordered, mean = company.discounted.ordered[part], company.discounted.mean[part]
    shares = confidence(ordered, np.array([mean, np.zeros(len(mean))]).T + amount)
    return {"confidence": shares[:, 0], "confidence_booked": shares[:, 1]}


def _left_out(job: Job, company: Company) -> Columns:
    """On the total's rows, the books that hold a reserve and have no forecast."""
    reserve = job.position.total_reserve.copy()
    reserve[[line.book for line in company.lines]] = 0.0
    counts = [len(company.lines) * len(company.horizons), len(company.horizons)]
    return {
        "lines_left_out": np.repeat(["", ", ".join(job.panel.line[reserve != 0])], counts),
        "reserve_left_out": np.repeat([0.0, reserve.sum()], counts),
    }


def _by_year(job: Job, company: Company) -> Columns:
    horizons = np.arange(len(company.horizons))[:, None]
    blocks = []
    for line, tail in zip(company.lines, company.nominal.tail, strict=True):
        rows = np.flatnonzero(job.position.held[line.book])
        worst = line.trials.ranked[1][horizons, tail]
        in_tail = mean_by_year(line.trials.forecast.paths, worst).T[rows]
        allocated = company.nominal.allocate(line.trials.year_means.T[rows], in_tail)
        row = rows.repeat(len(horizons))
        blocks.append(
            {
                "line": np.full(len(row), job.panel.line[line.book]),
                "horizon": np.tile(company.horizons, len(rows)),
                "accident_year": job.panel.as_of - row,
                "is_prior": job.position.is_prior[line.book, row],
                "reserve": line.reserve[row],
                "discounted_reserve": (line.reserve * (1 - line.run_off.discount[:, 0]))[row],
                "tvar_contribution": in_tail.ravel(),
                "allocated": allocated.ravel(),
            }
        )
    return _stacked(blocks)


def _quantiles(company: Company) -> Columns:
    return {
        "horizon": np.repeat(company.horizons, len(PROBABILITIES)),
        "probability": np.tile(PROBABILITIES, len(company.horizons)),
        "change": quantiles(company.nominal.ordered[-1], PROBABILITIES).ravel(),
        "discounted_change": quantiles(company.discounted.ordered[-1], PROBABILITIES).ravel(),
    }


def _margin(job: Job, company: Company) -> Columns:
    return {
        "year": np.arange(1, YEARS + 1),
        "payments": sum(line.run_off.payments(line.reserve) for line in company.lines),
        "capital": company.projected[-1],
        "weight": decay_weights(YEARS, job.settings.capital),
        "discount_factor": curve_of(job.settings.capital).start[1:],
        "cost": company.cost[-1],
    }


def _payout(company: Company, names: np.ndarray) -> Columns:
    rates = np.array([line.rates for line in company.lines])
    return {
        "line": names[:-1].repeat(rates.shape[1]),
        "age": np.tile(np.arange(1, rates.shape[1] + 1), len(rates)),
        "payout_rate": rates.ravel(),
        "credibility": np.ravel([line.credibility for line in company.lines]),
    }


def _dependence(dependence: Dependence, horizons: tuple[int, ...]) -> Columns:
    spans = sorted({min(horizon, SPANS[-1]) for horizon in horizons})
    lines, wanted, used = dependence.lines, dependence.wanted, dependence.used
    rows = [
        (span, lines[i], lines[j], source, wanted[span - 1, i, j], used[span - 1, i, j])
        for span in spans
        for (i, j), source in dependence.sources.items()
    ]
    columns = ("horizon", "line", "other_line", "source", "before_repair", "correlation")
    return dict(zip(columns, map(np.array, zip(*rows, strict=True)), strict=True))


def _stated_adjustments(job: Job, value: FloatArray) -> list[tuple[int, float, float]]:
    """Each as its part, its share of that part's discounted reserve, and its amount."""
    settings, total = job.settings.capital, len(value) - 1
    stated = [
        (part, share, share * value[part])
        for part in range(len(value))
        for share in settings.risk_adjustments
    ]
    amount = settings.risk_adjustment_amounts.get(job.panel.company[0])
    return stated if amount is None else [*stated, (total, amount / value[total], amount)]


def _confidence(
    company: Company, names: np.ndarray, stated: list[tuple[int, float, float]]
) -> Columns:
    count = len(company.horizons)
    return _stacked(
        [
            {
                "line": np.full(count, names[part]),
                "horizon": np.array(company.horizons),
                "share": np.full(count, share),
                "adjustment": np.full(count, amount),
                **_covers(company, part, amount),
            }
            for part, share, amount in stated
        ]
    )


def _with_total(by_line: list[float]) -> FloatArray:
    return np.array([*by_line, sum(by_line)])


def _stacked(blocks: list[Columns]) -> Columns:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
