"""Why a book is refused, and the fallbacks and bounds that a served book needed."""

import numpy as np

from rrvar.arrays import BoolArray
from rrvar.models.interface import Job, Refusal
from rrvar.models.volume import negligible, volume_note
from rrvar.models.wacek.factors import STEPS
from rrvar.models.wacek.simulation import largest_shock, moving, scaled, spread, t_deviates
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.schema import INDUSTRY
from rrvar.settings.wacek import WacekSettings

#: With more of the reserve than this in years that cannot move, the figure would mislead.
MOST_UNMODELLED = 0.5
#: A smaller sd is rounding in factors that are all the same.
NO_SD = 1e-9
#: With a larger sd the lognormal's mean, and so the estimate, rests on one or two freak factors.
LARGEST_SD = 3.0

NO_ESTIMATE = Refusal(
    "no_estimate",
    "Most of the reserve is in accident years with no positive paid or reported amount to "
    "develop, or at ages for which neither the book nor the calibration has enough factors.",
)
NO_VARIANCE = Refusal(
    "no_variance",
    "The factors never varied at the ages that the accident years have yet to pass, so the "
    "method would put the risk at zero.",
)
TOO_VOLATILE = Refusal(
    "too_volatile",
    f"The log factors at one age have a standard deviation above {LARGEST_SD:g}, so a "
    "lognormal fitted to them means nothing.",
)
FAR_FROM_BOOKED = Refusal(
    "far_from_booked",
    "The statistical unpaid losses are more than wacek.max_gap times the booked reserve, usually "
    "because the factors rest on very small amounts. Their movement says nothing of that reserve.",
)


def refusal_of(
    job: Job, index: int, book: Valuation, moves: BoolArray, gap: float
) -> Refusal | None:
    """`gap` is the statistical unpaid losses over the booked reserve."""
    reserve = np.maximum(job.position.reserve[index], 0) * _can_move(job)
    if reserve[~moves].sum() > MOST_UNMODELLED * reserve.sum():
        return NO_ESTIMATE
    if not moves.any():
        return None
    sd = book.sd[_steps_ahead(book, moves)]
    if (sd > LARGEST_SD).any():
        return TOO_VOLATILE
    if gap > job.settings.wacek.max_gap:
        return FAR_FROM_BOOKED
    return None if (sd > NO_SD).any() else NO_VARIANCE


def notes_on(
    job: Job,
    index: int,
    valuations: Valuations,
    book: Valuation,
    developing: BoolArray,
    in_tail: BoolArray,
    gap: float,
) -> tuple[str, ...]:
    options = job.settings.wacek
    ahead = _steps_ahead(book, developing | in_tail)
    years = np.append(False, developing[:STEPS])
    stuck = _can_move(job) & ~developing & ~in_tail
    simulated = ahead | (book.served[:, :1] & moving(book)[0])
    insurer = job.panel.company[index] == INDUSTRY and job.details
    applies = {
        f"The t draws are cut at probabilities of {options.clip:g} from each end, since a log-t "
        "has no finite mean.": True,
        f"Simulated factors are capped at {options.max_shock:g} times their expected value, and "
        "the mean and expected deficit depend on that bound.": _capped(book, simulated, options),
        "With its variation scaled to one insurer, the expected deficit depends on the cap of "
        f"{options.max_shock:g} times a factor's expected value.": (
            insurer and _capped(scaled(book, options.insurer_scale), simulated, options)
        ),
        "The statistical unpaid losses are over twice, or under half, the booked reserve, so "
        "ratios to the booked reserve mislead.": not 0.5 <= gap <= 2,
        volume_note(options.min_volume): negligible(
            valuations.usable[index], options.min_volume
        ).any(),
        "The line has no calibration, so all lines together stand in for it.": (
            valuations.industry.pooled[index]
        ),
        "At some ages the book has no factor, and takes the line's.": (book.count == 0)[
            ahead
        ].any(),
        "At some ages the standard deviation is the line's, scaled to an insurer.": (
            (~book.own_sd)[ahead].any()
        ),
        "The book's oldest years imply no plausible tail factor. It takes the line's, or 1 if "
        "the line has none.": (~valuations.own_tail[index] & book.served.any(axis=1)).any(),
        "Where the paid or the reported amount is unknown, not positive or without usable "
        "factors, the estimate rests on the other alone.": (~book.served & years).any(),
        "Where last year's amount or the premium is missing, the chain ladder stands in for "
        "Bornhuetter–Ferguson.": (book.served & ~(book.expected > 0) & years).any(),
        "An accident year that no method can develop stays at its booked ultimate; its risk is "
        "left out.": job.position.reserve[index][stuck].any(),
        "Years aged 10 or more, and a Prior row, move as the last step does, less with each year "
        "of age.": in_tail.any(),
        "Underwriting risk is not measured: the latest year has no sound premium, or there are "
        "no loss ratios to go by.": not moving(book)[0],
    }
    return tuple(note for note, needed in applies.items() if needed)


def _capped(book: Valuation, steps: BoolArray, settings: WacekSettings) -> bool:
    largest_t = t_deviates(np.ones(()), settings.window, settings.clip)
    beyond = spread(book, settings.window) * largest_t > largest_shock(book.sd, settings)
    return bool(beyond[steps].any())


def _can_move(job: Job) -> BoolArray:
    return (job.position.ages < STEPS) | job.settings.tail


def _steps_ahead(book: Valuation, moves: BoolArray) -> BoolArray:
    """The steps that bear on the forecast, shape (bases, steps)."""
    starts = np.zeros(book.sd.shape, dtype=bool)
    starts[:, 1:] = book.served[:, 1:STEPS] & moves[: STEPS - 1]
    starts[:, -1] |= moves.any() & ~np.isnan(book.sd[:, -1])
    return np.logical_or.accumulate(starts, axis=1)
