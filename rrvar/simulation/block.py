"""Simulates a block of whole companies with one model, and tabulates the results."""

from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np
import polars as pl

from rrvar.capital import company_capital
from rrvar.capital.adequacy import company_adequacy
from rrvar.capital.payout import book_rates
from rrvar.config.run import DeficitTarget
from rrvar.models import load_model
from rrvar.models.interface import Job, Model, Refusal
from rrvar.models.plausibility import implausible
from rrvar.models.trials import Trials, books_of, simulate_books
from rrvar.stats import measures
from rrvar.stats.deficit import deficit_measures
from rrvar.tables.rows import Rows
from rrvar.triangles.panel import Panel


def company_spans(panel: Panel) -> Iterator[slice]:
    """The books of each company, in a panel that is sorted by company."""
    start = 0
    for _, books in groupby(panel.company):
        stop = start + len(list(books))
        yield slice(start, stop)
        start = stop


def simulate_block(name: str, job: Job) -> dict[str, pl.DataFrame]:
    """Only one company's trials are in memory at a time."""
    model = load_model(name)
    results = simulate_books(model, job)
    rates, credibility = book_rates(job.parameters, job.panel, job.settings)
    rows = Rows()
    for span in company_spans(job.panel):
        company = books_of(job, span)
        forecasts = {}
        for book, result in enumerate(islice(results, len(company.panel))):
            _add_book(rows, model, company, book, result)
            if isinstance(result, Trials):
                forecasts[book] = result
        if forecasts:
            keys = {"model": name, "company": str(company.panel.company[0])}
            payout = rates[span], credibility[span]
            rows.add_tables(keys, company_capital(company, model.horizons, forecasts, payout))
            rows.add_tables({"company": keys["company"]}, company_adequacy(company, forecasts))
    served = books_of(job, job.position.total_reserve > 0)
    exhibits = model.exhibits(served) if model.exhibits and len(served.panel) else {}
    return rows.tables() | dict(exhibits)


def _add_book(rows: Rows, model: Model, job: Job, book: int, result: Trials | Refusal) -> None:
    line, proxy = str(job.panel.line[book]), str(job.panel.model_line[book])
    place = {"company": str(job.panel.company[book]), "line": line}
    keys = {"model": model.name, **place}
    if isinstance(result, Refusal):
        rows.add("refusals", keys, {"code": result.code, "reason": result.reason})
        return
    notes = [*implausible(model, job, book, result), *result.forecast.notes]
    if not model.claims_only and np.isnan(job.panel.ultimate[book]).all():
        notes.append("Nothing is booked, so the model's own estimate stands for the reserve.")
    if proxy != line and model.fit:
        notes.append(f"The calibration of {proxy} stands in for {line}, as the settings ask.")
    if notes:
        rows.add("notes", keys, {"note": notes})
    rows.add_tables(place, result.forecast.details)
    _add_measures(rows, keys, model, job, book, result)


def _add_measures(
    rows: Rows, keys: dict[str, str], model: Model, job: Job, book: int, trials: Trials
) -> None:
    settings, position = job.settings, job.position
    reserve = float(position.reserve[book].sum())
    horizons = np.array(model.horizons)
    ordered, order = trials.ranked
    risk = measures.risk_of(ordered, settings.level)

    def by_horizon(table: str, each: dict[str, np.ndarray], both: dict[str, np.ndarray]) -> None:
        """`each` is the same at every horizon; `both` has shape (horizons, len(each))."""
        count = len(next(iter(each.values())))
        repeated = {name: np.concatenate([values] * len(horizons)) for name, values in each.items()}
        flat = {name: values.ravel() for name, values in both.items()}
        rows.add(table, keys, {"horizon": horizons.repeat(count), **repeated, **flat})

    rows.add(
        "risk",
        keys,
        {
            "horizon": horizons,
            "reserve": reserve,
            "mean": risk.mean,
            "sd": risk.sd,
            "var": risk.var,
            "rrvar": risk.var - risk.mean,
            "tvar": risk.tvar,
            "level": settings.level,
            "capital_ratio": risk.var / reserve,
            "rrvar_ratio": (risk.var - risk.mean) / reserve,
            "var_se": risk.var_se,
            "mean_se": risk.sd / np.sqrt(settings.trials),
            "floored_share": trials.floored_share,
        },
    )
    by_horizon(
        "quantiles",
        {"probability": measures.PROBABILITIES},
        {"change": measures.quantiles(ordered, measures.PROBABILITIES)},
    )
    held, worst = (
        position.held[book],
        order[:, -measures.tail_size(settings.trials, settings.level) :],
    )
    by_horizon(
        "risk_by_year",
        {
            "accident_year": (job.panel.as_of - position.ages + 1)[held],
            "is_prior": position.is_prior[book, held],
            "reserve": position.reserve[book, held],
        },
        {
            "mean": trials.year_means[:, held],
            "tvar": measures.mean_by_year(trials.forecast.paths, worst)[:, held],
        },
    )
    stated = np.array(settings.deficiencies, dtype=np.float64)
    at, within = measures.exceedance(trials.total, stated * reserve)
    by_horizon(
        "deficiency", {"deficiency": stated}, {"probability": at, "probability_within": within}
    )
    deficit = deficit_measures(
        ordered[0], reserve, float(risk.var[0]), settings.of(DeficitTarget).target_epd
    )
    rows.add("epd", keys, {"reserve": reserve, **deficit})
