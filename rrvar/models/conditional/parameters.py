"""The fitted parameters, to and from the plain tables that are stored.

A null `line` marks what is pooled over, or shared by, all lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from rrvar.estimate.factors import PATTERN_COLUMNS, Industry, read_industry
from rrvar.models.conditional.inputs import FORM, OPTIONAL_SIGNALS, Inputs
from rrvar.models.engine.equations import Books
from rrvar.models.engine.fitted import (
    FITTED_COLUMNS,
    REAL,
    TEXT,
    Fitted,
    fitted_columns,
    read_fitted,
)
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.tables.schema import Columns, Tables, conform
from rrvar.triangles.chain_ladder import ratio

PREDICTORS = tuple(name for name in FORM.signals if name not in OPTIONAL_SIGNALS)
_OPTIONAL = np.isin(FORM.signals, list(OPTIONAL_SIGNALS))


@dataclass(frozen=True)
class StandIns:
    """Predictions of the signals that need premium or bulk reserves, where those are unknown.

    Signals move together, so such a one is predicted from the others, and that prediction's error
    widens the forecast. There is no constant, which would bank on the panel's releases.
    """

    slopes: FloatArray  # (optional signals, predictors)
    covariance: FloatArray  # of the predictions' errors


def fit_stand_ins(inputs: Inputs, exposure: FloatArray) -> StandIns:
    """Least squares on book averages. `exposure` has shape (books, rows).

    A signal that no book has gets slopes of 0, the least-norm solution.
    """
    averages, predictors = (each / _spread(inputs) for each in _averages(inputs, exposure))
    complete = ~(inputs.lacking & (exposure > 0)[:, :, None]).max(axis=1)
    slopes = np.array(
        [
            np.linalg.lstsq(predictors[rows], target[rows])[0]
            for rows, target in zip(complete.T, averages.T, strict=True)
        ]
    )
    errors = (averages - predictors @ slopes.T) * complete
    errors /= np.sqrt(np.maximum(complete.sum(axis=0), 1))
    return StandIns(slopes, errors.T @ errors)


def completed(inputs: Inputs, exposure: FloatArray, stand_ins: StandIns) -> FloatArray:
    """The signals, with a stand-in for each that is lacking."""
    predicted = _averages(inputs, exposure)[1] @ stand_ins.slopes.T
    signals = inputs.signals.copy()
    signals[:, :, _OPTIONAL] = np.where(
        inputs.lacking, predicted[:, None], signals[:, :, _OPTIONAL]
    )
    return signals


def centre_error(
    inputs: Inputs, exposure: FloatArray, slopes: FloatArray, stand_ins: StandIns
) -> FloatArray:
    """The standard error that stand-ins add to each horizon's centre, shape (books, horizons).

    `exposure` has shape (books, steps, rows), and the signals' `slopes` (books, steps, signals).
    """
    reliance = ((exposure @ inputs.lacking) * slopes[..., _OPTIONAL]).cumsum(axis=1)
    return _spread(inputs) * np.sqrt(
        np.abs(((reliance @ stand_ins.covariance) * reliance).sum(axis=2))
    )


def _spread(inputs: Inputs) -> FloatArray:
    """A larger book's signals are steadier, and so are a stand-in's errors: (books, 1)."""
    return np.exp(-FORM.trait(inputs.traits, "size"))


def _averages(inputs: Inputs, exposure: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each book's mean optional signals, and its predictors."""
    weights = ratio(exposure, exposure.sum(axis=1, keepdims=True), 0.0)
    means = np.einsum("ni,nip->np", weights, inputs.signals)
    return means[:, _OPTIONAL], means[:, ~_OPTIONAL]


#: A book as one row: all that its one-year figure depends on, besides its line. `exposure` is
#: next year's, over the reserve. Signals are averaged over accident years.
PROFILE = ("exposure", *FORM.traits, *FORM.signals)


def profile_of(books: Books, reserve: FloatArray) -> FloatArray:
    """Shape (books, names)."""
    signals = ratio(books.signals[:, 0], books.exposure[:, :1], 0.0)
    return np.column_stack([books.exposure[:, 0] / reserve, books.traits, signals])


def books_of(profile: FloatArray, line: IntArray) -> Books:
    """Books with these profiles, a reserve of 1 and one year to run."""
    exposure, traits, signals = np.split(profile, [1, 1 + len(FORM.traits)], axis=1)
    return Books(exposure, (exposure * signals)[:, None], traits, line, FORM)


VERSION = 3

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
