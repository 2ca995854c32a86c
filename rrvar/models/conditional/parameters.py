"""The fitted parameters, to and from the plain tables that are stored.

A null `line` marks what is pooled over, or shared by, all lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from rrvar.errors import CheckFailed
from rrvar.models.conditional.inputs import FORM, OPTIONAL_SIGNALS
from rrvar.models.conditional.profile import PROFILE
from rrvar.models.conditional.stand_ins import PREDICTORS, StandIns
from rrvar.models.engine.allocation import OwnShock
from rrvar.models.engine.claims import PATTERN_COLUMNS, Industry, read_industry
from rrvar.models.engine.cycle import Cycle
from rrvar.models.engine.fitted import (
    FITTED_COLUMNS,
    REAL,
    TEXT,
    Fitted,
    fitted_columns,
    read_fitted,
)
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Columns, Tables, conform

VERSION = 2

_ERRORS = [f"covariance_{name}" for name in OPTIONAL_SIGNALS]
#: By the end of each table's name.
COLUMNS: dict[str, Columns] = FITTED_COLUMNS | {
    "stand_ins": {"signal": TEXT, **dict.fromkeys([*PREDICTORS, *_ERRORS], REAL)},
    "typical": {"line": TEXT, **dict.fromkeys(PROFILE, REAL)},
    "patterns": PATTERN_COLUMNS,
}


@dataclass(frozen=True)
class Parameters(Fitted):
    stand_ins: StandIns
    typical: FloatArray  # (lines + 1, PROFILE)
    industry: Industry


def unfitted(as_of: int, failure: str) -> Tables:
    return _frames({"fit": {"as_of": [as_of], "failure": [failure], "version": [VERSION]}})


def failure_of(tables: Tables) -> str | None:
    """Why there are no parameters, if there are none."""
    return tables["conditional_fit"]["failure"][0]


def to_tables(fitted: Parameters) -> Tables:
    stand_ins = fitted.stand_ins
    own = {
        "stand_ins": {
            "signal": list(OPTIONAL_SIGNALS),
            **dict(zip(PREDICTORS, stand_ins.slopes.T, strict=True)),
            **dict(zip(_ERRORS, stand_ins.covariance, strict=True)),
        },
        "typical": {
            "line": [*fitted.lines, None],
            **dict(zip(PROFILE, fitted.typical.T, strict=True)),
        },
        "patterns": fitted.industry.columns(),
    }
    return _frames(fitted_columns(fitted, VERSION) | own)


def from_tables(tables: Tables) -> Parameters:
    """The inverse of `to_tables`, whatever the order of the rows."""
    stand_ins = tables["conditional_stand_ins"].rows_by_key("signal", named=True, unique=True)
    typical = tables["conditional_typical"].sort("line", nulls_last=True)

    def by_signal(columns: Sequence[str]) -> FloatArray:
        return np.array([[stand_ins[name][c] for c in columns] for name in OPTIONAL_SIGNALS])

    return Parameters(
        **vars(read_fitted(tables, "conditional", FORM)),
        stand_ins=StandIns(by_signal(PREDICTORS), by_signal(_ERRORS)),
        typical=typical.select(PROFILE).to_numpy(),
        industry=read_industry(tables["conditional_patterns"]),
    )


def _frames(values: dict[str, dict[str, Any]]) -> Tables:
    return {
        f"conditional_{name}": conform(pl.DataFrame(values.get(name)), columns)
        for name, columns in COLUMNS.items()
    }
