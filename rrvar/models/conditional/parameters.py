"""The fitted parameters, to and from the plain tables that are stored.

A null `line` marks what is pooled over, or shared by, all lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from rrvar.errors import CheckFailed
from rrvar.models.conditional.anchor import ANCHORED
from rrvar.models.conditional.profile import profile_names
from rrvar.models.conditional.stand_ins import StandIns, optional_signals, predictors_of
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
from rrvar.models.engine.form import FIRST_FORM, Form
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Columns, Tables, conform

#: Each version's form. A calibration is forecast with the one that it was fitted in.
FORMS = {1: FIRST_FORM, 2: ANCHORED}
VERSION = max(FORMS)


def _errors(form: Form) -> list[str]:
    return [f"covariance_{name}" for name in optional_signals(form)]


def _columns(form: Form) -> dict[str, Columns]:
    own = {
        "stand_ins": {
            "signal": TEXT,
            **dict.fromkeys([*predictors_of(form), *_errors(form)], REAL),
        },
        "typical": {"line": TEXT, **dict.fromkeys(profile_names(form), REAL)},
    }
    patterns = {"patterns": PATTERN_COLUMNS} if form == ANCHORED else {}
    return {f"conditional_{n}": each for n, each in (FITTED_COLUMNS | own | patterns).items()}


COLUMNS = _columns(FORMS[VERSION])


@dataclass(frozen=True)
class Parameters(Fitted):
    stand_ins: StandIns
    own_shock: OwnShock
    cycle: Cycle
    typical: FloatArray  # (lines + 1, profile_names(form))
    observations: int
    books: int
    longest_horizon: int
    industry: Industry | None = field(default=None, kw_only=True)  # None in version 1

    @property
    def version(self) -> int:
        return next(version for version, form in FORMS.items() if form == self.form)


def unfitted(as_of: int, failure: str, version: int = VERSION) -> Tables:
    fit = {"as_of": [as_of], "failure": [failure], "version": [version]}
    return _frames({"fit": fit}, FORMS[version])


def failure_of(tables: Tables) -> str | None:
    """Why there are no parameters, if there are none."""
    return tables["conditional_fit"]["failure"][0]


def version_of(tables: Tables) -> int:
    """Version 1 stored no number."""
    return tables["conditional_fit"].row(0, named=True).get("version") or 1


def to_tables(fitted: Parameters) -> Tables:
    form, stand_ins = fitted.form, fitted.stand_ins
    own = {
        "stand_ins": {
            "signal": optional_signals(form),
            **dict(zip(predictors_of(form), stand_ins.slopes.T, strict=True)),
            **dict(zip(_errors(form), stand_ins.covariance, strict=True)),
        },
        "typical": {
            "line": [*fitted.lines, None],
            **dict(zip(profile_names(form), fitted.typical.T, strict=True)),
        },
        "patterns": fitted.industry.columns() if fitted.industry else {},
    }
    return _frames(fitted_columns(fitted, fitted.version) | own, form)


def from_tables(tables: Tables) -> Parameters:
    """The inverse of `to_tables`, whatever the order of the rows."""
    if (version := version_of(tables)) not in FORMS:
        raise CheckFailed(
            f"The calibration is of version {version} of the conditional model, and this rrvar "
            f"knows up to {VERSION}. Upgrade rrvar, or calibrate again with `rrvar run`."
        )
    form = FORMS[version]
    stand_ins = tables["conditional_stand_ins"].rows_by_key("signal", named=True, unique=True)
    typical = tables["conditional_typical"].sort("line", nulls_last=True)

    def by_signal(columns: Sequence[str]) -> FloatArray:
        return np.array([[stand_ins[name][c] for c in columns] for name in optional_signals(form)])

    return Parameters(
        **vars(read_fitted(tables, "conditional", form)),
        stand_ins=StandIns(by_signal(predictors_of(form)), by_signal(_errors(form))),
        typical=typical.select(profile_names(form)).to_numpy(),
        industry=read_industry(tables["conditional_patterns"]) if form == ANCHORED else None,
    )


def _frames(values: dict[str, dict[str, Any]], form: Form) -> Tables:
    return {
        name: conform(pl.DataFrame(values.get(name.removeprefix("conditional_"))), columns)
        for name, columns in _columns(form).items()
    }
