"""Each book's forecast, or the reason why it has none."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.conway import published
from rrvar.models.conway.achieved import achieved_correlations
from rrvar.models.conway.calibration import Calibration, read_calibration
from rrvar.models.conway.dependence import ROWS
from rrvar.models.conway.forms import POOLED, Exposure, Form
from rrvar.models.conway.notes import (
    calibration_notes,
    linkage_notes,
    settings_notes,
    start_notes,
    tail_notes,
)
from rrvar.models.conway.paths import Paths, paths_of
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.shocks import Draws, Errors, draw_errors
from rrvar.models.conway.start import Start, starting_values
from rrvar.models.interface import Forecast, Job, Refusal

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


#: Books of one line and segment share their errors, which take 220 bytes a trial. This many trials
#: in all are kept, or 400 MB. Those that do not fit are drawn again, which changes no figure.
TRIALS_KEPT = 1_800_000


def forecast(form: Form, job: Job) -> Iterator[Forecast | Refusal]:
    settings, lines = job.settings, set(job.parameters[form.table("lines")]["line"])
    rows = max(ROWS, len(job.position.ages))
    draws = Draws(form.name, rows, settings.seed, settings.trials, settings.tail)
    calibration_of = cache(partial(read_calibration, form, job.parameters))
    kept: dict[tuple[str, int], Errors] = {}

    def errors_of(calibration: Calibration, segment: int) -> Errors:
        """Errors for every segment's years, in a book that is mostly of this segment."""
        key, dependence = (calibration.line, segment), calibration.linkages[segment].dependence
        errors = kept.get(key) or draw_errors(draws, dependence, calibration.developments)
        if (len(kept) + 1) * settings.trials <= TRIALS_KEPT:
            kept[key] = errors
        return errors

    for book, line in enumerate(job.panel.model_line.tolist()):
        if (taken := line if line in lines else POOLED) in lines:
            yield _forecast_book(form, job, book, calibration_of(taken), errors_of)
        else:
            yield OTHER_LINE if lines else TOO_LITTLE_DATA


def _forecast_book(
    form: Form,
    job: Job,
    book: int,
    calibration: Calibration,
    errors_of: Callable[[Calibration, int], Errors],
) -> Forecast | Refusal:
    settings, rate = job.settings, float(job.panel.exchange_rate[book])
    above_paid = settings.of(ConwaySettings).lowest_ultimate == "paid"
    start = starting_values(job.position, book, calibration.reserve_share, above_paid)
    limits = calibration.size_threshold, calibration.smallest_reserve, calibration.overlap
    exposure = form.exposure(start.initial_reserve, start.initial_ultimate, *limits, rate)
    segment = int(exposure.main_segment())
    if calibration.published:
        if segment > 0:
            return SMALL_BOOK
        exposure = replace(exposure, segment=np.zeros_like(exposure.segment))
    errors, linkage = errors_of(calibration, segment), calibration.linkages[segment]
    paths = paths_of(start, exposure, calibration.developments, errors, settings.tail)
    if not job.details:
        return Forecast(paths.changes)
    years = job.panel.as_of + 1 - job.position.ages
    names = np.where(job.position.is_prior[book], "the Prior row", years.astype(str))
    notes = (
        *start_notes(start, names, calibration, rate),
        *calibration_notes(form, calibration, exposure.segment, start.moving),
        *tail_notes(calibration.residuals[segment], settings.level),
        *linkage_notes(linkage),
        *settings_notes(settings, calibration, int(paths.floored.sum())),
    )
    details = {
        form.table("years"): _year_rows(form, job, book, calibration.line, start, exposure, paths),
        form.table("achieved"): achieved_correlations(paths, linkage, errors.serial_correlation),
    }
    return Forecast(paths.changes, notes, details)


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
        "below_paid_share": below_paid.mean(axis=1),
    }
    return {name: values[position.held[book]] for name, values in columns.items()}
