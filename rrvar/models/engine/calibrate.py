"""Fit the regression to what some estimate of ultimate did after each past year-end."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrvar.models.engine.allocation import fit_own_shock
from rrvar.models.engine.cycle import filter_cycle, loadings
from rrvar.models.engine.equations import Books, design_of, law_of, split, terms_of
from rrvar.models.engine.estimate import estimate
from rrvar.models.engine.exposure import fit_patterns, project
from rrvar.models.engine.fitted import Fitted
from rrvar.models.engine.statement import line_index
from rrvar.models.engine.form import Form
from rrvar.models.engine.shock import score_of
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE, Panel

NOT_CONVERGED = (
    "The fit did not converge, as happens when most estimates never move. Calibrate on other "
    "books, or assess these against the shipped panel."
)


@dataclass(frozen=True)
class Observed:
    """A row for each book and year-end. The ages are 1 to 9."""

    book: IntArray  # its index in the panel
    year: IntArray
    signals: FloatArray  # (rows, ages, signals)
    traits: FloatArray
    exposure: FloatArray  # (rows, ages); 0 where the year is not held
    next_exposure: FloatArray
    change: FloatArray  # (rows, horizons, ages); cumulative, and NaN where it is not known


def too_few(change: FloatArray | None, least_reserve: float, needed: int) -> str | None:
    """Why these changes, shaped as in `Observed`, are too few to fit; None if they are enough."""
    count = 0 if change is None else int((~np.isnan(change[:, 0].sum(axis=1))).sum())
    if count >= needed:
        return None
    return (
        f"The calibration data has {count} one-year changes of books with a reserve of "
        f"{least_reserve:,.0f} or more, and the model needs {needed}. "
        "Calibrate on more books, or assess these against the shipped panel."
    )


def screened(panel: Panel) -> Panel:
    """The panel with its excluded cells unknown."""
    amounts = ("ultimate", "paid", "reported", "bulk")
    usable: dict[str, Any] = {name: panel.usable(getattr(panel, name)) for name in amounts}
    return replace(panel, **usable)


def accident_years(panel: Panel) -> IntArray:
    """The indices of the first and last accident years that any book shows."""
    shown = np.flatnonzero(~(np.isnan(panel.ultimate) & np.isnan(panel.paid)).all(axis=(0, 2)))
    return shown[[0, -1]] if len(shown) else np.zeros(2, dtype=np.int64)


def covered_at(panel: Panel, year: IntArray) -> BoolArray:
    """Which of the nine newest accident years the data spans at each year-end: (year-ends, 9).

    The shipped panel has none after 2007, which does not put every book into run-off.
    """
    (first, last), years = accident_years(panel), year[:, None] - np.arange(LAST_AGE - 1)
    return (first <= years) & (years <= last)


def companies_of(panel: Panel) -> IntArray:
    return np.unique(panel.company, return_inverse=True)[1]


def fit_changes(
    panel: Panel,
    seen: Observed,
    form: Form,
    weights: Mapping[int, float],
    persistence: float,
    like: Fitted | None = None,
) -> tuple[Fitted, Books] | None:
    """The fit, and the rows as its equations see them; None if it does not converge.

    `weights` has the likelihood's weight for each horizon of `seen.change`, the first being 1.
    The search begins at a fit that is `like` this one, if one is given.
    """
    horizons, weight = np.array(list(weights)), np.array(list(weights.values()))
    total = seen.change.sum(axis=2)
    row, column = np.nonzero(~np.isnan(total))
    first = row[column == 0]
    lines = sorted(set(panel.line[seen.book[first]].tolist()))
    line = line_index(panel.line, lines)[seen.book]

    paired = first[~np.isnan(seen.next_exposure[first]).any(axis=1)]
    patterns = fit_patterns(
        seen.exposure[paired],
        seen.next_exposure[paired],
        seen.change[paired, 0],
        line[paired],
        len(lines),
    )
    exposure = project(seen.exposure, line, patterns, LAST_AGE - 1, tail=False)
    books = Books(exposure.sum(axis=2), exposure @ seen.signals, seen.traits, line, form)
    next_year = exposure[first, 0]
    del exposure  # the estimate is the peak of a large run's memory

    terms = terms_of(lines, form)
    company = companies_of(panel)[seen.book[row]]
    # In the order that `estimate` works in, which spares it a copy of the design.
    order = np.lexsort((company, line[row], column * books.exposure[row, 1] > 0))
    row, column, company = row[order], column[order], company[order]
    design = design_of(books, row, horizons[column], len(lines), persistence)
    start = like.values if like and like.lines == lines else None
    found = estimate(design, total[row, column], weight[column], company, terms, start)
    if not found.converged:
        return None

    coefficients, size = split(found.values, terms), books.size[first]
    law = law_of(
        coefficients, design_of(books, first, np.ones_like(first), len(lines), persistence)
    )
    error = (total[first, 0] - law.centre) / law.scale
    slopes = form.slopes(coefficients.signal_first, size)
    residual = seen.change[first, 0] - next_year * (seen.signals[first] @ slopes[..., None])[..., 0]
    share = next_year / next_year.sum(axis=1, keepdims=True)
    score, loads = score_of(error, law.tail, law.skew), loadings(size, line[first], len(lines))
    fitted = Fitted(
        lines,
        found.values,
        found.covariance,
        patterns,
        own_shock=fit_own_shock(residual / law.scale[:, None], share, error),
        cycle=filter_cycle(score, loads, seen.year[first] + 1, panel.as_of, persistence),
        observations=len(first),
        books=len(set(seen.book[first].tolist())),
        longest_horizon=int(horizons[column].max()),
        form=form,
    )
    return fitted, books
