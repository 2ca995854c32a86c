"""Each book of a job as the model sees it, or the reason that it cannot be served."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.flags import by_book
from rrvar.models.interface import Job, Refusal
from rrvar.models.rehman.errors import ErrorModel, History, by_horizon, loadings
from rrvar.models.rehman.estimation import error_model, padded
from rrvar.models.rehman.indicated import indicated_ultimates
from rrvar.models.rehman.lines import POOLED, STEPS, Typicals, stand_ins
from rrvar.models.rehman.lognormal import Lognormal
from rrvar.models.rehman.notes import fallbacks
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.models.volume import negligible, volume_note
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.chain_ladder import ratio

#: With more of the reserve than this in years that cannot move, the figure would mislead.
MOST_UNMODELLED = 0.5
#: A larger mean log error is a change of units or a broken filing, and overflows float32.
LARGEST_MU = 20.0
#: No management margin makes booked and indicated ultimates differ by this many times.
LARGEST_GAP = 10.0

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
OTHER_UNITS = Refusal(
    "indicated_out_of_scale",
    f"The indicated ultimates are over {LARGEST_GAP:g} times larger or smaller than the booked "
    "ones. Give rehman.indicated_file in thousands, whatever the units of the other files.",
)


@dataclass(frozen=True)
class Book:
    """One book, or several along a first axis. A year that is not `open` stays as booked."""

    history: History
    model: ErrorModel
    open: BoolArray  # by row
    ultimate: FloatArray  # indicated where the user gave it, else booked; 0 unless open
    closed: Lognormal  # each year's ultimate at each horizon and at run-off, shape (11, rows)
    exact: Lognormal  # the same with repaired covariances, which is what is simulated
    loadings: FloatArray
    indicated: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, history: History, model: ErrorModel, ultimate: FloatArray, settings: RehmanSettings
    ) -> "Book":
        rows, is_open = ultimate.shape[-1], ultimate > 0

        def years(*, repaired: bool) -> Lognormal:
            unbiased = settings.mean == "unbiased"
            moments = by_horizon(model, rows, repaired=repaired, unbiased=unbiased)
            return Lognormal(ultimate, *(each * is_open[..., None, :] for each in moments))

        closed, exact = years(repaired=False), years(repaired=True)
        return cls(history, model, is_open, ultimate, closed, exact, loadings(model, rows))

    def take(self, book: int, indicated: bool, notes: tuple[str, ...]) -> "Book":
        history = History(self.history.before[book], self.history.after[book])
        closed, exact = (
            Lognormal(each.value[book], each.mu[book], each.sigma[book])
            for each in (self.closed, self.exact)
        )
        years = self.open[book], self.ultimate[book], closed, exact, self.loadings[book]
        return Book(history, self.model.take(book), *years, indicated, notes)


def books_of(job: Job, typical: Typicals) -> list[Book | Refusal]:
    """Books that develop for the same number of steps are fitted together."""
    own, position = job.settings.of(RehmanSettings), job.position
    indicated = indicated_ultimates(own.indicated_file, job.panel, job.parameters)
    steps = (position.ages * position.held).max(axis=1, initial=own.final_age - 1)
    if not job.settings.tail:
        steps[:] = STEPS
    found: dict[int, Book | Refusal] = {}
    for count in np.unique(steps).tolist():
        chosen = np.flatnonzero(steps == count)
        books = _books(job.take(chosen), indicated[chosen], count, typical)
        found.update(zip(chosen.tolist(), books, strict=True))
    return [found[index] for index in range(len(steps))]


def selected_means(settings: RehmanSettings, line: str, steps: int) -> FloatArray:
    """By step; NaN where there is none."""
    chosen = settings.selected_means.get(line, settings.selected_means.get(POOLED, []))
    return padded(np.array(chosen, dtype=float), steps)


def unfit(book: Book, settings: RehmanSettings) -> dict[Refusal, BoolArray]:
    """Each reason why a distribution cannot be used, and where it applies."""
    sigma = np.maximum(book.exact.sigma, book.closed.sigma).max(axis=(-2, -1))
    mu = np.abs(book.exact.mu).max(axis=(-2, -1))
    return {
        TOO_SHORT: ~book.model.complete,
        TOO_VOLATILE: (sigma > settings.max_sigma) | (mu > LARGEST_MU),
        NO_VARIANCE: book.open.any(axis=-1) & (sigma == 0),
    }


def _books(job: Job, indicated: FloatArray, steps: int, typical: Typicals) -> list[Book | Refusal]:
    settings, position = job.settings.of(RehmanSettings), job.position
    lines = job.panel.model_line.tolist()
    history, history_notes = _history(job, indicated, steps)
    named, place = np.unique(job.panel.line, return_inverse=True)
    selected = np.array([selected_means(settings, line, steps) for line in named.tolist()])[place]
    stand_in = stand_ins(typical, lines, "booked")
    model = error_model(history, stand_in, settings, settings.mean, selected)

    developing = position.held & (position.ages <= steps)
    latest = job.panel.diagonal(indicated)
    restated = developing & ~np.isnan(latest) & ~position.is_prior
    ultimate = np.where(restated, latest, position.ultimate)
    books = Book.of(history, model, np.maximum(ultimate, 0) * developing, settings)

    stuck, reserve = developing & ~books.open, np.maximum(position.reserve, 0)
    unmodelled, whole = (reserve.sum(axis=1, where=years) for years in (stuck, developing))
    given, booked = (x.sum(axis=1, where=restated) for x in (ultimate, position.ultimate))
    scale = ratio(given, booked, 1.0)
    refusals = {
        NOT_POSITIVE: unmodelled > MOST_UNMODELLED * whole,
        OTHER_UNITS: (scale > LARGEST_GAP) | (scale < 1 / LARGEST_GAP),
    } | unfit(books, settings)
    pooled = np.array([(line, "booked") not in typical for line in lines])
    notes = history_notes | fallbacks(job, books.model, books.open, stuck, restated, selected)
    notes["The line has no calibration, so all lines together stand in for it."] = pooled
    return [
        reasons[0] if reasons else books.take(index, bool(restated[index].any()), needed)
        for index, (reasons, needed) in enumerate(
            zip(by_book(refusals), by_book(notes), strict=True)
        )
    ]


def _history(job: Job, indicated: FloatArray, steps: int) -> tuple[History, dict[str, BoolArray]]:
    settings = job.settings.of(RehmanSettings)
    restated = np.asarray(History.of(indicated).before.any(axis=(1, 2)))
    triangle = np.where(restated[:, None, None], indicated, job.panel.usable(job.panel.ultimate))
    small = negligible(triangle, settings.min_volume)
    notes = {
        "Errors are measured on the indicated ultimates.": restated,
        "The indicated file has no successive ultimates under this company code and line, so "
        "errors are measured on the booked ones.": (
            ~restated & (settings.indicated_file is not None)
        ),
        volume_note(settings.min_volume): np.asarray(small.any(axis=(1, 2))),
    }
    return History.of(np.where(small, np.nan, triangle)).over(steps), notes
