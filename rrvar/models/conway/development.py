"""A segment's fitted steps, read back from the tables."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.models.conway.decay import Decay
from rrvar.models.conway.dependence import ROWS, step_ages
from rrvar.models.conway.distributions import NORMAL, from_stored, mean_deviation
from rrvar.models.conway.first_step import FirstStep
from rrvar.models.conway.forms import Form
from rrvar.models.conway.tables import rows_of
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
        rows_of(parameters[form.table(name)], line) for name in ("first_step", "steps", "decay")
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
