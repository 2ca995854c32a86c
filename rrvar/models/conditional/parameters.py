"""The fitted parameters, to and from the plain tables that are stored.

A null `line` marks what is pooled over, or shared by, all lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from rrvar.errors import CheckFailed
from rrvar.models.conditional.allocation import OwnShock
from rrvar.models.conditional.cycle import SHARED_FACTORS, Cycle
from rrvar.models.conditional.equations import Coefficients, split, terms_of
from rrvar.models.conditional.exposure import AgePatterns
from rrvar.models.conditional.inputs import OPTIONAL_SIGNALS
from rrvar.models.conditional.profile import PROFILE
from rrvar.models.conditional.stand_ins import PREDICTORS, StandIns
from rrvar.stats.arrays import FloatArray, IntArray, TextArray
from rrvar.tables.schema import Columns, Tables, conform
from rrvar.triangles.panel import LAST_AGE

_TEXT, _WHOLE, _REAL = pl.String, pl.Int32, pl.Float64
_ERRORS = [f"covariance_{name}" for name in OPTIONAL_SIGNALS]

COLUMNS: dict[str, Columns] = {
    "conditional_fit": {
        **dict.fromkeys(["as_of", "books", "observations", "longest_horizon"], _WHOLE),
        **dict.fromkeys(["cycle_persistence", "own_scale", "own_tail", "own_skew"], _REAL),
        "failure": _TEXT,
    },
    "conditional_coefficients": {
        "number": _WHOLE,
        **dict.fromkeys(["equation", "term", "line"], _TEXT),
        **dict.fromkeys(["estimate", "standard_error", "prior_mean", "prior_sd"], _REAL),
    },
    "conditional_covariance": {"number": _WHOLE, "other_number": _WHOLE, "covariance": _REAL},
    "conditional_ages": {"line": _TEXT, "age": _WHOLE, "movement": _REAL, "survival": _REAL},
    "conditional_cycle": {"factor": _TEXT, "line": _TEXT, "year": _WHOLE, "state": _REAL},
    "conditional_stand_ins": {"signal": _TEXT, **dict.fromkeys([*PREDICTORS, *_ERRORS], _REAL)},
    "conditional_typical": {"line": _TEXT, **dict.fromkeys(PROFILE, _REAL)},
}


@dataclass(frozen=True)
class Parameters:
    lines: list[str]
    values: FloatArray  # in the order of `terms_of(lines)`
    covariance: FloatArray
    patterns: AgePatterns
    stand_ins: StandIns
    own_shock: OwnShock
    cycle: Cycle
    typical: FloatArray  # (lines + 1, PROFILE)
    observations: int
    books: int
    longest_horizon: int

    @cached_property
    def coefficients(self) -> Coefficients:
        return split(self.values, terms_of(self.lines))

    @property
    def as_of(self) -> int:
        return int(self.cycle.years[-1])


def line_index(names: TextArray, lines: list[str]) -> IntArray:
    """Each name's place among the calibrated lines; one past the last for any other."""
    places = {line: index for index, line in enumerate(lines)}
    return np.array([places.get(name, len(lines)) for name in names.tolist()], dtype=np.int64)


def unfitted(as_of: int, failure: str) -> Tables:
    return _frames({"conditional_fit": {"as_of": [as_of], "failure": [failure]}})


def failure_of(tables: Tables) -> str | None:
    """Why there are no parameters, if there are none."""
    return tables["conditional_fit"]["failure"][0]


def to_tables(fitted: Parameters) -> Tables:
    terms, cycle = terms_of(fitted.lines), fitted.cycle
    numbers, lines = np.arange(1, len(terms) + 1), [*fitted.lines, None]
    factors = [*((name, None) for name in SHARED_FACTORS), *(("line", n) for n in fitted.lines)]
    return _frames(
        {
            "conditional_fit": {
                "as_of": [fitted.as_of],
                "books": [fitted.books],
                "observations": [fitted.observations],
                "longest_horizon": [fitted.longest_horizon],
                "cycle_persistence": [cycle.persistence],
                "own_scale": [fitted.own_shock.scale],
                "own_tail": [fitted.own_shock.tail],
                "own_skew": [fitted.own_shock.skew],
            },
            "conditional_coefficients": {
                "number": numbers,
                "equation": [term.equation for term in terms],
                "term": [term.name for term in terms],
                "line": [term.line for term in terms],
                "estimate": fitted.values,
                "standard_error": np.sqrt(np.diag(fitted.covariance)),
                "prior_mean": [term.prior_mean for term in terms],
                "prior_sd": [term.prior_sd for term in terms],
            },
            "conditional_covariance": {
                "number": np.repeat(numbers, len(terms)),
                "other_number": np.tile(numbers, len(terms)),
                "covariance": fitted.covariance.ravel(),
            },
            "conditional_ages": {
                "line": [line for line in lines for _ in range(LAST_AGE)],
                "age": np.tile(np.arange(1, LAST_AGE + 1), len(lines)),
                "movement": fitted.patterns.movement.ravel(),
                "survival": fitted.patterns.survival.ravel(),
            },
            "conditional_cycle": {
                "factor": [name for name, _ in factors for _ in cycle.years],
                "line": [line for _, line in factors for _ in cycle.years],
                "year": np.tile(cycle.years, len(factors)),
                "state": cycle.state.T.ravel(),
            },
            "conditional_stand_ins": {
                "signal": list(OPTIONAL_SIGNALS),
                **dict(zip(PREDICTORS, fitted.stand_ins.slopes.T, strict=True)),
                **dict(zip(_ERRORS, fitted.stand_ins.covariance, strict=True)),
            },
            "conditional_typical": {
                "line": lines,
                **dict(zip(PROFILE, fitted.typical.T, strict=True)),
            },
        }
    )


def from_tables(tables: Tables) -> Parameters:
    """The inverse of `to_tables`, whatever the order of the rows."""

    def ordered(name: str, *keys: str) -> pl.DataFrame:
        return tables[f"conditional_{name}"].sort(keys, nulls_last=True)

    fit = tables["conditional_fit"].row(0, named=True)
    typical, coefficients = ordered("typical", "line"), ordered("coefficients", "number")
    ages, cycle = ordered("ages", "line", "age"), ordered("cycle", "factor", "line", "year")
    years = np.unique(cycle["year"].to_numpy())
    lines = typical["line"].drop_nulls().to_list()
    if coefficients.select("equation", "term", "line").rows() != [t[:3] for t in terms_of(lines)]:
        raise CheckFailed(
            "The table conditional_coefficients does not hold the terms that this version of "
            "rrvar uses. Calibrate again with `rrvar run`."
        )

    def by_line(frame: pl.DataFrame, column: str) -> FloatArray:
        return frame[column].to_numpy().reshape(len(lines) + 1, -1)

    stand_ins = tables["conditional_stand_ins"].rows_by_key("signal", named=True, unique=True)

    def by_signal(columns: Sequence[str]) -> FloatArray:
        return np.array([[stand_ins[name][c] for c in columns] for name in OPTIONAL_SIGNALS])

    covariance = ordered("covariance", "number", "other_number")["covariance"].to_numpy()
    return Parameters(
        lines=lines,
        values=coefficients["estimate"].to_numpy(),
        covariance=covariance.reshape(coefficients.height, -1),
        patterns=AgePatterns(by_line(ages, "movement"), by_line(ages, "survival")),
        stand_ins=StandIns(by_signal(PREDICTORS), by_signal(_ERRORS)),
        own_shock=OwnShock(fit["own_scale"], fit["own_tail"], fit["own_skew"]),
        cycle=Cycle(
            years, cycle["state"].to_numpy().reshape(-1, len(years)).T, fit["cycle_persistence"]
        ),
        typical=typical.select(PROFILE).to_numpy(),
        observations=fit["observations"],
        books=fit["books"],
        longest_horizon=fit["longest_horizon"],
    )


def _frames(columns: dict[str, dict[str, object]]) -> Tables:
    return {name: conform(pl.DataFrame(columns.get(name)), COLUMNS[name]) for name in COLUMNS}
