"""Fit the model to the industry's history."""

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conditional import parameters
from rrvar.models.conditional.history import history_of
from rrvar.models.conditional.inputs import FORM
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.profile import profile_of
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.conditional.stand_ins import completed, fit_stand_ins
from rrvar.models.engine.calibrate import (
    NOT_CONVERGED,
    Observed,
    accident_years,
    fit_changes,
    screened,
    too_few,
)
from rrvar.models.engine.claims import fit_industry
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
    industry = fit_industry(screened(panel))
    history = history_of(panel, HORIZONS, options.min_reserve, industry)
    change = history.change if history else None
    failure = too_few(change, options.min_reserve, options.min_observations)
    if failure or history is None:
        return parameters.unfitted(panel.as_of, str(failure))

    inputs, exposure = history.inputs, history.exposure
    stand_ins = fit_stand_ins(inputs, exposure)
    seen = Observed(
        history.book,
        history.year,
        completed(inputs, exposure, stand_ins),
        inputs.traits,
        exposure,
        history.next_exposure,
        history.change,
    )
    weights = dict(zip(HORIZONS.tolist(), WEIGHTS.tolist(), strict=True))
    found = fit_changes(panel, seen, FORM, weights, options.cycle_persistence)
    if found is None:
        return parameters.unfitted(panel.as_of, NOT_CONVERGED)
    fitted, books = found
    # After the newest accident year only old years are left, and no book is typical.
    newest = panel.years[accident_years(panel)[1]]
    recency = np.where(history.year <= newest, history.year, -history.year)
    typical = _typical(profile_of(books, history.reserve), books.line, recency, len(fitted.lines))
    return parameters.to_tables(
        Parameters(**vars(fitted), stand_ins=stand_ins, typical=typical, industry=industry)
    )


def _typical(profiles: FloatArray, line: IntArray, year: IntArray, lines: int) -> FloatArray:
    """The median of each input over each line's books, and over all, at their latest year-end."""
    members = [line == index for index in range(lines)] + [np.ones(len(line), dtype=bool)]
    return np.array([np.median(profiles[m & (year == year[m].max())], axis=0) for m in members])
