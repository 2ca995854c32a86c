"""The correlate stage: for each line, what was measured, what is aimed at and what is imposed."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.conway import published
from rrvar.models.conway.comovement import Measured, Scores, joined, scores_of
from rrvar.models.conway.correlation import MATRIX_AGES, fit_logit, repaired, smoothed_matrix
from rrvar.models.conway.dependence import (
    ROWS,
    STRONGEST,
    YEARS,
    Dependence,
    step_ages,
    to_impose,
)
from rrvar.models.conway.development import Development, read_developments
from rrvar.models.conway.forms import POOLED, Form
from rrvar.models.conway.history import History, history_of
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.tables import CORRELATE_COLUMNS, Row, as_tables
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel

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
