"""What the reader must be told about how each book was forecast."""

import numpy as np

from rrvar.models.conditional.indications import least_shortfall
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.conditional.statement import Statements
from rrvar.models.flags import by_book
from rrvar.models.interface import Job
from rrvar.stats.arrays import BoolArray, IntArray
from rrvar.triangles.panel import LAST_AGE

#: With fewer past years than this, the industry's figure is a large part of own volatility.
SHORT_HISTORY = 3

#: A calibration must have seen this many years ahead for its later years to rest on data.
LONG_ENOUGH = 5

#: The gap signals level off near this share of the reserve, so a wider gap adds little more.
LARGE_SHORTFALL = 0.5


def notes_of(
    job: Job, fitted: Parameters, filed: Statements, line: IntArray, history: IntArray
) -> list[tuple[str, ...]]:
    """Each book's notes."""
    position, least = job.position, job.settings.of(ConditionalSettings).min_reserve
    open_years = position.held & (position.reserve != 0)
    young = open_years[:, : LAST_AGE - 1]
    prior = (open_years & position.is_prior).any(axis=1)
    mostly_old = 2 * position.reserve[:, LAST_AGE - 1 :].sum(axis=1) > position.total_reserve
    tail = job.settings.tail

    def lacking(unknown: BoolArray) -> BoolArray:
        return (young & unknown[:, : LAST_AGE - 1]).any(axis=1)

    applies = {
        "Its line has no calibration, so the fit pooled over all lines is used.": (
            line == len(fitted.lines)
        ),
        "Bulk reserves are unknown for some or all years. For those years the reported "
        "indication is inferred from other inputs, which widens the range, and the bulk share is "
        "taken as typical.": (lacking(np.isnan(position.bulk))),
        "Premium is unknown or unusable for some or all years. For those years the premium "
        "indication and the loss ratio are inferred from other inputs, which widens the range.": (
            lacking(np.isnan(filed.premium))
        ),
        "An initial reserve is unknown. It is inferred from the current reserve and the age.": (
            (open_years & np.isnan(position.initial_reserve)).any(axis=1)
        ),
        "A negative reserve is taken to be as uncertain as a positive one of its size.": (
            (position.reserve < 0).any(axis=1)
        ),
        f"Fewer than {SHORT_HISTORY} years of its own development are known, so its volatility "
        "leans on the industry's and its range is wider.": history < SHORT_HISTORY,
        f"Its reserve is below {least:,.0f} thousand, the smallest calibrated on, so its range is "
        "extrapolated, and is less reliable.": position.total_reserve < least,
        f"Most of its reserve is at age {LAST_AGE} or older, where development is extrapolated "
        "from ages 7 to 9.": tail & mostly_old,
        "The Prior row is taken to move and run off as the line's years do at ages 7 to 9. Its "
        "own development is not read, so latent or lifetime claims are understated.": tail & prior,
        f"The tail is off, so its reserve at age {LAST_AGE} or older, with any Prior row, does "
        "not move and that risk is left out.": (not tail) & (mostly_old | prior),
        "Every indication from its filings is above the booked reserve by more than "
        f"{LARGE_SHORTFALL:.0%} of it. The model allows for only part of so wide a gap, so even "
        "the VaR may not cover the shortfall.": (
            least_shortfall(filed) > LARGE_SHORTFALL * position.total_reserve
        ),
        "Cells that screening barred from calibration are read as filed in its own history. If "
        "they are errors, its mean and range are wrong: see the findings.": (
            job.panel.excluded[:, -LAST_AGE:].any(axis=(1, 2))
        ),
    }
    common = _calibration_notes(fitted, job.panel.as_of)
    return [(*own, *common) for own in by_book(applies)]


def _calibration_notes(fitted: Parameters, as_of: int) -> list[str]:
    notes = []
    if as_of > fitted.as_of:
        kept = fitted.cycle.persistence ** (as_of - fitted.as_of)
        notes.append(
            f"The reserving cycle was last measured at {fitted.as_of}. By {as_of} it is taken to "
            f"keep {kept:.0%} of that state, and otherwise to be at its long-run level."
        )
    if as_of < fitted.as_of:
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
