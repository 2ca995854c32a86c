"""One model's forecasts at one year-end, set against the outcomes of books and of companies."""

from collections.abc import Callable
from itertools import compress, groupby, islice, pairwise, starmap

import numpy as np
import polars as pl

from rrvar.hindsight.cases import MAIN_HORIZONS, OPEN_YEARS
from rrvar.hindsight.charts import FunnelSample
from rrvar.hindsight.scoring import TIE, score_cases
from rrvar.models.interface import FinalCost, Job, Model, Refusal
from rrvar.models.trials import simulate_books
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.tables.rows import stacked
from rrvar.tables.schema import INDUSTRY
from rrvar.triangles.position import Position

#: From some lines and horizons to `capital.joint_ranks`.
Pairing = Callable[[tuple[str, ...], tuple[int, ...]], IntArray]

#: Trials are kept until they are scored, for this many companies at a time.
COMPANIES_AT_A_TIME = 250


def record_of(
    model: Model,
    job: Job,
    books: pl.DataFrame,
    changes: dict[str, FloatArray],
    pairing: Pairing,
    booked: Position | None = None,
    soonest: int = 1,
) -> dict[str, pl.DataFrame]:
    """`books` has a row for each book of the job; `changes` has its outcomes on each basis.

    `booked` is the position that the outcomes start from, if that is not the job's. Horizons before
    `soonest` are not scored, and only a job that is `by_year` has a funnel.
    """
    rows = slice(*np.searchsorted(model.horizons, [soonest, OPEN_YEARS + 1]))
    horizons = np.array(model.horizons)[rows]
    funnel = FunnelSample(job, model.horizons, changes)
    in_funnel = books["in_protocol"].to_numpy() & job.by_year
    books = books.with_columns(model=pl.lit(model.name))
    outcomes = {basis: years[:, horizons - 1].sum(axis=2) for basis, years in changes.items()}
    results = simulate_books(model, job)
    booked_now = (booked or job.position).ultimate.sum(axis=1)

    def scored(start: int, stop: int) -> dict[str, pl.DataFrame]:
        totals = np.zeros((stop - start, len(horizons), job.settings.trials), dtype=np.float32)
        of_booked = np.zeros(totals.shape, np.float32) if model.claims_only else totals
        refused: dict[int, Refusal] = {}
        for row, result in enumerate(islice(results, stop - start)):
            if isinstance(result, Refusal):
                refused[row] = result
                continue
            totals[row] = result.total[rows]
            totals[row].sort()
            if model.claims_only:
                of_booked[row] = totals[row]
            if final := result.forecast.final:
                of_booked[row, -1] = final_change(final, booked_now[start + row])
                of_booked[row, -1].sort()
            if in_funnel[start + row]:
                funnel.add(start + row, result.forecast.paths)
        happened = {basis: outcome[start:stop] for basis, outcome in outcomes.items()}
        trials = {basis: of_booked if basis == "booked" else totals for basis in outcomes}
        return _tables(books[start:stop], horizons, trials, refused, happened, pairing)

    company = job.panel.company
    starts = np.flatnonzero(np.r_[True, company[1:] != company[:-1]])[::COMPANIES_AT_A_TIME]
    blocks = pairwise([*starts.tolist(), len(company)])
    tables = stacked(starmap(scored, blocks))
    return tables | (funnel.tables(model.name) if job.by_year else {})


def final_change(final: FinalCost, booked_now: float) -> FloatArray:
    """By age 10 the booked ultimate stands for the final cost, which such a model forecasts."""
    cost, paid = final.trials.sum(axis=0, dtype=np.float64), final.paid.sum()
    # A floored cost is what was paid, but for rounding that may be large beside the reserve.
    return np.where(np.abs(cost - paid) <= TIE * abs(paid), paid, cost) - booked_now


def _tables(
    books: pl.DataFrame,
    horizons: IntArray,
    trials: dict[str, FloatArray],
    refused: dict[int, Refusal],
    outcomes: dict[str, FloatArray],
    pairing: Pairing,
) -> dict[str, pl.DataFrame]:
    """The scores and refusals of some whole companies, from their sorted trials."""
    served = ~np.isin(np.arange(books.height), list(refused))
    tables = _companies(pairing, books, served, horizons, trials["booked"], outcomes["booked"])
    if "estimate" in outcomes and INDUSTRY in books["company"]:
        own = _companies(pairing, books, served, horizons, trials["estimate"], outcomes["estimate"])
        tables["company_estimate"] = own["company"]
    for basis, outcome in outcomes.items():
        known = np.where(served[:, None], outcome, np.nan)
        tables[basis] = _scored(books, horizons, trials[basis], known)
    why = {name: [getattr(each, name) for each in refused.values()] for name in ("code", "reason")}
    tables["refusals"] = books[list(refused)].hstack(pl.DataFrame(why, dict.fromkeys(why, str)))
    return tables


def _scored(
    cases: pl.DataFrame, horizons: IntArray, ordered: FloatArray, outcome: FloatArray
) -> pl.DataFrame:
    """A row for each case and horizon whose outcome is on file."""
    reserve = cases["reserve"].to_numpy()
    if not (some := ~np.isnan(outcome).all(axis=0)).all():
        horizons, ordered, outcome = horizons[some], ordered.compress(some, 1), outcome[:, some]
    scores = score_cases(ordered, outcome, np.where(reserve > 0, reserve, np.nan))
    known = ~np.isnan(outcome)
    case, horizon = np.nonzero(known)
    columns = {"horizon": horizons[horizon]} | {name: s[known] for name, s in scores.items()}
    return cases[case].hstack([pl.Series(name, values) for name, values in columns.items()])


def _companies(
    pairing: Pairing,
    books: pl.DataFrame,
    served: BoolArray,
    horizons: IntArray,
    totals: FloatArray,
    outcome: FloatArray,
) -> dict[str, pl.DataFrame]:
    """Companies with two or more cases, their lines paired as in the `capital` table."""
    names, lines = books["company"].to_list(), books["line"].to_list()
    cases = groupby(books["in_protocol"].arg_true().to_list(), names.__getitem__)
    groups = [members for _, own in cases if len(members := list(own)) > 1]
    firsts, reserve = [members[0] for members in groups], books["reserve"].to_numpy()
    held = np.array([reserve[members].sum() for members in groups])
    companies = books[firsts, ["model", "company", "valuation", "in_protocol"]]
    companies = companies.with_columns(reserve=held, line=pl.lit("all"), listed=False)
    whole = np.array([served[members].all() for members in groups], dtype=bool)
    scored = np.flatnonzero(np.isin(horizons, MAIN_HORIZONS))
    at = tuple(horizons[scored].tolist())
    joint = np.zeros((whole.sum(), len(scored), totals.shape[2]), dtype=np.float32)
    happened = np.zeros(joint.shape[:2])
    starts = np.arange(0, totals.size, totals.shape[2]).reshape(*totals.shape[:2], 1)[:, scored]
    for company, members in enumerate(compress(groups, whole)):
        ranks = pairing(tuple(lines[book] for book in members), at).swapaxes(0, 1)
        joint[company] = totals.take(starts[members] + ranks, mode="wrap").sum(axis=0)
        happened[company] = outcome[members].sum(axis=0)[scored]
    joint.sort()
    return {
        "company": _scored(companies[np.flatnonzero(whole)], horizons[scored], joint, happened),
        "company_refusals": companies[np.flatnonzero(~whole)],
    }
