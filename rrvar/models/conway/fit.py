"""The fit stage: each line's and segment's steps, borrowing where the data is thin."""

from collections import defaultdict
from dataclasses import asdict, dataclass

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conway import published
from rrvar.models.conway.decay import decay_rows
from rrvar.models.conway.distributions import (
    PROBABILITIES,
    STORED_PROBABILITIES,
    observed_quantiles,
)
from rrvar.models.conway.first_step import fit_first_step
from rrvar.models.conway.forms import POOLED, Form, size_spread
from rrvar.models.conway.history import History, Sample, history_of
from rrvar.models.conway.regression import regress, size_exponent
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.tables import FIT_COLUMNS, Row, as_tables
from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import ks_distance
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel

#: The first step, and two regressions to draw a decay curve through.
NEEDED_AGES = {1, 2, 3}
#: Where the first step's fitted and observed quantiles are stored side by side.
SHOWN_PROBABILITIES = np.array([0.005, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 0.995])


@dataclass(frozen=True)
class StepFit:
    row: Row
    #: Standardised residuals; for the first step, the changes that it was fitted to.
    values: FloatArray
    quantiles: FloatArray | None = None  # of the first step's fitted distribution


Fits = dict[int, StepFit]


def fit(form: Form, panel: Panel, settings: RunSettings) -> Tables:
    """The tables are empty where even the pooled data is too thin to fit."""
    options = settings.of(ConwaySettings)
    if options.calibration == "published" and not form.scaled:
        return as_tables(form, FIT_COLUMNS, published.fit_rows(options))
    history = history_of(panel, form, options)
    rows: dict[str, list[Row]] = defaultdict(list)
    for index, segment in enumerate(form.segments):
        by_line = _fit_segment(history, index, segment, options)
        if not set(by_line[POOLED]) >= NEEDED_AGES:
            return as_tables(form, FIT_COLUMNS, {})
        for line, fits in by_line.items():
            for name, own in _segment_rows(fits).items():
                rows[name] += [{"line": line, "segment": segment, **row} for row in own]
        if options.estimator == "robust":
            rows["errors"] += _error_rows(segment, by_line)
    rows["lines"] = [_line_row(form, history, line, options) for line in history.lines]
    if options.calibration == "slides" and form.scaled:
        rows = published.slides_rows(rows)
    return as_tables(form, FIT_COLUMNS, rows)


def _fit_segment(
    history: History, index: int, segment: str, options: ConwaySettings
) -> dict[str, Fits]:
    """Each line's fits. A thin age takes all lines' fit, or else that of all lines and sizes."""
    samples = {line: history.samples(line, index) for line in history.lines}
    # One line at one age has too few large moves to show how they fall with size.
    exponent = size_exponent(*(s for line in history.lines[1:] for s in samples[line].values()))

    def fit_step(age: int, sample: Sample, exponent: float, source: str) -> StepFit:
        fitted = (
            _first(sample, exponent, segment, options)
            if age == 1
            else _later(age, sample, exponent, options)
        )
        fitted.row.update(source=source, observations=len(sample))
        return fitted

    by_line: dict[str, Fits] = {}
    every_size = history.samples(POOLED, None)
    for line in history.lines:
        fits = by_line[line] = {}
        for age, sample in samples[line].items():
            if len(sample) >= options.min_observations:
                found = fit_step(age, sample, exponent, "all lines" if line == POOLED else "own")
            elif line != POOLED and age in by_line[POOLED]:
                found = by_line[POOLED][age]
            elif len(every_size[age]) >= options.min_observations:
                overall = size_exponent(*every_size.values())
                found = fit_step(age, every_size[age], overall, "all lines and sizes")
            else:
                continue
            row = found.row | {"own_observations": len(sample)}
            fits[age] = StepFit(row, found.values, found.quantiles)
    return by_line


def _first(sample: Sample, exponent: float, segment: str, options: ConwaySettings) -> StepFit:
    changes = sample.after / size_spread(sample.size, exponent)
    step, errors = fit_first_step(changes, segment != "large", options.min_degrees_of_freedom)
    row = asdict(step) | {
        "size_exponent": exponent,
        "ks": ks_distance(step.cdf(changes)) if step.scale > 0 else None,
    }
    row.update(zip(("location_se", "scale_se", "degrees_of_freedom_se"), errors, strict=True))
    return StepFit(row, changes, step.quantiles())


def _later(age: int, sample: Sample, exponent: float, options: ConwaySettings) -> StepFit:
    found = regress(sample, options.estimator == "robust", exponent)
    row: Row = {
        "age": age,
        "scale": found.scale,
        "size_exponent": found.size_exponent,
        "r_squared": found.r_squared,
        "unchanged_share": np.count_nonzero(sample.after == sample.before) / len(sample),
    }
    for i, term in enumerate(("intercept", "slope", "size_term")):
        row |= {term: found.coefficients[i], f"{term}_se": found.standard_errors[i]}
    centred = found.residuals - found.residuals.mean()
    squares, count = centred**2, len(sample)
    variance = squares.sum() / count
    if variance == 0:
        return StepFit(row, np.empty(0))
    row["skewness"] = squares @ centred / count / variance**1.5
    row["kurtosis"] = squares @ squares / count / variance**2
    return StepFit(row, found.residuals / found.scale)


def _segment_rows(fits: Fits) -> dict[str, list[Row]]:
    first = fits[1]
    assert first.quantiles is not None
    steps = [fitted.row for age, fitted in fits.items() if age > 1]
    observed = observed_quantiles(first.values, SHOWN_PROBABILITIES)
    fitted = np.interp(SHOWN_PROBABILITIES, PROBABILITIES, first.quantiles)
    return {
        "first_step": [first.row],
        "first_step_quantiles": [
            {
                "probability": SHOWN_PROBABILITIES.tolist(),
                "observed": observed.tolist(),
                "fitted": fitted.tolist(),
            }
        ],
        "steps": steps,
        "decay": decay_rows(steps),
    }


def _error_rows(segment: str, by_line: dict[str, Fits]) -> list[Row]:
    """The shape of the errors at each age. One line has too few to show a 1-in-200 tail."""
    rows = []
    for age in range(2, LAST_AGE):
        fits = [line[age] for line in by_line.values() if age in line]
        own = [fit.values for fit in fits if fit.row["source"] == "own"]
        if not fits:
            continue
        residuals = np.concatenate(own or [by_line[POOLED][age].values])
        if len(residuals):
            errors = observed_quantiles(residuals, STORED_PROBABILITIES)
            rows += [
                {"segment": segment, "age": age, "probability": p, "error": error}
                for p, error in zip(STORED_PROBABILITIES, errors, strict=True)
            ]
    return rows


def _line_row(form: Form, history: History, line: str, options: ConwaySettings) -> Row:
    years = history.fitted & history.books(line)[:, None]
    known = ~np.isnan(history.initial_reserve[history.books(line)])
    enough = years.sum() >= options.min_observations
    typical = (years if enough else history.fitted) & (history.initial_ultimate > 0)
    shares = history.initial_reserve[typical] / history.initial_ultimate[typical]
    return {
        "line": line,
        "calibration": "fitted",
        "estimator": options.estimator,
        "accident_years": int(years.sum()),
        "too_small": int(known.sum() - years.sum()),
        "size_threshold": options.size_threshold,
        "smallest_reserve": options.smallest_reserve,
        "overlap": 1.0 if form.scaled else options.size_overlap,
        "reserve_share": np.median(shares) if len(shares) else 1.0,
    }
