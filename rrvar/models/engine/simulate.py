"""From a fit and some books' inputs to their trials."""

from collections.abc import Iterator

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.engine.draws import STEPS
from rrvar.models.engine.equations import Books
from rrvar.models.engine.fitted import Fitted
from rrvar.models.engine.outlook import Outlook
from rrvar.models.engine.traits import FIRST_DATED_YEAR
from rrvar.stats.arrays import FloatArray

#: A calibration must have seen this many years ahead for its later years to rest on data.
LONG_ENOUGH = 5


def slopes_of(fitted: Fitted, books: Books) -> FloatArray:
    """What each signal is multiplied by in each future year, shape (books, steps, signals)."""
    both = fitted.coefficients.signal_first, fitted.coefficients.signal_later
    first, later = (fitted.form.slopes(each, books.size) for each in both)
    return np.stack([first] + [later] * (STEPS - 1), axis=1)


def simulate(
    fitted: Fitted,
    outlook: Outlook,
    errors: FloatArray,
    exposure: FloatArray,
    shift: FloatArray,
    settings: RunSettings,
    by_year: bool = True,
) -> Iterator[FloatArray]:
    """Each book's cumulative change, shape (horizons, rows, trials); one row unless `by_year`.

    `exposure`, and the signals' `shift` as a share of it, have shape (books, steps, rows).
    """
    totals = each_total(outlook, errors, book_draws(settings.seed, settings.trials))
    if not by_year:
        yield from (total[:, None] for total, _ in totals)
        return
    own = fitted.own_shock
    matrices = allocation_matrices(exposure, exposure * shift, own.scale * outlook.step_scale)
    own_shocks = own_draws(settings.seed, settings.trials, exposure.shape[2], own)
    for book, (total, shock) in enumerate(totals):
        yield year_paths(total, shock, matrices[book], own_shocks)


def calibration_notes(fitted: Fitted, as_of: int) -> list[str]:
    """What every book's reader must know about the age and reach of the calibration."""
    notes = []
    if as_of < FIRST_DATED_YEAR:
        notes.append(
            "Its years are numbered, not dated, so its amounts are taken to be today's, and the "
            "reserving cycle to be at its long-run level."
        )
    elif as_of > fitted.as_of:
        kept = fitted.cycle.persistence ** (as_of - fitted.as_of)
        notes.append(
            f"The reserving cycle was last measured at {fitted.as_of}. By {as_of} it is taken to "
            f"keep {kept:.0%} of that state, and otherwise to be at its long-run level."
        )
    elif as_of < fitted.as_of:
        notes.append(
            f"The calibration is of {fitted.as_of}, after this valuation, so it has seen later "
            "development. The reserving cycle is taken to be at its long-run level."
        )
    if fitted.longest_horizon < LONG_ENOUGH:
        notes.append(
            f"The calibration was fitted to horizons of up to {fitted.longest_horizon} only. "
            "Longer ones rest on the model's priors."
        )
    return notes
