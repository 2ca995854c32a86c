"""The model's inputs, as bounded numbers, and its fitted parameters, to and from plain tables."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from rrvar.estimate.factors import PATTERN_COLUMNS, Factors, Industry
from rrvar.estimate.methods import Indication, usual_share
from rrvar.estimate.statement import Claims, latest, year_before
from rrvar.models.engine.equations import Form
from rrvar.models.engine.fitted import (
    FITTED_COLUMNS,
    TEXT,
    Fitted,
    fitted_columns,
    read_coefficients,
    read_fitted,
)
from rrvar.models.engine.inputs import SIZE, Record, Squash, idle_share, short_history, young_mean
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables, conform
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: What a book has filed. Each basis has a fit of its own.
BASES = ("both", "paid", "reported")

#: Shares of exposure. Widths are about twice the usual spread.
SIGNALS = {
    "last_move": Squash(0.5),
    "payment_gap": Squash(1.0),
    "last_development": Squash(0.15),
    "paid_gap": Squash(0.5),
}
EXPECTED_GAP = Squash(1.0)
#: A year's payments say little of what is left once they are below this share of the ultimate.
LEAST_PAYMENT = 0.003

#: The movement of the estimate.
MOVEMENT = Form(
    signals=tuple(SIGNALS),
    traits=(
        "size",
        "volatility",
        "short_history",
        "missing_years",
        "paid_disagreement",
        "expected_disagreement",
        "ibnr_share",
        "unpaid_share",
    ),
    tail_traits=("missing_years", "volatility"),
    idle_drift=0.8,
)
#: The final cost less the estimate. A recent year-end shows only part of that: `unsettled` is the
#: share of its exposure that was still to come, and is 0 in a forecast.
FINAL_COST = replace(
    MOVEMENT,
    traits=(*MOVEMENT.traits, "unsettled"),
    signal_sd=0.1,
    drift_sd=(0.05, 0.05),
    later_years=False,
)


def inputs_of(
    claims: Claims,
    factors: tuple[Factors, Factors],
    found: Indication,
    record: Record,
    dollars: FloatArray,
    covered: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """The signals, shape (statements, rows, signals), and the traits of the form MOVEMENT.

    `dollars` is a unit's worth in constant dollars, and `covered` is as `idle_share` takes it.
    """
    exposure, paid = record.exposure, latest(claims.paid)
    weights = found.ladder_weights + found.expected_weights
    ladders = found.ladder_weights * found.ladders
    blends = ratio(ladders + found.expected_weights * found.bornhuetter_ferguson, weights)

    share = usual_share(factors, found)
    multiple = (1 - share) / np.maximum(np.diff(share, prepend=0), LEAST_PAYMENT)
    payments = paid - year_before(claims.paid)
    payments[:, 0] = paid[:, 0]
    values = {
        "last_move": ratio(record.last_move, exposure),
        "payment_gap": ratio(payments * multiple - (found.ultimate - paid), exposure),
        "last_development": record.net[:, :1] * np.ones_like(exposure),
        "paid_gap": ratio(blends[0] - blends[1], exposure),
    }
    signals = {name: squash(values[name]) for name, squash in SIGNALS.items()}
    expected_gap = EXPECTED_GAP(ratio(found.expected - found.ultimate, exposure))
    unpaid = np.maximum(record.unpaid.sum(axis=1), np.finfo(float).tiny)
    traits = {
        "size": SIZE(np.log(unpaid * dollars)),
        "volatility": record.volatility,
        "short_history": short_history(record.gross),
        "missing_years": idle_share(found.ultimate, found.ultimate > 0, covered),
        "paid_disagreement": young_mean(np.abs(signals["paid_gap"]), exposure),
        "expected_disagreement": young_mean(np.abs(expected_gap), exposure),
        "ibnr_share": record.ibnr_share,
        "unpaid_share": record.unpaid_share,
    }
    # The calibration saw no signal of a year past age 9.
    for name in ("last_move", "payment_gap", "paid_gap"):
        signals[name][:, LAST_AGE - 1 :] = 0
    return np.dstack([*signals.values()]), np.array([traits[n] for n in MOVEMENT.traits]).T


VERSION = 3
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
