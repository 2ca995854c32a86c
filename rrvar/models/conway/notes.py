"""The sentences that tell a reader which fallbacks a book needed."""

from collections.abc import Iterable, Iterator

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conway.calibration import Calibration, Linkage
from rrvar.models.conway.forms import POOLED, Form
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.start import SUSPECT_MULTIPLE, Start
from rrvar.stats.arrays import BoolArray, IntArray, TextArray
from rrvar.triangles.panel import LAST_AGE


def start_notes(
    start: Start, years: TextArray, calibration: Calibration, exchange_rate: float = 1.0
) -> Iterator[str]:
    def listed(rows: BoolArray) -> str:
        return ", ".join(years[rows][::-1])

    if start.imputed.any():
        yield (
            f"No positive initial reserve is known for {listed(start.imputed)}. It is taken as "
            f"{calibration.reserve_share:.0%} of today's ultimate, as is typical of the line, or "
            "today's reserve if that is more, with no change to date."
        )
    if start.outgrown.any():
        yield (
            f"Today's reserve for {listed(start.outgrown)} is above the initial reserve, "
            "so errors are scaled to today's."
        )
    if start.suspect.any():
        yield (
            f"The initial reserve for {listed(start.suspect)} is over {SUSPECT_MULTIPLE} times "
            "today's ultimate, and is the book's largest. Errors are in proportion to it, so the "
            "risk may be far overstated. Check the figure at 12 months."
        )
    tiny = start.moving & (start.initial_reserve * exchange_rate < calibration.smallest_reserve)
    if tiny.any():
        yield (
            f"The initial reserve for {listed(tiny)} is below any that was fitted to, "
            "so its risk may be understated."
        )
    small = start.moving & (start.initial_reserve * exchange_rate < calibration.size_threshold)
    if calibration.published and small.any():
        yield (
            f"The initial reserve for {listed(small)} is under $10 million. The paper's "
            "parameters are for larger years, and understate the risk of these."
        )


def calibration_notes(
    form: Form, calibration: Calibration, segment: IntArray, moving: BoolArray
) -> Iterator[str]:
    pooled = calibration.line == POOLED
    if calibration.kind == "fitted" and not form.scaled and calibration.overlap == 1:
        yield (
            "In this calibration risk jumps at the size threshold, and is understated just above "
            "it. Calibrate again, with conway.size_overlap above 1, to pass smoothly through it."
        )
    if pooled:
        yield "The line has no calibration, so the fit pooled over all lines is used."
    for index, development in enumerate(calibration.developments):
        rows = np.flatnonzero(moving & (segment == index))
        ages = range(rows[0] + 1, LAST_AGE) if len(rows) else range(0)
        sources = {age: development.sources.get(age, "decay") for age in ages}
        kind = "" if form.scaled else f" {form.segments[index]}"
        for source, remedy in (
            ("all lines", "the fit pooled over all lines"),
            ("all lines and sizes", "the fit pooled over all lines and sizes"),
            ("decay", "the decay curves of the younger ages"),
        ):
            borrowed = [age for age in ages if sources[age] == source]
            if borrowed and not (pooled and source == "all lines"):
                yield (
                    f"The line has too few{kind} accident years to fit the steps from "
                    f"{_ages(borrowed)}, which use {remedy}."
                )
        if sources.get(1) == "assumed":
            yield (
                "The paper does not give its 12–24 month distribution. A t distribution on its "
                "decay curves is assumed; set conway.published_first_step to change it."
            )


def tail_notes(residuals: dict[int, int], level: float) -> Iterator[str]:
    """An observed distribution stops at its largest value, so a few cannot show a far quantile."""
    needed = round(1 / (1 - level))
    thin = sorted(age for age, count in residuals.items() if count < needed)
    if thin:
        yield (
            f"The errors of the steps from {_ages(thin)} are drawn from fewer than {needed:,} "
            f"residuals, and never exceed the largest. That is too few to show a 1-in-{needed:,} "
            "move, so the risk may be understated."
        )


def linkage_notes(linkage: Linkage) -> Iterator[str]:
    if linkage.correlation_source == "no data":
        yield (
            "The calibration has too little data to correlate accident years, so they are "
            "independent, which understates the risk. Set conway.accident_year_correlation."
        )


def settings_notes(settings: RunSettings, calibration: Calibration, floored: int) -> Iterator[str]:
    asked = settings.of(ConwaySettings).calibration
    if asked not in ("fitted", calibration.kind):
        yield (
            f"The settings ask for the {asked} calibration, but these parameters are "
            f"{calibration.kind}. Only `conway` has the paper's and only `conway-scaled` the "
            "slides', and an assessment takes its calibration's."
        )
    if calibration.kind == "slides":
        yield (
            "Intercepts, slopes and calendar-year correlations are the slides'. They give no "
            "errors, first step or accident-year correlations, so those are fitted to the data."
        )
    if floored:
        bound = "paid to date" if settings.of(ConwaySettings).lowest_ultimate == "paid" else "zero"
        yield (
            f"In {floored:,} steps of the {settings.trials:,} trials an accident year's ultimate "
            f"would have fallen below {bound}, and was held there."
        )


def _ages(ages: Iterable[int]) -> str:
    names = [str(age) for age in ages]
    return f"age{'s' if len(names) > 1 else ''} {', '.join(names)}"
