"""What a book's claims say about the risk in its indicated ultimate, as bounded numbers."""

from dataclasses import replace

import numpy as np

from rrvar.models.engine.claims import Claims, Factors
from rrvar.models.engine.form import Form
from rrvar.models.engine.indication import Indication
from rrvar.models.engine.record import Record, young_mean
from rrvar.models.engine.statement import latest, year_before
from rrvar.models.engine.traits import SIZE, Squash, idle_share, short_history
from rrvar.stats.arrays import BoolArray, FloatArray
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

    share = factors[0].usual_share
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
