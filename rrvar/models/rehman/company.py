"""A company's lines combined, and its margin allocated. Sections 7 and 8."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from rrvar.arrays import FloatArray
from rrvar.models.interface import Job
from rrvar.models.rehman.book import Book, books_of, selected_means, unfit
from rrvar.models.rehman.details import Columns, totals
from rrvar.models.rehman.errors import RUN_OFF, History
from rrvar.models.rehman.estimation import error_model
from rrvar.models.rehman.lines import POOLED, Typical, typical_errors
from rrvar.models.rehman.lognormal import Lognormal, common_deviate
from rrvar.models.rehman.simulation import changes, run_off, shocks
from rrvar.schema import Tables
from rrvar.settings import Settings

ALL = "all"
ALLOCATION = {
    "company": pl.String,
    "line": pl.String,
    "accident_year": pl.String,
    "ultimate": pl.Float64,
    "percentile": pl.Float64,
    "allocated": pl.Float64,
    "margin": pl.Float64,
    "margin_stated": pl.Boolean,
    "note": pl.String,
}
UNREACHABLE = "No common percentile adds up to the amount, so it is not allocated further."
NOT_COMBINED = "The combined triangle cannot be fitted, so the lines are taken as fully dependent."


def exhibits(job: Job) -> Tables:
    typical = typical_errors(job.parameters)
    companies: dict[str, dict[str, Book]] = defaultdict(dict)
    for company, line, book in zip(
        job.panel.company.tolist(), job.panel.line.tolist(), books_of(job, typical), strict=True
    ):
        if isinstance(book, Book) and book.open.any():
            companies[company][line] = book
    combined, allocation = [], []
    for company, unordered in companies.items():
        books = dict(sorted(unordered.items()))
        whole = _combined(list(books.values()), typical[POOLED, "booked"], job.settings)
        if whole is not None and len(books) > 1:
            columns = _combined_totals(whole, books, job.settings)
            combined.append(
                pl.DataFrame({"company": company, "lines": ", ".join(books), **columns})
            )
        allocation += _allocation(job, company, books, whole)
    tables = {
        "rehman_allocation": pl.DataFrame(allocation, ALLOCATION, orient="row").fill_nan(None)
    }
    return tables | ({"rehman_combined": pl.concat(combined)} if combined else {})


def _combined(books: list[Book], typical: Typical, settings: Settings) -> Book | None:
    """The sum of the triangles. A step sums the lines that have both of its ends."""
    if len(books) == 1:
        return books[0]
    steps = max(len(book.model.mean) for book in books)
    histories = [book.history.over(steps) for book in books]
    history = History(
        np.sum([each.before for each in histories], axis=0),
        np.sum([each.after for each in histories], axis=0),
    )
    options = settings.rehman
    model = error_model(history, typical, options, options.mean, selected_means(options, POOLED))
    if model is None:
        return None
    ultimate = np.sum([book.ultimate for book in books], axis=0)
    whole = Book(history, model, ultimate > 0, ultimate, indicated=False, notes=())
    return None if unfit(whole, options) else whole


def _combined_totals(whole: Book, books: dict[str, Book], settings: Settings) -> Columns:
    draws = shocks(settings.seed, settings.trials, len(whole.open))
    paths, final = changes(whole, whole.ultimate, draws), np.sort(run_off(whole, draws).sum(axis=0))
    lines = _side_by_side([book.closed.total() for book in books.values()])
    columns = totals(whole, whole.ultimate.sum(), paths, final, settings.level)
    return columns | {"independent_sd": lines.independent_sd()}


def _side_by_side(parts: list[Lognormal]) -> Lognormal:
    return Lognormal(
        np.stack([part.value for part in parts], axis=-1),
        np.stack([part.mu for part in parts], axis=-1),
        np.stack([part.sigma for part in parts], axis=-1),
    )


def allocate(parts: Lognormal, total: float) -> tuple[float, FloatArray]:
    """The common percentile at which the parts add up to the total, and the parts there."""
    z = common_deviate(parts, total)
    return float(ndtr(z)), parts.at(z)


def _allocation(
    job: Job, company: str, books: dict[str, Book], whole: Book | None
) -> list[tuple[Any, ...]]:
    """The company's total to its lines, then each line's amount to its accident years."""
    settings = job.settings.rehman
    years = {line: book.closed.row(RUN_OFF) for line, book in books.items()}
    lines = _side_by_side([each.total() for each in years.values()])
    value, z = lines.value.sum(), ndtri(settings.percentile)
    combined = whole.closed.row(RUN_OFF).total() if whole else None
    stated = company in settings.margins
    if stated:
        target = value + settings.margins[company]
    else:
        target = float(combined.at(z) if combined else lines.at(z).sum())
    common, amounts = allocate(lines, target)

    def row(line: str, year: str, ultimate: float, level: float, amount: float) -> tuple[Any, ...]:
        note = UNREACHABLE if np.isnan(amount) else None if whole else NOT_COMBINED
        return company, line, year, ultimate, level, amount, amount - ultimate, stated, note

    rows = [row(ALL, ALL, value, combined.percentile_of(target) if combined else common, target)]
    for (line, each), amount in zip(years.items(), amounts, strict=True):
        rows.append(row(line, ALL, each.value.sum(), common, amount))
        level, shares = allocate(each, amount)
        rows += [
            row(line, str(job.panel.as_of - slot), each.value[slot], level, shares[slot])
            for slot in np.flatnonzero(books[line].open)
        ]
    return rows
