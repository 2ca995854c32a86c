"""Fit the model to the industry's history, once for each basis."""

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.engine.calibrate import NOT_CONVERGED, fit_changes, screened, too_few
from rrvar.models.engine.claims import fit_industry
from rrvar.models.indicated.final import fit_final
from rrvar.models.indicated.history import History, histories_of
from rrvar.models.indicated.inputs import BASES, MOVEMENT
from rrvar.models.indicated.parameters import Basis, to_tables
from rrvar.models.indicated.settings import IndicatedSettings
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel

#: The horizons fitted, and their weights.
WEIGHTS = {1: 1.0, 3: 1.0, 7: 1.0}


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """The parameter tables. A basis with too little history has no fit, and says why."""
    options, usable = settings.of(IndicatedSettings), screened(panel)
    industry = fit_industry(usable)
    histories = histories_of(usable, industry, np.array(list(WEIGHTS)), options.min_reserve)
    bases: dict[str, Basis | str] = {}
    for basis in BASES:
        bases[basis] = _basis(panel, histories.get(basis), options, bases.get(BASES[0]))
    return to_tables(industry, bases, panel.as_of)


def _basis(
    panel: Panel, history: History | None, options: IndicatedSettings, first: Basis | str | None
) -> Basis | str:
    """The search starts from the `first` basis's fit."""
    change = history.change if history else None
    failure = too_few(change, options.min_reserve, options.min_observations)
    if failure or history is None:
        return str(failure)
    movement, final = (first.movement, first.final) if isinstance(first, Basis) else (None, None)
    found = fit_changes(panel, history, MOVEMENT, WEIGHTS, options.cycle_persistence, movement)
    if found is None:
        return NOT_CONVERGED
    return Basis(found[0], fit_final(panel, history, *found, options.min_observations, final))
