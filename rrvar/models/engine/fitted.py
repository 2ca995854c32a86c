"""A fitted regression, to and from plain tables. A null `line` marks what all lines share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from rrvar.errors import CheckFailed
from rrvar.models.engine.cycle import SHARED_FACTORS, Cycle
from rrvar.models.engine.equations import Coefficients, Form, split, terms_of
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Columns, Tables
from rrvar.triangles.panel import LAST_AGE

#: The own shock is matched to the residuals' median, quartiles and central 95%.
MATCHED = np.array([0.025, 0.25, 0.5, 0.75, 0.975])

#: Tail weights searched: from almost normal to far heavier than any seen.
TAILS = np.linspace(0.05, 2.0, 196)

#: At 1 the shock would have no favourable tail at all.
LARGEST_LEAN = 0.9

#: A small year holds fewer claims, so its own shock shrinks more slowly than its share.
SHARE_POWER = 0.85

#: A year that is all, or next to none, of its book shows nothing of its own shock.
LEAST_SHARE = 0.005


@dataclass(frozen=True)
class OwnShock:
    """What an accident year has besides its share of the book's shock.

    Own shocks offset each other, so they leave the total alone, and widen with the book's shock.
    """

    scale: float  # relative to the book's scale
    tail: float
    skew: float


def turbulence(book_shock: FloatArray) -> FloatArray:
    """The multiple of their usual size that own shocks take."""
    return np.sqrt(1 + np.abs(book_shock))


def fit_own_shock(residual: FloatArray, share: FloatArray, book_shock: FloatArray) -> OwnShock:
    """From each year's change less its signal, in units of the book's scale: (books, rows)."""
    own = residual - share * residual.sum(axis=1, keepdims=True)
    variance = share ** (2 * SHARE_POWER)
    own_variance = variance * (1 - 2 * share) + share**2 * variance.sum(axis=1, keepdims=True)
    telling = (share > LEAST_SHARE) & (share < 1 - LEAST_SHARE)
    shocks = (own / turbulence(book_shock)[:, None])[telling] / np.sqrt(own_variance[telling])
    low, lower, middle, upper, high = np.quantile(shocks if shocks.size else [0.0], MATCHED)
    if upper == lower:
        return OwnShock(0.0, float(TAILS[0]), 0.0)
    # The width of a central interval does not depend on the skew, so the tail is found first.
    scores = ndtri(MATCHED[-2:])
    widths = 2 * np.sinh(TAILS[:, None] * scores) / TAILS[:, None]
    best = np.argmin(np.abs(widths[:, 1] / widths[:, 0] - (high - low) / (upper - lower)))
    lean = (high + low - 2 * middle) / (high - low) / np.tanh(TAILS[best] * scores[1] / 2)
    skew = np.arctanh(np.clip(lean, -LARGEST_LEAN, LARGEST_LEAN))
    return OwnShock(float((upper - lower) / widths[best, 0]), float(TAILS[best]), float(skew))


TEXT, WHOLE, REAL = pl.String, pl.Int32, pl.Float64

#: By the end of each table's name; its start is the model's.
FITTED_COLUMNS: dict[str, Columns] = {
    "fit": {
        **dict.fromkeys(["as_of", "books", "observations", "longest_horizon"], WHOLE),
        **dict.fromkeys(["cycle_persistence", "own_scale", "own_tail", "own_skew"], REAL),
        "failure": TEXT,
        "version": WHOLE,
    },
    "coefficients": {
        "number": WHOLE,
        **dict.fromkeys(["equation", "term", "line"], TEXT),
        **dict.fromkeys(["estimate", "standard_error", "prior_mean", "prior_sd"], REAL),
    },
    "covariance": {"number": WHOLE, "other_number": WHOLE, "covariance": REAL},
    "ages": {"line": TEXT, "age": WHOLE, "movement": REAL},
    "cycle": {"factor": TEXT, "line": TEXT, "year": WHOLE, "state": REAL},
}


@dataclass(frozen=True)
class Fitted:
    lines: list[str]
    values: FloatArray  # in the order of `terms_of(lines, form)`
    covariance: FloatArray
    movement: FloatArray  # as `fit_movement` gives it
    own_shock: OwnShock
    cycle: Cycle
    observations: int
    books: int
    longest_horizon: int
    form: Form

    @cached_property
    def coefficients(self) -> Coefficients:
        return split(self.values, terms_of(self.lines, self.form))

    @property
    def as_of(self) -> int:
        return int(self.cycle.years[-1])


def fitted_columns(fitted: Fitted, version: int) -> dict[str, dict[str, Any]]:
    """The values of each table of FITTED_COLUMNS."""
    terms, cycle = terms_of(fitted.lines, fitted.form), fitted.cycle
    numbers, lines = np.arange(1, len(terms) + 1), [*fitted.lines, None]
    factors = [*((name, None) for name in SHARED_FACTORS), *(("line", n) for n in fitted.lines)]
    return {
        "fit": {
            "as_of": [fitted.as_of],
            "books": [fitted.books],
            "observations": [fitted.observations],
            "longest_horizon": [fitted.longest_horizon],
            "cycle_persistence": [cycle.persistence],
            "own_scale": [fitted.own_shock.scale],
            "own_tail": [fitted.own_shock.tail],
            "own_skew": [fitted.own_shock.skew],
            "version": [version],
        },
        "coefficients": {
            "number": numbers,
            "equation": [term.equation for term in terms],
            "term": [term.name for term in terms],
            "line": [term.line for term in terms],
            "estimate": fitted.values,
            "standard_error": np.sqrt(np.diag(fitted.covariance)),
            "prior_mean": [term.prior_mean for term in terms],
            "prior_sd": [term.prior_sd for term in terms],
        },
        "covariance": {
            "number": np.repeat(numbers, len(terms)),
            "other_number": np.tile(numbers, len(terms)),
            "covariance": fitted.covariance.ravel(),
        },
        "ages": {
            "line": [line for line in lines for _ in range(LAST_AGE)],
            "age": np.tile(np.arange(1, LAST_AGE + 1), len(lines)),
            "movement": fitted.movement.ravel(),
        },
        "cycle": {
            "factor": [name for name, _ in factors for _ in cycle.years],
            "line": [line for _, line in factors for _ in cycle.years],
            "year": np.tile(cycle.years, len(factors)),
            "state": cycle.state.T.ravel(),
        },
    }


def read_fitted(tables: Tables, model: str, form: Form) -> Fitted:
    """The inverse of `fitted_columns`, whatever the order of the rows."""
    fit = tables[f"{model}_fit"].row(0, named=True)
    ages = tables[f"{model}_ages"].sort("line", "age", nulls_last=True)
    cycle = tables[f"{model}_cycle"].sort("factor", "line", "year", nulls_last=True)
    years = np.unique(cycle["year"].to_numpy())
    lines = ages["line"].drop_nulls().unique(maintain_order=True).to_list()
    states = cycle["state"].to_numpy().reshape(-1, len(years)).T
    return Fitted(
        lines,
        *read_coefficients(tables, model, lines, form),
        ages["movement"].to_numpy().reshape(-1, LAST_AGE),
        own_shock=OwnShock(fit["own_scale"], fit["own_tail"], fit["own_skew"]),
        cycle=Cycle(years, states, fit["cycle_persistence"]),
        observations=fit["observations"],
        books=fit["books"],
        longest_horizon=fit["longest_horizon"],
        form=form,
    )


def read_coefficients(
    tables: Tables, start: str, lines: list[str], form: Form
) -> tuple[FloatArray, FloatArray]:
    """The estimates and their covariance, from the two tables whose names have this start."""
    stored = tables[f"{start}_coefficients"].sort("number")
    if stored.select("equation", "term", "line").rows() != [t[:3] for t in terms_of(lines, form)]:
        raise CheckFailed(
            f"The table {start}_coefficients does not hold the terms that this version of "
            "rrvar uses. Calibrate again with `rrvar run`."
        )
    covariance = tables[f"{start}_covariance"].sort("number", "other_number")["covariance"]
    return stored["estimate"].to_numpy(), covariance.to_numpy().reshape(stored.height, -1)
