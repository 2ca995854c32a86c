"""What the reader is told of each book's estimate: its workings and its notes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rrvar.estimate.factors import UNLIKE
from rrvar.models.engine.inputs import Record
from rrvar.models.engine.simulate import calibration_notes
from rrvar.models.flags import by_book
from rrvar.models.indicated.parameters import Basis
from rrvar.models.indicated.settings import IndicatedSettings
from rrvar.models.indicated.valuation import Valuation
from rrvar.models.interface import Job
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.panel import LAST_AGE

TRIANGLES = ("paid", "reported")


def details_of(job: Job, valued: Valuation) -> Iterator[dict[str, dict[str, NDArray[Any]]]]:
    found, panel, is_prior, ages = valued.found, job.panel, valued.is_prior, job.position.ages

    def worked(values: FloatArray) -> FloatArray:
        """A Prior row's estimate does not come from the methods."""
        return np.where(is_prior, np.nan, values)

    years = {
        "accident_year": np.broadcast_to(panel.as_of + 1 - ages, is_prior.shape),
        "is_prior": is_prior,
        "paid": valued.paid,
        "reported": valued.reported,
        "premium": worked(valued.claims.premium),
        "expected_loss": worked(found.expected),
        "indicated": valued.ultimate,
        # For comparison only.
        "booked": np.where(is_prior, panel.prior_ultimate, panel.diagonal(panel.ultimate)),
    }
    filed = np.isfinite(found.ladders).sum(axis=2, keepdims=True) > 0
    for side, name in enumerate(TRIANGLES):
        years |= {
            f"{name}_to_ultimate": worked(np.where(filed[side], found.to_ultimate[side], np.nan)),
            f"{name}_chain_ladder": worked(found.ladders[side]),
            f"{name}_chain_ladder_weight": worked(found.ladder_weights[side]),
            f"{name}_bornhuetter_ferguson": worked(found.bornhuetter_ferguson[side]),
            f"{name}_bornhuetter_ferguson_weight": worked(found.expected_weights[side]),
        }
    oldest = (ages * ~np.isnan(found.ultimate)).max(axis=1, keepdims=True)
    factors, used = _factors(valued, ages, ages < oldest), filed & (ages <= oldest)
    for book, held in enumerate(job.position.held):
        tables = {"indicated_years": {name: each[book][held] for name, each in years.items()}}
        if (shown := used[:, book]).any():
            tables["indicated_factors"] = {n: each[:, book][shown] for n, each in factors.items()}
        yield tables


def _factors(valued: Valuation, ages: IntArray, inner: BoolArray) -> dict[str, NDArray[Any]]:
    """The factors as they are used, shape (2, books, ages). After the `inner` is the tail."""
    own, industry, adjusted, credibility = (
        np.array([getattr(side, name) for side in valued.factors])
        for name in ("own", "industry", "adjusted", "credibility")
    )
    to_ultimate, tail = valued.found.to_ultimate, (industry * ~inner).sum(axis=2, keepdims=True)
    return {
        "triangle": np.broadcast_to(np.reshape(TRIANGLES, (2, 1, 1)), own.shape),
        "age": np.broadcast_to(ages, own.shape),
        "own": np.where(inner, np.exp(own), np.nan),
        "industry": np.exp(np.where(inner, industry, tail)),
        "adjusted": np.where(inner, np.exp(adjusted), np.nan),
        "credibility": np.where(inner, credibility, np.nan),
        "selected": to_ultimate / np.where(inner, np.roll(to_ultimate, -1, axis=2), 1.0),
    }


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
