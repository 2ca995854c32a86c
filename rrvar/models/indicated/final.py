"""The final cost less the estimate: its later movement, and the gap that then remains."""

from dataclasses import replace

import numpy as np

from rrvar.models.engine.calibrate import companies_of
from rrvar.models.engine.equations import Books, design_of, terms_of
from rrvar.models.engine.estimate import estimate
from rrvar.models.engine.fitted import Fitted
from rrvar.models.engine.outlook import Outlook, outlook_of
from rrvar.models.indicated.history import History
from rrvar.models.indicated.inputs import FINAL_COST
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import Panel

#: An ultimate booked sooner than this after a year-end is mostly that year-end's own opinion.
SOONEST = 2
#: A book's year-ends share most of their outcome.
ROW_WEIGHT = 0.5
#: Roughly the years' worth of today's exposure that a run-off holds. It keeps the scale's
#: coefficients near the priors that suit one year's.
RUN_OFF_YEARS = 2.0


def final_books(books: Books, exposure: FloatArray, signals: FloatArray) -> Books:
    """The same books in the form FINAL_COST. `exposure` is today's, shape (books, rows)."""
    whole = RUN_OFF_YEARS * exposure[:, None]
    traits = np.pad(books.traits, ((0, 0), (0, 1)))
    return Books(whole.sum(axis=2), whole @ signals, traits, books.line, FINAL_COST)


def fit_final(
    panel: Panel, history: History, movement: Fitted, books: Books, fewest: int, like: Fitted | None
) -> Fitted | None:
    """None if too little is booked to fit it. `books` are the rows as `movement` saw them."""
    rows = np.flatnonzero((history.elapsed >= SOONEST) & ~np.isnan(history.shortfall))
    if len(rows) < fewest:
        return None
    company = companies_of(panel)[history.book]
    rows = rows[np.lexsort((company[rows], books.line[rows]))]
    final = final_books(books, history.exposure, history.signals)
    to_come = books.exposure * (np.arange(books.exposure.shape[1]) >= history.elapsed[:, None])
    final.traits[:, -1] = ratio(to_come.sum(axis=1), books.exposure.sum(axis=1), 0.0)
    found = estimate(
        design_of(final, rows, np.ones_like(rows), len(movement.lines), 0.0),
        history.shortfall[rows],
        np.full(len(rows), ROW_WEIGHT),
        company[rows],
        terms_of(movement.lines, FINAL_COST),
        like.values if like and like.lines == movement.lines else None,
    )
    if not found.converged:
        return None
    return replace(movement, values=found.values, covariance=found.covariance, form=FINAL_COST)


def final_outlook(final: Fitted, books: Books, movement: Outlook, as_of: int) -> Outlook:
    """The final cost takes the score of the estimate's whole run-off, with the cycle in it."""
    return replace(
        outlook_of(final, books, as_of),
        score_mean=movement.score_mean[:, -1:],
        score_weights=movement.score_weights[:, -1:],
    )
