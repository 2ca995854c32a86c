"""One model's forecasts at one year-end, set against the outcomes of books and of companies."""

import numpy as np
import polars as pl

from rrvar import capital
from rrvar.arrays import BoolArray, FloatArray, IntArray
from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.funnel import FunnelSample
from rrvar.hindsight.scoring import score_cases
from rrvar.models.interface import Job, Model, Refusal
from rrvar.simulation.trials import simulate_books

#: Pairing a company's lines costs as much as simulating them, so totals are scored only here.
COMPANY_HORIZONS = (1, 3, 9)


def record_of(
    model: Model, job: Job, books: pl.DataFrame, changes: dict[str, FloatArray]
) -> dict[str, pl.DataFrame]:
    """`books` has a row for each book of the job; `changes` has its outcomes on each basis."""
    horizons = np.array([h for h in model.horizons if h <= OPEN_YEARS])
    totals = np.zeros((len(job.panel), len(horizons), job.settings.trials), dtype=np.float32)
    funnel = FunnelSample(job, model.horizons, changes)
    in_protocol = books["in_protocol"].to_numpy()
    refused: dict[int, Refusal] = {}
    for book, result in enumerate(simulate_books(model, job)):
        if isinstance(result, Refusal):
            refused[book] = result
            continue
        totals[book] = result.total[: len(horizons)]
        if in_protocol[book]:
            funnel.add(book, result.forecast.paths)
    served = ~np.isin(np.arange(len(totals)), list(refused))
    books = books.with_columns(model=pl.lit(model.name))
    outcomes = {basis: years[:, horizons - 1].sum(axis=2) for basis, years in changes.items()}

    tables = _companies(job, books, served, horizons, totals, outcomes["booked"])
    ordered = totals[served]
    ordered.sort(axis=2)
    for basis, outcome in outcomes.items():
        tables[basis] = _scored(books.filter(served), horizons, ordered, outcome[served])
    tables["refusals"] = books.filter(~served).with_columns(
        code=pl.Series([refusal.code for refusal in refused.values()], dtype=pl.String),
        reason=pl.Series([refusal.reason for refusal in refused.values()], dtype=pl.String),
    )
    return tables | funnel.tables(model.name)


def _scored(
    cases: pl.DataFrame, horizons: IntArray, ordered: FloatArray, outcome: FloatArray
) -> pl.DataFrame:
    """A row for each case and horizon whose outcome is on file."""
    scores = score_cases(ordered, outcome, cases["reserve"].to_numpy())
    known = ~np.isnan(outcome)
    case, horizon = np.nonzero(known)
    columns = {"horizon": horizons[horizon]} | {name: s[known] for name, s in scores.items()}
    return cases[case].with_columns(pl.Series(name, values) for name, values in columns.items())


def _companies(
    job: Job,
    books: pl.DataFrame,
    served: BoolArray,
    horizons: IntArray,
    totals: FloatArray,
    outcome: FloatArray,
) -> dict[str, pl.DataFrame]:
    """Companies with two or more cases, their lines paired as in the `capital` table."""
    companies = (
        books.with_row_index("book")
        .with_columns(served=served)
        .filter("in_protocol")
        .group_by("model", "company", "valuation", "in_protocol", maintain_order=True)
        .agg("book", pl.col("reserve").sum(), pl.col("served").all())
        .filter(pl.col("book").list.len() > 1)
        .with_columns(line=pl.lit("all"), listed=False)
    )
    whole = companies.filter("served")
    scored = np.isin(horizons, COMPANY_HORIZONS)
    at = tuple(horizons[scored].tolist())
    joint = np.zeros((whole.height, scored.sum(), job.settings.trials), dtype=np.float32)
    happened = np.zeros(joint.shape[:2])
    for company, members in enumerate(whole["book"].to_list()):
        trials = [totals[book, scored] for book in members]
        lines = job.panel.line[members].tolist()
        order = capital.joint_order(job.parameters, job.settings, lines, trials, at)
        for line, own in enumerate(trials):
            joint[company] += np.take_along_axis(own, order[:, line], axis=1)
        happened[company] = outcome[members][:, scored].sum(axis=0)
    joint.sort(axis=2)
    return {
        "company": _scored(whole.drop("book", "served"), horizons[scored], joint, happened),
        "company_refusals": companies.filter(~pl.col("served")).drop("book", "served"),
    }
