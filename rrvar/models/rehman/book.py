"""Each book of a job as the model sees it, or the reason that it cannot be served."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rrvar.arrays import BoolArray, FloatArray
from rrvar.models.interface import Job, Refusal
from rrvar.models.rehman.errors import ErrorModel, History, by_horizon
from rrvar.models.rehman.estimation import error_model
from rrvar.models.rehman.indicated import indicated_ultimates
from rrvar.models.rehman.lines import POOLED, STEPS, Typical
from rrvar.models.rehman.lognormal import Lognormal
from rrvar.models.volume import negligible, volume_note
from rrvar.panel import LAST_AGE
from rrvar.settings.rehman import RehmanSettings

#: With more of the reserve than this in years that cannot move, the figure would mislead.
MOST_UNMODELLED = 0.5
#: A larger mean log error is a change of units or a broken filing, and overflows float32.
LARGEST_MU = 20.0

TOO_SHORT = Refusal(
    "too_little_history",
    "Neither the book nor the calibration has enough successive ultimates to estimate a variance.",
)
NOT_POSITIVE = Refusal(
    "no_positive_ultimate",
    "Most of the reserve is in accident years whose ultimate is not positive, and so has no "
    "logarithm.",
)
NO_VARIANCE = Refusal(
    "no_variance",
    "The ultimates never varied at the ages that the accident years have yet to pass, so the "
    "method would put the risk at zero.",
)
TOO_VOLATILE = Refusal(
    "too_volatile",
    "The ultimates have moved so far that a lognormal fitted to them means nothing: an accident "
    "year's log error is past rehman.max_sigma, or its mean is absurd.",
)


@dataclass(frozen=True)
class Book:
    """Arrays are by slot. A year that is not `open` stays at its booked ultimate."""

    history: History
    model: ErrorModel
    open: BoolArray
    ultimate: FloatArray  # indicated where the user gave it, else booked; 0 unless open
    indicated: bool
    notes: tuple[str, ...]

    @cached_property
    def closed(self) -> Lognormal:
        """Each year's ultimate at each horizon and at run-off, shape (11, slots)."""
        return self._years(repaired=False)

    @cached_property
    def exact(self) -> Lognormal:
        """The same with repaired covariances, which is what is simulated."""
        return self._years(repaired=True)

    def _years(self, *, repaired: bool) -> Lognormal:
        mu, sigma = by_horizon(self.model, len(self.open), repaired=repaired)
        return Lognormal(self.ultimate, mu * self.open, sigma * self.open)


def books_of(job: Job, typical: dict[tuple[str, str], Typical]) -> Iterator[Book | Refusal]:
    panel = job.panel
    booked = panel.usable(panel.ultimate)
    indicated = indicated_ultimates(job.settings.rehman.indicated_file, panel)
    latest = panel.diagonal(indicated)
    for index, line in enumerate(panel.model_line.tolist()):
        stand_in = typical.get((line, "booked"), typical[POOLED, "booked"])
        history, notes = _history(booked[index], indicated[index], job.settings.rehman)
        if (line, "booked") not in typical:
            notes.append("The line has no calibration, so all lines together stand in for it.")
        yield _book(job, index, history, latest[index], stand_in, notes)


def selected_means(settings: RehmanSettings, line: str) -> list[float]:
    return settings.selected_means.get(line, settings.selected_means.get(POOLED, []))


def unfit(book: Book, settings: RehmanSettings) -> Refusal | None:
    """Why the book's distribution cannot be used, if it cannot."""
    sigma = max(book.exact.sigma.max(), book.closed.sigma.max())
    if sigma > settings.max_sigma or np.abs(book.exact.mu).max() > LARGEST_MU:
        return TOO_VOLATILE
    return NO_VARIANCE if book.open.any() and sigma == 0 else None


def _history(
    booked: FloatArray, indicated: FloatArray, settings: RehmanSettings
) -> tuple[History, list[str]]:
    triangle, notes = booked, []
    if History.of(indicated).before.any():
        triangle, notes = indicated, ["Errors are measured on the indicated ultimates."]
    elif settings.indicated_file is not None:
        notes.append(
            "The indicated file has no successive ultimates under this company code and line, so "
            "errors are measured on the booked ones."
        )
    small = negligible(triangle, settings.min_volume)
    if small.any():
        notes.append(volume_note(settings.min_volume))
    return History.of(np.where(small, np.nan, triangle)), notes


def _book(
    job: Job, index: int, history: History, latest: FloatArray, typical: Typical, notes: list[str]
) -> Book | Refusal:
    settings, position = job.settings.rehman, job.position.take(slice(index, index + 1))
    held, reserve = position.held[0], np.maximum(position.reserve[0], 0)
    oldest = int(position.ages[held].max())
    steps = max(settings.final_age - 1, oldest) if job.settings.tail else STEPS
    developing = held & (position.ages <= steps)
    indicated = developing & ~np.isnan(latest) & ~position.is_prior[0]
    ultimate = np.where(indicated, latest, position.ultimate[0])
    is_open = developing & (ultimate > 0)
    stuck = developing & ~is_open
    if reserve[stuck].sum() > MOST_UNMODELLED * reserve[developing].sum():
        return NOT_POSITIVE
    history = history.over(steps)
    selected = selected_means(settings, str(job.panel.line[index]))
    model = error_model(history, typical, settings, settings.mean, selected)
    if model is None:
        return TOO_SHORT
    ahead = np.arange(steps) >= (np.argmax(is_open) if is_open.any() else steps)
    short = ahead & (model.observations < settings.min_observations)
    applies = {
        "At some ages up to 10 the book has too few errors. The line's typical standard "
        "deviation, scaled to the book, stands in, and its mean where there is no error at all.": (
            short[:STEPS].any()
        ),
        "After age 10 the standard deviation is extrapolated, and the estimate is taken as "
        "unbiased.": short[LAST_AGE - 1 :].any(),
        "The covariances between ages were indefinite, and were repaired for the simulation.": (
            model.indefinite
        ),
        "An accident year whose ultimate is not positive does not move; its risk is left out.": (
            position.reserve[0][stuck].any()
        ),
        "The Prior row moves like one accident year of its age and balance.": (
            (position.is_prior[0] & is_open).any()
        ),
        "The change includes the gap from the booked ultimates to the indicated ones.": (
            indicated.any()
        ),
        "Some accident years have no indicated ultimate at the as-of year, and start from the "
        "booked one.": settings.indicated_file is not None and (is_open & ~indicated).any(),
        "Ages without a selected mean keep the sample mean.": (
            settings.mean == "selected" and len(selected) < STEPS
        ),
    }
    notes += [note for note, needed in applies.items() if needed]
    book = Book(history, model, is_open, ultimate * is_open, bool(indicated.any()), tuple(notes))
    return unfit(book, settings) or book
