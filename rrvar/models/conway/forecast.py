"""Each book's forecast, or the reason why it has none."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.conway import notes, published
from rrvar.models.conway.achieved import achieved_correlations
from rrvar.models.conway.cache import Cache, cache_for
from rrvar.models.conway.calibration import Calibration
from rrvar.models.conway.dependence import ROWS
from rrvar.models.conway.forms import POOLED, Exposure, Form
from rrvar.models.conway.paths import Paths, paths_of, terms_of
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.shocks import Errors
from rrvar.models.conway.start import Start, starting_values
from rrvar.models.interface import Forecast, Job, Refusal
from rrvar.stats.arrays import FloatArray, IntArray, TextArray
from rrvar.stats.measures import count_true

TOO_LITTLE_DATA = Refusal(
    "too_little_data",
    "The calibration has too few accident years to fit the first three steps, even with all lines "
    "pooled. Assess the book against a calibration on the industry, with `rrvar assess`.",
)
OTHER_LINE = Refusal(
    "no_published_parameters",
    f"The published parameters are for {published.LINE} only. Use the fitted calibration, or "
    f"name {published.LINE} as this line's proxy in proxy_lines.",
)
SMALL_BOOK = Refusal(
    "no_published_parameters",
    "The paper's parameters are for initial reserves of $10 million or more, and most of this "
    "book's are in smaller accident years. Use the fitted calibration.",
)


def forecast(form: Form, job: Job) -> Iterator[Forecast | Refusal]:
    lines = set(job.parameters[form.table("lines")]["line"])
    settings = job.settings
    cache = cache_for(form, job.parameters, settings.seed, settings.trials, settings.tail)
    taken = np.where(np.isin(job.panel.model_line, list(lines)), job.panel.model_line, POOLED)
    by_line = {
        line: _forecasts(form, job, np.flatnonzero(taken == line), cache, line) for line in lines
    }
    for line in taken.tolist():
        if line in lines:
            yield next(by_line[line])
        else:
            yield OTHER_LINE if lines else TOO_LITTLE_DATA


def _forecasts(
    form: Form, job: Job, books: IntArray, cache: Cache, line: str
) -> Iterator[Forecast | Refusal]:
    """For the books that take one line's calibration, which are set up together."""
    tail, calibration = job.settings.tail, cache.calibration(line)
    start = starting_values(job.position, books, calibration.reserve_share)
    exposure = form.exposure(
        start.initial_reserve,
        start.initial_ultimate,
        calibration.size_threshold,
        calibration.smallest_reserve,
        calibration.overlap,
        job.panel.exchange_rate[books, None],
    )
    main_segments = exposure.main_segment().tolist()
    if calibration.published:
        exposure = replace(exposure, segment=np.zeros_like(exposure.segment))
    terms = terms_of(exposure, start.cumulative_change, calibration.developments, tail)
    floors = _floors(job, books)

    def one(i: int, book: int) -> Forecast | Refusal:
        if calibration.published and main_segments[i] > 0:
            return SMALL_BOOK
        errors = cache.errors(line, main_segments[i], max(ROWS, floors.shape[1]))
        paths = paths_of(terms.take(i), floors[i], errors, tail, count_floors=job.details)
        if not job.details:
            return Forecast(paths.changes)
        own = replace(
            exposure, segment=exposure.segment[i], base=exposure.base[i], size=exposure.size[i]
        )
        return _explained(form, job, book, calibration, start.take(i), own, errors, paths)

    yield from starmap(one, enumerate(books.tolist()))


def _explained(
    form: Form,
    job: Job,
    book: int,
    calibration: Calibration,
    start: Start,
    exposure: Exposure,
    errors: Errors,
    paths: Paths,
) -> Forecast:
    settings, main_segment = job.settings, errors.main_segment
    rate = float(job.panel.exchange_rate[book])
    linkage = calibration.linkages[main_segment]
    said = (
        *notes.start_notes(start, _year_names(job, book), calibration, rate),
        *notes.calibration_notes(form, calibration, exposure.segment, start.moving),
        *notes.tail_notes(calibration.residuals[main_segment], settings.level),
        *notes.linkage_notes(linkage),
        *notes.settings_notes(settings, calibration, int(paths.floored.sum())),
    )
    details = {
        form.table("years"): _year_rows(form, job, book, calibration.line, start, exposure, paths),
        form.table("achieved"): achieved_correlations(paths, linkage, errors.serial_correlation),
    }
    return Forecast(paths.changes, said, details)


def _year_names(job: Job, book: int) -> TextArray:
    years = job.panel.as_of + 1 - job.position.ages
    return np.where(job.position.is_prior[book], "the Prior row", years.astype(str))


def _floors(job: Job, books: IntArray) -> FloatArray:
    """The lowest possible change. A year already below its bound may stay there but not fall."""
    ultimate, paid = job.position.ultimate[books], job.position.paid[books]
    to_paid = job.settings.of(ConwaySettings).lowest_ultimate == "paid"
    bound = np.maximum(paid, 0.0) if to_paid else 0.0
    return np.minimum(bound - ultimate, 0.0)


def _year_rows(
    form: Form, job: Job, book: int, line: str, start: Start, exposure: Exposure, paths: Paths
) -> dict[str, ArrayLike]:
    position = job.position
    reserve = position.ultimate[book] - position.paid[book]
    all_released = -np.maximum(reserve, 0.0).astype(np.float32)
    below_paid = paths.changes[-1] < all_released[:, None]
    columns = {
        "accident_year": job.panel.as_of + 1 - position.ages,
        "is_prior": position.is_prior[book],
        "calibration_line": np.full(len(reserve), line),
        "segment": np.array(form.segments)[exposure.segment],
        "reserve": reserve,
        "initial_reserve": start.initial_reserve,
        "cumulative_change": start.cumulative_change,
        "base": exposure.base,
        "fallback": start.imputed | start.outgrown,
        "floored_first_year": paths.floored[0],
        "floored_steps": paths.floored.sum(axis=0),
        "below_paid_share": count_true(below_paid) / job.settings.trials,
    }
    return {name: values[position.held[book]] for name, values in columns.items()}
