"""Simulates a block of whole companies with one model, and tabulates the results."""

from collections.abc import Iterator
from itertools import groupby, islice

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from rrvar.capital import company_capital
from rrvar.capital.adequacy import company_adequacy
from rrvar.capital.payout import book_rates
from rrvar.config.run import DeficitTarget
from rrvar.models import load_model
from rrvar.models.interface import Job, Model, Refusal
from rrvar.models.plausibility import implausible
from rrvar.models.trials import Trials, simulate_books
from rrvar.simulation.tables import RESULTS
from rrvar.stats import measures
from rrvar.stats.arrays import BoolArray
from rrvar.stats.deficit import deficit_measures
from rrvar.tables.rows import Rows
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel

Measures = dict[str, ArrayLike]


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
    target = job.settings.of(DeficitTarget).target_epd
    rows, measured = Rows(), {}
    for span in company_spans(job.panel):
        company = job.take(span)
        forecasts = {}
        for book, result in enumerate(islice(results, len(company.panel))):
            _add_book(rows, model, company, book, result)
            if isinstance(result, Trials):
                forecasts[book] = result
                measured[span.start + book] = _measures(company, book, result, target)
        if forecasts:
            keys = {"model": name, "company": str(company.panel.company[0])}
            payout = rates[span], credibility[span]
            rows.add_tables(keys, company_capital(company, model.horizons, forecasts, payout))
            rows.add_tables({"company": keys["company"]}, company_adequacy(company, forecasts))
    served = job.take(job.position.total_reserve > 0)
    exhibits = model.exhibits(served) if model.exhibits and len(served.panel) else {}
    risk = _risk_tables(model, job, measured) if measured else {}
    return risk | rows.tables() | dict(exhibits)


def _add_book(rows: Rows, model: Model, job: Job, book: int, result: Trials | Refusal) -> None:
    line, proxy = str(job.panel.line[book]), str(job.panel.model_line[book])
    place = {"company": str(job.panel.company[book]), "line": line}
    keys = {"model": model.name, **place}
    if isinstance(result, Refusal):
        rows.add("refusals", keys, {"code": result.code, "reason": result.reason})
        return
    for flag, note in implausible(model, job, book, result):
        rows.add("notes", keys, {"note": note, "implausible": flag})
    notes = list(result.forecast.notes)
    if not model.claims_only and np.isnan(job.panel.ultimate[book]).all():
        notes.append("Nothing is booked, so the model's own estimate stands for the reserve.")
    if proxy != line and model.fit:
        notes.append(f"The calibration of {proxy} stands in for {line}, as the settings ask.")
    if notes:
        rows.add("notes", keys, {"note": notes, "implausible": ""})
    rows.add_tables(place, result.forecast.details)


def _measures(job: Job, book: int, trials: Trials, target_epd: float) -> Measures:
    """All that the tables need of one book's trials."""
    settings, reserve = job.settings, float(job.position.reserve[book].sum())
    ordered, order = trials.ranked
    risk = measures.risk_of(ordered, settings.level)
    worst = order[:, -measures.tail_size(settings.trials, settings.level) :]
    at, within = measures.exceedance(trials.total, np.multiply(settings.deficiencies, reserve))
    return {
        **vars(risk),
        **deficit_measures(ordered[0], reserve, float(risk.var[0]), target_epd),
        "floored_share": trials.floored_share,
        "change": measures.quantiles(ordered, measures.PROBABILITIES),
        "year_mean": trials.year_means,
        "year_tvar": measures.mean_by_year(trials.forecast.paths, worst),
        "probability": at,
        "probability_within": within,
    }


def _risk_tables(model: Model, job: Job, measured: dict[int, Measures]) -> dict[str, pl.DataFrame]:
    """Of all the measured books at once. Arrays meet in shape (books, horizons, any)."""
    job, each = job.take(np.array(list(measured))), list(measured.values())
    settings, position, panel = job.settings, job.position, job.panel
    keys = pl.DataFrame({"model": model.name, "company": panel.company, "line": panel.line})
    stacks = {name: np.array([book[name] for book in each]) for name in each[0]}
    found = {name: stack[..., *[None] * (3 - stack.ndim)] for name, stack in stacks.items()}
    books, horizon = np.arange(len(panel))[:, None, None], np.array(model.horizons)[:, None]
    reserve, rrvar = position.total_reserve[:, None, None], found["var"] - found["mean"]

    def table(name: str, kept: BoolArray | bool = True, **own: ArrayLike) -> Tables:
        known = {**found, "horizon": horizon, "reserve": reserve, **own}
        names = list(RESULTS[name])[keys.width :]
        rows, book, *grids = np.broadcast_arrays(kept, books, *(known[n] for n in names))
        columns = {n: grid[rows] for n, grid in zip(names, grids, strict=True)}
        return {name: keys[book[rows]].hstack(pl.DataFrame(columns, nan_to_null=True))}

    return {
        **table(
            "risk",
            rrvar=rrvar,
            level=settings.level,
            capital_ratio=found["var"] / reserve,
            rrvar_ratio=rrvar / reserve,
            mean_se=found["sd"] / np.sqrt(settings.trials),
        ),
        **table("quantiles", probability=measures.PROBABILITIES),
        **table(
            "risk_by_year",
            kept=position.held[:, None],
            accident_year=panel.as_of - position.ages + 1,
            is_prior=position.is_prior[:, None],
            reserve=position.reserve[:, None],
            mean=found["year_mean"],
            tvar=found["year_tvar"],
        ),
        **table("deficiency", deficiency=settings.deficiencies),
        **table("epd"),
    }
