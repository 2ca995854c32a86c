"""One line's fitted steps and dependence, read back from the tables."""

from collections import Counter
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.models.conway.dependence import MATRIX_AGES, ROWS, Dependence, step_ages
from rrvar.models.conway.distributions import NORMAL, Decay, FirstStep, from_stored, mean_deviation
from rrvar.models.conway.forms import POOLED, Form, Row
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE

#: Gives a year in which nothing moves a sum that can still be ranked.
SMALLEST_WEIGHT = 1e-12


@dataclass(frozen=True)
class Steps:
    """The parameters of the steps that start at some ages. Each has the shape of those ages."""

    intercept: FloatArray
    slope: FloatArray
    size_term: FloatArray
    scale: FloatArray
    size_exponent: FloatArray


@dataclass(frozen=True, eq=False)
class Development:
    """How one segment of one line develops. The first step is all error, with scale 1."""

    fitted: dict[int, tuple[float, ...]]  # by age, in the order of `Steps`
    intercept_decay: Decay
    error_decay: Decay
    shapes: FloatArray  # (9 ages, probabilities): error quantiles; later ages take the last
    sources: dict[int, str]  # where each age's parameters came from

    def at(self, ages: IntArray) -> Steps:
        """An age without a regression is on the decay curves, with a slope of 1."""
        every = np.arange(max(int(ages.max()), LAST_AGE) + 1)
        table = np.zeros((len(fields(Steps)), len(every)))
        table[0], table[1] = self.intercept_decay.at(every), 1.0
        table[3], table[4] = self.error_decay.at(every), self.fitted[max(self.fitted)][4]
        table[:, list(self.fitted)] = np.array(list(self.fitted.values())).T
        return Steps(*table[:, ages])

    @cached_property
    def level_weights(self) -> FloatArray:
        """The mean size of each of a level book's errors, shape (years, rows)."""
        ages = step_ages(ROWS)
        sizes = self.at(ages).scale * mean_deviation(self.shapes)[shape_index(ages)]
        return np.maximum(sizes, SMALLEST_WEIGHT)


def shape_index(ages: IntArray) -> IntArray:
    return np.minimum(ages, LAST_AGE - 1) - 1


def read_developments(form: Form, parameters: Tables, line: str) -> list[Development]:
    """One for each of the form's segments that was calibrated."""
    first_steps, steps, decay = (
        parameters[form.table(name)].filter(line=line).to_dicts()
        for name in ("first_step", "steps", "decay")
    )
    developments = []
    for first in sorted(first_steps, key=lambda row: form.segments.index(row["segment"])):
        segment = first["segment"]
        own = {row["age"]: row for row in steps if row["segment"] == segment}
        curves = {
            row["quantity"]: Decay(row["level"], row["rate"], row["r_squared"], row["rule"])
            for row in decay
            if row["segment"] == segment
        }
        fitted = {age: tuple(own[age][f.name] for f in fields(Steps)) for age in sorted(own)}
        given = {f.name: first[f.name] for f in fields(FirstStep) if first[f.name] is not None}
        later = _error_shapes(parameters[form.table("errors")], segment)
        developments.append(
            Development(
                fitted={1: (0.0, 1.0, 0.0, 1.0, first["size_exponent"]), **fitted},
                intercept_decay=curves["intercept"],
                error_decay=curves["scale"],
                shapes=np.array([FirstStep(**given).quantiles(), *later]),
                sources={1: first["source"]} | {age: row["source"] for age, row in own.items()},
            )
        )
    return developments


def _error_shapes(errors: pl.DataFrame, segment: str) -> list[FloatArray]:
    """For ages 2 to 9: the stored shape, else the last one before it, else the normal."""
    ages, probability, error = (errors[name].to_numpy() for name in ("age", "probability", "error"))
    shapes, shape = [], NORMAL
    own = (errors["segment"] == segment).to_numpy()
    for age in range(2, LAST_AGE):
        rows = own & (ages == age)
        if rows.any():
            shape = from_stored(np.sort(probability[rows]), np.sort(error[rows]))
        shapes.append(shape)
    return shapes


@dataclass(frozen=True, eq=False)
class Linkage:
    """The dependence imposed on one segment's books, and the targets that it should meet."""

    dependence: Dependence
    calendar_targets: FloatArray
    of_errors: bool  # the calendar targets are for totals of errors, not of changes
    serial_target: float
    correlation_source: str


@dataclass(frozen=True, eq=False)
class Calibration:
    line: str
    kind: str  # fitted, published or slides
    size_threshold: float
    smallest_reserve: float
    reserve_share: float  # the typical initial reserve ÷ initial ultimate
    developments: list[Development]
    linkages: list[Linkage]  # one for each development
    residuals: list[dict[int, int]]  # for each segment, how many shape each age's observed errors
    overlap: float

    @property
    def published(self) -> bool:
        return self.kind == "published"


def read_calibration(form: Form, parameters: Tables, line: str) -> Calibration:
    def own(name: str) -> list[Row]:
        return parameters[form.table(name)].filter(line=line).to_dicts()

    basis, developments = own("lines")[0], read_developments(form, parameters, line)
    stored = [own(name) for name in ("dependence", "calendar")]
    cells = parameters[form.table("correlations")]
    robust = basis["estimator"] == "robust"
    return Calibration(
        line=line,
        size_threshold=basis["size_threshold"],
        smallest_reserve=basis["smallest_reserve"],
        reserve_share=basis["reserve_share"],
        overlap=basis["overlap"] or 1.0,  # the paper has none
        kind=basis["calibration"],
        developments=developments,
        linkages=[
            _linkage(
                development,
                cells.filter(line=line, segment=segment),
                *([r for r in rows if r["segment"] == segment] for rows in stored),
            )
            for segment, development in zip(form.segments, developments, strict=False)
        ],
        residuals=[
            _residuals(parameters[form.table("steps")], segment) if robust else {}
            for segment in form.segments
        ],
    )


def _residuals(steps: pl.DataFrame, segment: str) -> dict[int, int]:
    """Those of the lines with fits of their own, or else of the pooled fit."""
    own: Counter[int] = Counter()
    pooled = {}
    columns = (steps[name] for name in ("line", "segment", "source", "age", "observations"))
    for line, row_segment, source, age, count in zip(*columns, strict=True):
        if row_segment == segment and line == POOLED:
            pooled[age] = count
        elif row_segment == segment and source in ("own", "slides") and count:
            own[age] += count
    return pooled | own


def _linkage(
    development: Development, cells: pl.DataFrame, summaries: list[Row], calendar: list[Row]
) -> Linkage:
    summary, by_lag = summaries[0], sorted(calendar, key=lambda row: row["lag"])
    matrix = np.eye(MATRIX_AGES)
    ages, other_ages, found = (cells[n].to_numpy() for n in ("age", "other_age", "correlation"))
    matrix[ages - 1, other_ages - 1] = found
    return Linkage(
        dependence=Dependence(
            matrix=matrix,
            calendar=np.array([row["imposed"] for row in by_lag]),
            mixing_weight=summary["mixing_weight"],
            literal=summary["mixing_form"] == "literal",
            weights=development.level_weights,
        ),
        calendar_targets=np.array([row["target"] for row in by_lag]),
        of_errors=calendar[0]["measure"] == "errors",
        serial_target=summary["serial_correlation"],
        correlation_source=summary["correlation_source"],
    )
