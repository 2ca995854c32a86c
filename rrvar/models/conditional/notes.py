"""What the reader must be told about how each book was forecast."""

import numpy as np

from rrvar.models.conditional.anchor import prior_moves
from rrvar.models.conditional.indications import least_shortfall
from rrvar.models.conditional.parameters import Parameters
from rrvar.models.conditional.settings import ConditionalSettings
from rrvar.models.engine.simulate import calibration_notes
from rrvar.models.engine.statement import Statements
from rrvar.models.flags import by_book
from rrvar.models.interface import Job
from rrvar.stats.arrays import BoolArray, IntArray
from rrvar.triangles.panel import LAST_AGE

#: With fewer past years than this, the industry's figure is a large part of own volatility.
SHORT_HISTORY = 3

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
    has_record = ~np.isnan(prior_moves(job.panel, position)).all(axis=1)
    excluded = job.panel.excluded[:, -LAST_AGE:]
    latest = job.panel.calendar_years[-LAST_AGE:] == job.panel.as_of

    def lacking(unknown: BoolArray) -> BoolArray:
        return (young & unknown[:, : LAST_AGE - 1]).any(axis=1)

    applies = {
        "Its line has no calibration, so the fit pooled over all lines is used.": (
            line == len(fitted.lines)
        ),
        "Bulk reserves are unknown for some or all years. For those years the reported "
        "indication is inferred from other inputs, which widens the range, and the share of "
        "IBNR is taken as typical.": (lacking(np.isnan(position.bulk))),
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
        f"Fewer than {SHORT_HISTORY} years of its booked development are known, so its volatility "
        "leans on its claims' and the industry's, and its range is wider.": history < SHORT_HISTORY,
        f"Its reserve is below {least:,.0f} thousand, the smallest calibrated on, so its range is "
        "extrapolated, and is less reliable.": position.total_reserve * job.panel.exchange_rate
        < least,
        f"Most of its reserve is at age {LAST_AGE} or older, where development is extrapolated "
        "from ages 7 to 9.": tail & mostly_old,
        "The Prior row is taken to move and run off as the line's years do at ages 7 to 9. Its "
        "own development is not read, so latent or lifetime claims are understated.": tail
        & prior
        & ~has_record,
        "The Prior row's own record shifts it and counts in the book's volatility. It is taken to "
        "run off as the line's years do at ages 7 to 9, so latent or lifetime claims may be "
        "understated.": tail & prior & has_record,
        f"The tail is off, so its reserve at age {LAST_AGE} or older, with any Prior row, does "
        "not move and that risk is left out.": (not tail) & (mostly_old | prior),
        "Every indication from its filings is above the booked reserve by more than "
        f"{LARGE_SHORTFALL:.0%} of it. The model allows for only part of so wide a gap, so even "
        "the VaR may not cover the shortfall.": (
            least_shortfall(filed) > LARGE_SHORTFALL * position.total_reserve
        ),
        "Cells that screening barred from calibration are read as filed in its own history. If "
        "they are errors, its mean and range are wrong: see the findings.": (
            (excluded & latest).any(axis=(1, 2))
        ),
        "Past cells that screening barred from calibration are left out of its own history too: "
        "see the findings.": (excluded & ~latest).any(axis=(1, 2)),
    }
    common = calibration_notes(fitted, job.panel.as_of)
    return [(*own, *common) for own in by_book(applies)]
