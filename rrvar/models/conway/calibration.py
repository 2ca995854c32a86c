"""One line's calibration, read back from the tables, and its errors, which all its books share."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.arrays import FloatArray
from rrvar.models.conway.correlation import MATRIX_AGES
from rrvar.models.conway.dependence import Dependence
from rrvar.models.conway.development import Development, read_developments
from rrvar.models.conway.forms import Form
from rrvar.models.conway.shocks import Draws, Errors, draw_errors
from rrvar.schema import Tables

#: A line and segment take 220 bytes a trial, so this holds twelve up to 130,000 trials.
#: Past that some are drawn again, which costs time and changes nothing.
CACHE_BYTES = 400_000_000
#: More than a run uses at once, so that earlier year-ends' errors do not pile up in hindsight.
CACHE_ENTRIES = 32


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
    published: bool
    size_threshold: float
    smallest_reserve: float
    reserve_share: float  # the typical initial reserve ÷ initial ultimate
    developments: list[Development]
    linkages: list[Linkage]  # one for each development

    def errors(self, draws: Draws, segment: int) -> Errors:
        """Errors for every segment's years, in a book that is mostly of this segment."""
        dependence = self.linkages[segment].dependence
        key = draws, self._fingerprints[segment]
        errors = _drawn.pop(key, None)
        if errors is None:
            errors = draw_errors(draws, dependence, self.developments)
            while _drawn and not _room_for(errors):
                del _drawn[next(iter(_drawn))]
        _drawn[key] = errors
        return errors

    @cached_property
    def _fingerprints(self) -> list[bytes]:
        """Of all that the errors depend on. Each job brings its own copy of the tables."""
        shapes = [development.shapes for development in self.developments]
        parts = (
            [d.matrix, d.calendar, d.weights, np.array([d.mixing_weight, d.literal]), *shapes]
            for d in (linkage.dependence for linkage in self.linkages)
        )
        return [hashlib.sha256(b"".join(a.tobytes() for a in arrays)).digest() for arrays in parts]


#: Least recently used first.
_drawn: dict[tuple[Draws, bytes], Errors] = {}


def _room_for(errors: Errors) -> bool:
    held = sum(drawn.nbytes for drawn in _drawn.values())
    return len(_drawn) < CACHE_ENTRIES and held + errors.nbytes <= CACHE_BYTES


def read_calibration(form: Form, parameters: Tables, line: str) -> Calibration:
    def own(name: str) -> pl.DataFrame:
        table = parameters[form.table(name)]
        return table.filter(table["line"] == line)

    basis, developments = own("lines").row(0, named=True), read_developments(form, parameters, line)
    stored = [own(name) for name in ("dependence", "calendar", "correlations")]
    return Calibration(
        line=line,
        published=basis["calibration"] == "published",
        size_threshold=basis["size_threshold"],
        smallest_reserve=basis["smallest_reserve"],
        reserve_share=basis["reserve_share"],
        developments=developments,
        linkages=[
            _linkage(development, *(table.filter(table["segment"] == segment) for table in stored))
            for segment, development in zip(form.segments, developments, strict=False)
        ],
    )


def _linkage(
    development: Development, summaries: pl.DataFrame, calendar: pl.DataFrame, cells: pl.DataFrame
) -> Linkage:
    summary, by_lag = summaries.row(0, named=True), calendar["lag"].arg_sort()
    matrix = np.eye(MATRIX_AGES)
    matrix[cells["age"].to_numpy() - 1, cells["other_age"].to_numpy() - 1] = cells["correlation"]
    return Linkage(
        dependence=Dependence(
            matrix=matrix,
            calendar=calendar["imposed"][by_lag].to_numpy(),
            mixing_weight=summary["mixing_weight"],
            literal=summary["mixing_form"] == "literal",
            weights=development.level_weights,
        ),
        calendar_targets=calendar["target"][by_lag].to_numpy(),
        of_errors=calendar["measure"][0] == "errors",
        serial_target=summary["serial_correlation"],
        correlation_source=summary["correlation_source"],
    )
