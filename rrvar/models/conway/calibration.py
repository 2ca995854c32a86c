"""One line's calibration, read back from the tables."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.models.conway.correlation import MATRIX_AGES
from rrvar.models.conway.dependence import Dependence
from rrvar.models.conway.development import Development, read_developments
from rrvar.models.conway.forms import POOLED, Form
from rrvar.models.conway.tables import Row, rows_of
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables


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
        return rows_of(parameters[form.table(name)], line)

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
