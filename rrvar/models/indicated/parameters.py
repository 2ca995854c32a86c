"""The fitted parameters, to and from the plain tables that are stored."""

from dataclasses import dataclass, replace

import polars as pl

from rrvar.models.engine.claims import PATTERN_COLUMNS, Industry
from rrvar.models.engine.fitted import (
    FITTED_COLUMNS,
    TEXT,
    Fitted,
    fitted_columns,
    read_coefficients,
    read_fitted,
)
from rrvar.models.indicated.inputs import FINAL_COST, MOVEMENT
from rrvar.tables.schema import Tables, conform

VERSION = 1
_FINAL = ("coefficients", "covariance")
#: The tables that have rows for each basis.
BY_BASIS = {
    **{f"indicated_{name}": columns for name, columns in FITTED_COLUMNS.items()},
    **{f"indicated_final_{name}": FITTED_COLUMNS[name] for name in _FINAL},
}


@dataclass(frozen=True)
class Basis:
    """The fits for books that file the same triangles."""

    movement: Fitted
    final: Fitted | None  # None where the calibration data had too little booked


def to_tables(industry: Industry, bases: dict[str, Basis | str], as_of: int) -> Tables:
    """A basis that could not be fitted is given as the reason why."""
    frames = {name: [pl.DataFrame(schema={"basis": TEXT, **BY_BASIS[name]})] for name in BY_BASIS}
    for name, basis in bases.items():
        if isinstance(basis, str):
            values = {"fit": {"as_of": [as_of], "failure": [basis], "version": [VERSION]}}
        else:
            values = fitted_columns(basis.movement, VERSION)
            if basis.final:
                final = fitted_columns(basis.final, VERSION)
                values |= {f"final_{table}": final[table] for table in _FINAL}
        for table, columns in values.items():
            frame = conform(pl.DataFrame(columns), BY_BASIS[f"indicated_{table}"])
            frames[f"indicated_{table}"].append(frame.select(pl.lit(name).alias("basis"), pl.all()))
    patterns = conform(pl.DataFrame(industry.columns()), PATTERN_COLUMNS)
    return {name: pl.concat(each) for name, each in frames.items()} | {
        "indicated_patterns": patterns
    }


def failures_of(tables: Tables) -> dict[str, str | None]:
    """For each basis, why it has no fit, if it has none."""
    return dict(tables["indicated_fit"]["basis", "failure"].iter_rows())


def read_basis(tables: Tables, basis: str) -> Basis:
    own = {name: tables[name].filter(basis=basis) for name in BY_BASIS}
    movement = read_fitted(own, "indicated", MOVEMENT)
    if own["indicated_final_coefficients"].is_empty():
        return Basis(movement, None)
    values, covariance = read_coefficients(own, "indicated_final", movement.lines, FINAL_COST)
    return Basis(movement, replace(movement, values=values, covariance=covariance, form=FINAL_COST))
