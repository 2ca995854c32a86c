"""One line's calibration, read back from the tables, and its errors, which all its books share."""

import hashlib
from dataclasses import dataclass

import numpy as np
import polars as pl

from rrvar.arrays import FloatArray
from rrvar.models.conway.correlation import MATRIX_AGES
from rrvar.models.conway.dependence import Dependence
from rrvar.models.conway.development import Development, read_developments
from rrvar.models.conway.forms import Form
from rrvar.models.conway.shocks import Draws, Errors, draw_errors
from rrvar.schema import Tables

#: Holds every line's errors up to about 30,000 trials. Past that, some are drawn again.
CACHE_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class Calibration:
    published: bool
    size_threshold: float
    smallest_reserve: float
    reserve_share: float  # the typical initial reserve ÷ initial ultimate
    developments: list[Development]
    dependence: Dependence
    calendar_targets: FloatArray
    serial_target: float
    correlation_source: str

    def errors(self, draws: Draws) -> Errors:
        key = draws, self._fingerprint()
        errors = _drawn.pop(key, None) or draw_errors(draws, self.dependence, self.developments)
        _drawn[key] = errors
        while len(_drawn) > 1 and _cached_bytes() > CACHE_BYTES:
            del _drawn[next(iter(_drawn))]
        return errors

    def _fingerprint(self) -> bytes:
        """Of all that the errors depend on. Each job brings its own copy of the tables."""
        d = self.dependence
        mixing = np.array([d.mixing_weight, d.literal])
        arrays = [d.matrix, d.calendar, d.weights, mixing, *(s.shapes for s in self.developments)]
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


#: Least recently used first.
_drawn: dict[tuple[Draws, bytes], Errors] = {}


def _cached_bytes() -> int:
    return sum(array.nbytes for errors in _drawn.values() for array in errors.by_segment)


def read_calibration(form: Form, parameters: Tables, line: str) -> Calibration:
    def own(name: str) -> pl.DataFrame:
        table = parameters[form.table(name)]
        return table.filter(table["line"] == line)

    basis, summary = (own(name).row(0, named=True) for name in ("lines", "dependence"))
    developments = read_developments(form, parameters, line)
    calendar, cells = own("calendar").sort("lag"), own("correlations").sort("age", "other_age")
    return Calibration(
        published=basis["calibration"] == "published",
        size_threshold=basis["size_threshold"],
        smallest_reserve=basis["smallest_reserve"],
        reserve_share=basis["reserve_share"],
        developments=developments,
        dependence=Dependence(
            matrix=cells["correlation"].to_numpy().reshape(MATRIX_AGES, MATRIX_AGES),
            calendar=calendar["imposed"].to_numpy(),
            mixing_weight=summary["mixing_weight"],
            literal=summary["mixing_form"] == "literal",
            weights=developments[0].level_weights,
        ),
        calendar_targets=calendar["target"].to_numpy(),
        serial_target=summary["serial_correlation"],
        correlation_source=summary["correlation_source"],
    )
