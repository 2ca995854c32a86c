"""The correlate stage: for each line, what was measured, what is aimed at and what is imposed."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from rrvar.arrays import FloatArray
from rrvar.models.conway import published
from rrvar.models.conway.comovement import Measured, Scores, joined, scores_of
from rrvar.models.conway.correlation import MATRIX_AGES, fit_logit, repaired, smoothed_matrix
from rrvar.models.conway.dependence import (
    ROWS,
    STRONGEST,
    YEARS,
    Dependence,
    netted,
    step_ages,
)
from rrvar.models.conway.development import Development, read_developments
from rrvar.models.conway.forms import POOLED, Form
from rrvar.models.conway.history import history_of
from rrvar.models.conway.tables import CORRELATE_COLUMNS, Row, as_tables
from rrvar.panel import Panel
from rrvar.schema import Tables
from rrvar.settings import Settings
from rrvar.settings.conway import ConwaySettings

#: Twice as many correlations as the logit curve has coefficients.
MIN_CORRELATIONS = 6
UNSEEN: Measured = (np.nan, 0)


@dataclass(frozen=True)
class Evidence:
    """The correlations that one line, or all lines together, showed."""

    between_ages: dict[tuple[int, int], Measured] = field(default_factory=dict)
    serial: Measured = UNSEEN
    between_years: tuple[Measured, ...] = (UNSEEN,) * (YEARS - 1)


#: Evidence under its source's name, best first.
Sources = dict[str, Evidence]


def correlate(form: Form, panel: Panel, parameters: Tables, settings: Settings) -> Tables:
    options = settings.conway
    lines = parameters[form.table("lines")]
    developments = {line: read_developments(form, parameters, line) for line in lines["line"]}
    sources: dict[str, Sources] = {line: {} for line in developments}
    if "fitted" in lines["calibration"]:
        history = history_of(panel, form, options)
        scores = {n: scores_of(history, n, d) for n, d in developments.items() if n != POOLED}
        pooled = {"all lines": _evidence(joined(list(scores.values())))}
        sources = {POOLED: pooled} | {n: {"own": _evidence(s)} | pooled for n, s in scores.items()}
    rows: dict[str, list[Row]] = defaultdict(list)
    for line, segments in developments.items():
        for name, own in _line_rows(form, sources[line], segments, options).items():
            rows[name] += [{"line": line, **row} for row in own]
    return as_tables(form, CORRELATE_COLUMNS, rows)


def _evidence(scores: Scores) -> Evidence:
    return Evidence(scores.between_ages(), scores.serial(), tuple(scores.between_years()))


def _line_rows(
    form: Form, sources: Sources, developments: list[Development], options: ConwaySettings
) -> dict[str, list[Row]]:
    """A line without evidence is that of the published calibration.

    The targets are the line's. What is left to impose depends on the slopes, so on the segment.
    """
    smoothed, curve = _accident_years(sources, options)
    mixing, calendar = _mixing(sources, options), _calendar(sources, options)
    mixing_form = options.mixing_form or ("full_variance" if sources else "literal")
    summary = curve | mixing | {"smallest_eigenvalue": np.linalg.eigvalsh(smoothed)[0]}
    matrix, seen = repaired(smoothed), next(iter(sources.values()), Evidence()).between_ages
    rows = {"dependence": [], "calendar": [], "correlations": _matrix_rows(seen, smoothed, matrix)}
    for segment, development in zip(form.segments, developments, strict=False):
        dependence = Dependence(
            matrix=matrix,
            calendar=np.array([row["target"] for row in calendar]),
            mixing_weight=mixing["serial_correlation"],
            literal=mixing_form == "literal",
            weights=development.level_weights,
        )
        if options.net_dependence:
            measured = mixing["mixing_source"] in sources
            dependence = netted(dependence, development.at(step_ages(ROWS)).slope, measured)
        imposed = {"mixing_weight": dependence.mixing_weight, "mixing_form": mixing_form}
        rows["dependence"].append({"segment": segment, **summary, **imposed})
        rows["calendar"] += [
            {"segment": segment, **row, "imposed": net}
            for row, net in zip(calendar, dependence.calendar, strict=True)
        ]
    return rows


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
    for source, evidence in sources.items():
        seen = [(*ages, *m) for ages, m in evidence.between_ages.items() if _enough(m, options)]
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
            source, target = "override", [*options.calendar_correlations, *[0.0] * YEARS][i]
        elif not sources:
            source, target = "slides", published.CALENDAR_CORRELATIONS[i]
        rows.append(
            {"lag": i + 1, "source": source, "pairs": pairs, "observed": observed, "target": target}
        )
    return rows


def _best(measured: dict[str, Measured], options: ConwaySettings) -> tuple[str, Measured]:
    return next(
        (item for item in measured.items() if _enough(item[1], options)), ("no data", UNSEEN)
    )


def _enough(measured: Measured, options: ConwaySettings) -> bool:
    return measured[1] >= options.min_observations and not np.isnan(measured[0])


def _target(observed: float) -> float:
    return 0.0 if np.isnan(observed) else min(max(observed, 0.0), STRONGEST)


def _matrix_rows(
    seen: dict[tuple[int, int], Measured], smoothed: FloatArray, final: FloatArray
) -> list[Row]:
    rows = []
    for i, j in np.ndindex(final.shape):
        observed, pairs = seen.get((min(i, j) + 1, max(i, j) + 1), UNSEEN)
        rows.append(
            {
                "age": i + 1,
                "other_age": j + 1,
                "pairs": pairs,
                "observed": observed,
                "smoothed": smoothed[i, j],
                "correlation": final[i, j],
            }
        )
    return rows
