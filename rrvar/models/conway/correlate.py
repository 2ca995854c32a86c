"""The correlate stage: for each line, what was measured, what is aimed at and what is imposed.

Conway & McCluskey, sections 5.5 and 5.6.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conway import published
from rrvar.models.conway.calibration import Development, read_developments
from rrvar.models.conway.dependence import (
    MATRIX_AGES,
    ROWS,
    STRONGEST,
    YEARS,
    Dependence,
    fit_logit,
    paired_correlation,
    repaired,
    smoothed_matrix,
    step_ages,
    to_impose,
)
from rrvar.models.conway.forms import (
    CORRELATE_COLUMNS,
    POOLED,
    Exposure,
    Form,
    History,
    Row,
    as_tables,
    history_of,
    size_spread,
)
from rrvar.models.conway.settings import ConwaySettings
from rrvar.stats.arrays import FloatArray
from rrvar.stats.distributions import normal_scores
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel

#: The ages at which an observed step starts.
AGES = np.arange(1, LAST_AGE)

Measured = tuple[float, int]  # a correlation and its count of pairs


@dataclass(frozen=True)
class Scores:
    """Normal scores of one line's moves, or of several lines' one after another."""

    changes: FloatArray  # (books, calendar years, ages)
    residuals: FloatArray  # the same, each age in proportion to the size of its errors
    totals: FloatArray  # (books, calendar years, lags): a year's residuals, summed past each age

    def between_ages(self) -> dict[tuple[int, int], Measured]:
        return {
            (i + 1, j + 1): paired_correlation(self.changes[..., i], self.changes[..., j])
            for i, j in combinations(range(len(AGES)), 2)
        }

    def serial(self) -> Measured:
        """Between an accident year's residuals in consecutive years.

        Ages count by the size of their errors. At the young ones, where the risk is, the slope has
        already taken up most of the link, and an even average would put it back a second time.
        """
        return paired_correlation(self.residuals[:, :-1, :-1], self.residuals[:, 1:, 1:])

    def between_years(self) -> list[Measured]:
        """Between a book's total residual and that of the same accident years some years later.

        Newer accident years stay out of the later total, as they do in a run-off. Totals of
        changes would be correlated through the slopes too, which the simulation already has.
        """
        return [
            paired_correlation(self.totals[:, :-lag, 0], self.totals[:, lag:, lag])
            if lag < len(AGES)
            else (np.nan, 0)
            for lag in range(1, YEARS)
        ]


def joined(lines: list[Scores]) -> Scores:
    parts = zip(*((s.changes, s.residuals, s.totals) for s in lines), strict=True)
    return Scores(*(np.concatenate(part) for part in parts))


def scores_of(history: History, line: str, developments: list[Development]) -> list[Scores]:
    """For each segment, the scores of the books that are mostly in it.

    Changes are ranked within their own age and segment, after allowing for size.
    """
    books, exposure = history.books(line), history.exposure
    cumulative, increments = history.cumulative[books], history.increment[books]
    segment, base, size = exposure.segment[books], exposure.base[books], exposure.size[books]
    changes, residuals, errors = np.full((3, *increments.shape), np.nan)
    for index, development in enumerate(developments):
        steps, sizes = development.at(AGES), development.level_weights[0, : len(AGES)]
        at = np.nonzero((segment == index) & ~np.isnan(increments))
        age, increment = at[2], increments[at]
        spread = size_spread(size[at], steps.size_exponent[age])
        errors[at] = error = (
            increment
            - steps.intercept[age]
            - steps.size_term[age] * size[at]
            - (steps.slope[age] - 1) * cumulative[at]
        )
        moves = np.full((2, *increments.shape), np.nan)
        moves[0][at], moves[1][at] = increment / spread, error / spread
        changes[at] = _scores_by_column(moves[0])[at]
        residuals[at] = _scores_by_column(moves[1])[at] * sizes[age] / sizes.max()
    main = Exposure(segment[..., 0], base[..., 0], size[..., 0]).main_segment()
    base = np.where(np.isnan(errors), np.nan, base)
    amounts, bases = (_past_each_age(_by_calendar_year(a)) for a in (errors * base, base))
    totals = amounts / np.where(bases > 0, bases, np.nan)
    changes, residuals = _by_calendar_year(changes), _by_calendar_year(residuals)
    mostly = (main == index for index in range(len(developments)))
    return [Scores(changes[own], residuals[own], _scores_by_column(totals[own])) for own in mostly]


def _scores_by_column(values: FloatArray) -> FloatArray:
    """Normal scores within each place on the last axis."""
    return np.stack([normal_scores(column) for column in np.moveaxis(values, -1, 0)], axis=-1)


def _by_calendar_year(steps: FloatArray) -> FloatArray:
    """From (books, accident years, ages) to (books, calendar years, ages)."""
    shifted = np.full(steps.shape, np.nan)
    for j in range(steps.shape[2]):
        shifted[:, j:, j] = steps[:, : steps.shape[1] - j, j]
    return shifted


def _past_each_age(values: FloatArray) -> FloatArray:
    return np.nancumsum(values[:, :, ::-1], axis=2)[:, :, ::-1]


#: Twice as many correlations as the logit curve has coefficients.
MIN_CORRELATIONS = 6
#: No curve steadies a calendar-year or serial correlation, so it needs this many times the usual
#: observations: by default 200 pairs, for a standard error of about 0.07.
UNSMOOTHED_FACTOR = 4
UNSEEN: Measured = (np.nan, 0)


@dataclass(frozen=True)
class Evidence:
    """The correlations that one line, or all lines together, showed."""

    between_ages: dict[tuple[int, int], Measured] = field(default_factory=dict)
    serial: Measured = UNSEEN
    between_years: tuple[Measured, ...] = (UNSEEN,) * (YEARS - 1)


#: Evidence under its source's name, best first.
Sources = dict[str, Evidence]


def correlate(form: Form, panel: Panel, parameters: Tables, settings: RunSettings) -> Tables:
    """Large books' years move together more than small books' do, so each segment has its own."""
    options = settings.of(ConwaySettings)
    lines = parameters[form.table("lines")]
    developments = {line: read_developments(form, parameters, line) for line in lines["line"]}
    sources = {}
    if "slides" in lines["calibration"] and options.calendar_correlations is None:
        options = options.model_copy(
            update={"calendar_correlations": published.CALENDAR_CORRELATIONS}
        )
    if set(lines["calibration"]) - {"published"}:
        sources = _sources(history_of(panel, form, options), developments)
    rows: dict[str, list[Row]] = defaultdict(list)
    for line, segments in developments.items():
        for index, development in enumerate(segments):
            key = {"line": line, "segment": form.segments[index]}
            for name, own in _rows(sources.get((line, index), {}), development, options).items():
                rows[name] += [key | row for row in own]
    return as_tables(form, CORRELATE_COLUMNS, rows)


def _sources(
    history: History, developments: dict[str, list[Development]]
) -> dict[tuple[str, int], Sources]:
    """What each line and segment may learn from, in the order that the fit borrows in."""
    scores = {n: scores_of(history, n, d) for n, d in developments.items() if n != POOLED}
    by_segment = [joined(list(lines)) for lines in zip(*scores.values(), strict=True)]
    everything = {"all lines and sizes": _evidence(joined(by_segment))}
    sources = {}
    for index, all_lines in enumerate(by_segment):
        pooled = sources[POOLED, index] = {"all lines": _evidence(all_lines)} | everything
        for line, segments in scores.items():
            sources[line, index] = {"own": _evidence(segments[index])} | pooled
    return sources


def _evidence(scores: Scores) -> Evidence:
    return Evidence(scores.between_ages(), scores.serial(), tuple(scores.between_years()))


def _rows(
    sources: Sources, development: Development, options: ConwaySettings
) -> dict[str, list[Row]]:
    """A line without evidence is that of the published calibration."""
    smoothed, curve = _accident_years(sources, options)
    mixing, calendar = _mixing(sources, options), _calendar(sources, options)
    mixing_form = options.mixing_form or ("full_variance" if sources else "literal")
    dependence = Dependence(
        matrix=repaired(smoothed),
        calendar=np.array([row["target"] for row in calendar]),
        mixing_weight=mixing["serial_correlation"],
        literal=mixing_form == "literal",
        weights=development.level_weights,
    )
    # A stated calendar-year correlation is between total changes, so the slopes count towards it.
    of_errors = bool(sources) and options.calendar_correlations is None
    if options.net_dependence:
        slopes = np.ones((YEARS, ROWS)) if of_errors else development.at(step_ages(ROWS)).slope
        dependence = to_impose(dependence, slopes, solve_mixing=mixing["mixing_source"] in sources)
    for row, imposed in zip(calendar, dependence.calendar, strict=True):
        row |= {"imposed": imposed, "measure": "errors" if of_errors else "changes"}
    summary = {
        "smallest_eigenvalue": np.linalg.eigvalsh(smoothed)[0],
        "mixing_weight": dependence.mixing_weight,
        "mixing_form": mixing_form,
    }
    seen = next(iter(sources.values()), Evidence()).between_ages
    return {
        "dependence": [curve | mixing | summary],
        "calendar": calendar,
        "correlations": [_matrix_columns(seen, smoothed, dependence.matrix)],
    }


def _accident_years(sources: Sources, options: ConwaySettings) -> tuple[FloatArray, Row]:
    def curve(source: str, logit: FloatArray, oldest: int = MATRIX_AGES) -> tuple[FloatArray, Row]:
        row = dict(zip(("logit_intercept", "logit_age", "logit_lag"), logit, strict=True))
        return smoothed_matrix(logit, oldest), {"correlation_source": source, **row}

    def flat(source: str, correlation: float) -> tuple[FloatArray, Row]:
        return correlation + (1 - correlation) * np.eye(MATRIX_AGES), {"correlation_source": source}

    if options.accident_year_correlation is not None:
        return flat("override", options.accident_year_correlation)
    if options.accident_year_logit is not None:
        return curve("override", np.array(options.accident_year_logit))
    if not sources:
        return curve("published", np.array(published.LOGIT))
    fewest = options.min_observations
    for source, evidence in sources.items():
        seen = [(*ages, *m) for ages, m in evidence.between_ages.items() if _enough(m, fewest)]
        if len(seen) >= MIN_CORRELATIONS:
            age, older, observed, pairs = map(np.array, zip(*seen, strict=True))
            return curve(source, fit_logit(age, older - age, observed, pairs), older.max())
    return flat("no data", 0.0)


def _mixing(sources: Sources, options: ConwaySettings) -> Row:
    source, (observed, pairs) = _best({n: e.serial for n, e in sources.items()}, options)
    target = _target(observed)
    if options.mixing_weight is not None:
        source, target = "override", options.mixing_weight
    elif not sources:
        source, target = "published", published.MIXING_WEIGHT
    return {"mixing_source": source, "serial_pairs": pairs, "serial_correlation": target}


def _calendar(sources: Sources, options: ConwaySettings) -> list[Row]:
    rows = []
    for i in range(YEARS - 1):
        measured = {name: evidence.between_years[i] for name, evidence in sources.items()}
        source, (observed, pairs) = _best(measured, options)
        target = _target(observed)
        if options.calendar_correlations is not None:
            stated = options.calendar_correlations
            source = "slides" if stated == published.CALENDAR_CORRELATIONS else "override"
            target = [*stated, *[0.0] * YEARS][i]
        elif not sources:
            source, target = "slides", published.CALENDAR_CORRELATIONS[i]
        rows.append(
            {"lag": i + 1, "source": source, "pairs": pairs, "observed": observed, "target": target}
        )
    return rows


def _best(measured: dict[str, Measured], options: ConwaySettings) -> tuple[str, Measured]:
    fewest = UNSMOOTHED_FACTOR * options.min_observations
    usable = (item for item in measured.items() if _enough(item[1], fewest))
    return next(usable, ("no data", UNSEEN))


def _enough(measured: Measured, fewest: int) -> bool:
    return measured[1] >= fewest and not np.isnan(measured[0])


def _target(observed: float) -> float:
    return 0.0 if np.isnan(observed) else min(max(observed, 0.0), STRONGEST)


def _matrix_columns(
    seen: dict[tuple[int, int], Measured], smoothed: FloatArray, final: FloatArray
) -> Row:
    observed, pairs = np.full(final.shape, np.nan), np.zeros(final.shape, dtype=np.int64)
    for (age, older), measured in seen.items():
        for cell in (age - 1, older - 1), (older - 1, age - 1):
            observed[cell], pairs[cell] = measured
    ages, other_ages = np.indices(final.shape) + 1
    columns: Row = {
        "age": ages,
        "other_age": other_ages,
        "pairs": pairs,
        "observed": observed,
        "smoothed": smoothed,
        "correlation": final,
    }
    return {name: np.ravel(values).tolist() for name, values in columns.items()}
