"""Fit the model to the industry's history."""

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conditional import parameters
from rrvar.models.conditional.allocation import fit_own_shock
from rrvar.models.conditional.cycle import filter_cycle, loadings
from rrvar.models.conditional.equations import Books, design_of, law_of, split, terms_of
from rrvar.models.conditional.estimate import estimate
from rrvar.models.conditional.exposure import fit_patterns, project
from rrvar.models.conditional.history import OBSERVED, History, history_of
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.profile import profile_of
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.conditional.shock import score_of
from rrvar.models.conditional.stand_ins import completed, fit_stand_ins
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel

#: The horizons fitted, and their weights. The later ones overlap, so together they count for
#: little more than the first.
HORIZONS = np.array([1, 2, 3, 5, 7, 9])
WEIGHTS = np.array([1.0, 0.3, 0.3, 0.3, 0.3, 0.3])


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """The parameter tables. With too little history they are empty, and say why."""
    options = settings.of(ConditionalSettings)
    history = history_of(panel, HORIZONS, options.min_reserve)
    count = 0 if history is None else int((~np.isnan(history.change[:, 0].sum(axis=1))).sum())
    if history is None or count < options.min_observations:
        return parameters.unfitted(
            panel.as_of,
            f"The calibration data has {count} one-year changes of books with a reserve of "
            f"{options.min_reserve:,.0f} or more, and the model needs {options.min_observations}. "
            "Calibrate on more books, or assess these against the shipped panel.",
        )
    fitted = _fit(panel, history, options.cycle_persistence)
    if fitted is None:
        return parameters.unfitted(
            panel.as_of,
            "The fit did not converge, as happens when most estimates never move. Calibrate on "
            "other books, or assess these against the shipped panel.",
        )
    return parameters.to_tables(fitted)


def _fit(panel: Panel, history: History, persistence: float) -> Parameters | None:
    total = history.change.sum(axis=2)
    row, column = np.nonzero(~np.isnan(total))
    first = row[column == 0]
    lines = sorted(set(panel.line[history.book[first]].tolist()))
    line = parameters.line_index(panel.line, lines)[history.book]

    paired = first[~np.isnan(history.next_exposure[first]).any(axis=1)]
    patterns = fit_patterns(
        history.exposure[paired],
        history.next_exposure[paired],
        history.change[paired, 0],
        line[paired],
        len(lines),
    )
    exposure = project(history.exposure, line, patterns, len(OBSERVED), tail=False)
    stand_ins = fit_stand_ins(history.inputs, history.exposure)
    signals = completed(history.inputs, history.exposure, stand_ins)
    books = Books(exposure.sum(axis=2), exposure @ signals, history.inputs.traits, line)
    next_year = exposure[first, 0]
    del exposure  # the estimate is the peak of a large run's memory

    terms = terms_of(lines)
    company = np.unique(panel.company, return_inverse=True)[1][history.book]
    design = design_of(books, row, HORIZONS[column], len(lines), persistence)
    found = estimate(design, total[row, column], WEIGHTS[column], company[row], terms)
    if not found.converged:
        return None

    coefficients = split(found.values, terms)
    law = law_of(
        coefficients, design_of(books, first, np.ones_like(first), len(lines), persistence)
    )
    error = (total[first, 0] - law.centre) / law.scale
    residual = history.change[first, 0] - next_year * (signals[first] @ coefficients.signal_first)
    share = next_year / next_year.sum(axis=1, keepdims=True)
    return Parameters(
        lines=lines,
        values=found.values,
        covariance=found.covariance,
        patterns=patterns,
        stand_ins=stand_ins,
        own_shock=fit_own_shock(residual / law.scale[:, None], share, error),
        cycle=filter_cycle(
            score_of(error, law.tail, law.skew),
            loadings(books.size[first], line[first], len(lines)),
            history.year[first] + 1,
            panel.as_of,
            persistence,
        ),
        typical=_typical(profile_of(books, history.reserve), line, history.year, len(lines)),
        observations=len(first),
        books=len(set(history.book[first].tolist())),
        longest_horizon=int(HORIZONS[column].max()),
    )


def _typical(profiles: FloatArray, line: IntArray, year: IntArray, lines: int) -> FloatArray:
    """The median of each input over each line's books, and over all, at their latest year-end."""
    members = [line == index for index in range(lines)] + [np.ones(len(line), dtype=bool)]
    return np.array([np.median(profiles[m & (year == year[m].max())], axis=0) for m in members])
