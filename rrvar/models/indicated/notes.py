"""What the reader must be told about how each book was forecast."""

import numpy as np

from rrvar.models.engine.claims import UNLIKE
from rrvar.models.engine.record import Record
from rrvar.models.engine.simulate import calibration_notes
from rrvar.models.flags import by_book
from rrvar.models.indicated.parameters import Basis
from rrvar.models.indicated.settings import IndicatedSettings
from rrvar.models.indicated.valuation import Valuation
from rrvar.models.interface import Job
from rrvar.stats.arrays import BoolArray
from rrvar.triangles.panel import LAST_AGE

#: With fewer past years than this, the industry's factors and volatility weigh heavily.
SHORT_HISTORY = 3


def _unlike(valued: Valuation) -> BoolArray:
    """Credibly far from the industry, or twice as far in the factors that were selected."""
    whole = valued.factors[0].industry.sum(axis=1)
    selected = (np.abs((f.selected - f.industry).sum(axis=1)) / whole for f in valued.factors)
    return np.max([*(f.distance for f in valued.factors), *(d / 2 for d in selected)], 0) > UNLIKE


def notes_of(job: Job, basis: Basis, valued: Valuation, record: Record) -> list[tuple[str, ...]]:
    """Each book's notes."""
    position, fitted, found = job.position, basis.movement, valued.found
    least = job.settings.of(IndicatedSettings).min_reserve
    years = position.held & ~position.is_prior
    prior = (position.held & position.is_prior).any(axis=1)
    oldest = (years * position.ages).max(axis=1)
    no_paid, no_reported = (
        (years & np.isnan(a)).any(axis=1) for a in (valued.paid, valued.reported)
    )
    unused = np.isnan(found.ladders) & ~np.isnan([valued.paid, valued.reported])
    applies = {
        "Its line has no calibration, so the fit pooled over all lines is used, and its own "
        "factors get more weight.": ~np.isin(job.panel.model_line, fitted.lines),
        "Its claims develop unlike the industry's, so its own factors lead the estimate. Its range "
        "still rests on how the industry's estimates moved, scaled by its own volatility.": (
            _unlike(valued)
        ),
        f"Its own factors past age {LAST_AGE} are used. The risk at those ages is extrapolated "
        "from the industry's at ages 7 to 9.": oldest > LAST_AGE,
        f"It shows fewer than {LAST_AGE} ages. Later development is the industry's, made faster "
        "or slower as its own is.": oldest < LAST_AGE,
        "Reported losses are unknown for some or all years. Those rest on paid alone, which is "
        "less accurate: case reserves would narrow the range.": no_reported,
        "Paid losses are unknown for some or all years, so only the final cost and IBNR are known. "
        "Ratios and discounting take the paid that the industry's pattern implies. A paid triangle "
        "would give the unpaid claims, and show whether case reserves have changed in strength.": (
            no_paid
        ),
        "One of paid and reported has too little history, here or in the calibration data, so the "
        "estimate and its range rest on the other alone.": (years & unused).any(axis=(0, 2)),
        "Premium is unknown or unusable for some or all years. Their expected loss is that of the "
        "neighbouring years, and has little weight.": (years & ~found.has_premium).any(axis=1),
        f"Fewer than {SHORT_HISTORY} years of its own development are known, so its factors and "
        "volatility lean on the industry's and its range is wider.": (
            (~np.isnan(record.gross)).sum(axis=1) < SHORT_HISTORY
        ),
        f"Its reserve is below {least:,.0f} thousand, the smallest calibrated on, so its range is "
        "extrapolated, and is less reliable.": (
            position.total_reserve * job.panel.exchange_rate < least
        ),
        "The Prior row is valued from its case reserves, or else from last year's development, and "
        "runs off as the line's years do at ages 7 to 9. Latent or lifetime claims are "
        "understated.": prior,
        "The Prior row shows neither case reserves nor last year's development, so the claims say "
        "nothing of it. It is left out of the estimate and of the risk.": valued.prior_left_out,
        f"The tail is off, so years at age {LAST_AGE} or older, with any Prior row, do not move "
        "and that risk is left out.": (not job.settings.tail) & (prior | (oldest > LAST_AGE)),
    }
    common = calibration_notes(fitted, job.panel.as_of)
    if basis.final is None:
        common.append(
            "The calibration data has too few booked ultimates to show how far the final cost "
            "ends from the estimate. That gap is left out, so the range of unpaid claims is narrow."
        )
    return [(*own, *common) for own in by_book(applies)]
