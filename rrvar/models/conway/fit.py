"""The fit stage: each line's and segment's steps, borrowing where the data is thin.

A step regresses cumulative change on that of a year before. Conway & McCluskey, section 5.2.
"""

from collections import defaultdict
from dataclasses import asdict, dataclass

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conway import published
from rrvar.models.conway.distributions import (
    PROBABILITIES,
    STORED_PROBABILITIES,
    decay_rows,
    fit_first_step,
)
from rrvar.models.conway.forms import (
    FIT_COLUMNS,
    POOLED,
    Form,
    History,
    Row,
    Sample,
    as_tables,
    history_of,
    size_spread,
)
from rrvar.models.conway.settings import ConwaySettings
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.distributions import ks_distance
from rrvar.stats.measures import unsorted_quantiles
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel

#: Huber's 1.345 standard deviations (95% efficient for normal errors) in mean absolute errors.
HUBER_LIMIT = 1.345 * np.sqrt(np.pi / 2)
#: Beyond this quantile of its column, a value counts in the robust fit as if it lay there.
WINSOR_QUANTILE = 0.95
#: Relative error falls no faster than 1/√size, the rate for wholly independent claims.
STEEPEST_SIZE_EXPONENT = -0.5
#: The power of size is fitted to moves beyond this quantile: about as far out as a VaR, with
#: enough left to fit to. Nearer the centre, tiny years that are booked unchanged would hide it.
TAIL_QUANTILE = 0.975
#: Each halves the range of the power, and this many leave a thousandth.
BISECTIONS = 9
MAX_ITERATIONS = 50
TOLERANCE = 1e-5


@dataclass(frozen=True)
class Regression:
    """Coefficients and their standard errors are the intercept, the slope and the size term."""

    coefficients: FloatArray
    standard_errors: FloatArray  # NaN for a term that the sample cannot identify
    scale: float
    size_exponent: float
    residuals: FloatArray  # divided by the size spread, not by the scale
    r_squared: float


def regress(sample: Sample, robust: bool, exponent: float | None = None) -> Regression:
    exponent = size_exponent(sample) if exponent is None else exponent
    spread = size_spread(sample.size, exponent)
    columns = np.array([np.ones(len(sample)), sample.before, sample.size])
    identified = np.array([True, np.ptp(sample.before) > 0, np.ptp(sample.size) > 0])
    design = (columns[identified] / spread).T
    # Regressing the increment leaves an unidentified slope at 1.
    increment = (sample.after - sample.before) / spread
    if robust:
        estimate, covariance, scale = _huber(design, increment, _leverage(sample.before / spread))
    else:
        estimate, covariance, scale = _least_squares(design, increment)
    coefficients, standard_errors = np.array([0.0, 1.0, 0.0]), np.full(3, np.nan)
    coefficients[identified] += estimate
    standard_errors[identified] = np.sqrt(np.abs(np.diag(covariance)))
    residuals = increment - design @ estimate
    total = np.var(sample.after / spread)
    r_squared = float(1 - residuals @ residuals / len(sample) / total) if total > 0 else np.nan
    return Regression(coefficients, standard_errors, scale, exponent, residuals, r_squared)


def size_exponent(sample: Sample, *others: Sample) -> float:
    """The one power of the initial reserve to which these samples' largest moves are proportional.

    It is the quantile regression of log move on log size, with a level for each sample: the power
    at which the years that move most are, on average, as large as the rest.
    """
    usable = [
        (np.abs(move - np.median(move)), each.size - each.size.mean())
        for each in (sample, *others)
        if len(move := each.after - each.before) and np.ptp(each.size) > 0
    ]

    def tilt(exponent: float) -> float:
        total = 0.0
        for moves, size in usable:
            level = moves / size_spread(size, exponent)
            rank = int(TAIL_QUANTILE * (len(level) - 1))
            total += size[level > np.partition(level, rank)[rank]].sum()
        return total

    low, high = STEEPEST_SIZE_EXPONENT, 0.0
    if tilt(high) >= 0:
        return high
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if tilt(middle) > 0 else (low, middle)
    return (low + high) / 2


def _least_squares(design: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    inverse = np.linalg.pinv(design.T @ design)
    estimate = inverse @ design.T @ y
    variance = np.sum((y - design @ estimate) ** 2) / (len(y) - design.shape[1])
    return estimate, variance * inverse, float(np.sqrt(variance))


def _huber(
    design: FloatArray, y: FloatArray, leverage: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Huber's estimate with Mallows' weights, its sandwich covariance, and the error's scale."""
    estimate: FloatArray = np.zeros(design.shape[1])
    residuals, moved = y, np.flatnonzero(y)
    for _ in range(MAX_ITERATIONS):
        sizes = np.abs(residuals)
        limit = HUBER_LIMIT * _scale(sizes, moved)
        weighted = design.T * (leverage * _shrinkage(sizes, limit))
        previous, estimate = estimate, np.linalg.lstsq(weighted @ design, weighted @ y)[0]
        residuals = y - design @ estimate
        if np.abs(estimate - previous).max() < TOLERANCE:
            break
    sizes = np.abs(residuals)
    bread = np.linalg.pinv((design.T * (leverage * (sizes <= limit))) @ design)
    scores = bread @ design.T * (leverage * residuals.clip(-limit, limit))
    return estimate, scores @ scores.T, _scale(sizes, moved)


def _leverage(before: FloatArray) -> FloatArray:
    """Weights that stop a few years that have already moved a hundredfold setting the slope."""
    sizes = np.abs(before)
    return _shrinkage(sizes, _winsor_limit(sizes[sizes > 0]))


def _shrinkage(sizes: FloatArray, limit: float) -> FloatArray:
    return limit / np.maximum(sizes, limit) if limit > 0 else np.ones(len(sizes))


def _winsor_limit(sizes: FloatArray) -> float:
    rank = int(WINSOR_QUANTILE * len(sizes))
    return float(np.partition(sizes, rank)[rank]) if len(sizes) else 0.0


def _scale(sizes: FloatArray, moved: IntArray) -> float:
    """The mean absolute residual, winsorised.

    The cap is set among the years that moved. Set among all, it would fall to 0 at late ages,
    where nearly every small year is booked unchanged.
    """
    return float(np.minimum(sizes, _winsor_limit(sizes[moved])).sum()) / len(sizes)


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
    observed = unsorted_quantiles(first.values, SHOWN_PROBABILITIES)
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
            errors = unsorted_quantiles(residuals, STORED_PROBABILITIES)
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
