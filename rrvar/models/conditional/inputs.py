"""What a book's filings say about it, as bounded numbers.

Each is bounded, so that a book unlike any in the calibration cannot get a wild forecast, and
one that its history cannot give is 0.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional.indications import paid_and_premium, paid_chain_ladder, reported_and_case, reported_surprise
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.form import Form
from rrvar.models.engine.statement import (
    ROWS,
    Statements,
    latest,
    links_of,
    or_zero,
    year_before,
)
from rrvar.models.engine.traits import SIZE, Squash, development, short_history, volatility
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

#: Shares of exposure, but for the loss ratio. Widths are about twice the usual spread.
SIGNALS = {
    "last_development": Squash(0.15),
    "earlier_development": Squash(0.25),
    "paid_gap": Squash(0.5),
    "premium_gap": Squash(0.5),
    "reported_gap": Squash(0.5),
    "reported_surprise": Squash(0.3),
    "loss_ratio": Squash(0.3, centre=0.7),
}
#: The signals that need a column which a filing may lack, in the order of FORM.
OPTIONAL_SIGNALS = {
    "premium_gap": "premium",
    "reported_gap": "bulk",
    "reported_surprise": "bulk",
    "loss_ratio": "premium",
    "indicated_gap": "reported",
}


@dataclass(frozen=True)
class Inputs:
    signals: FloatArray  # (books, rows, signals)
    lacking: BoolArray  # (books, rows, optional signals); where the column is unknown
    traits: FloatArray  # (books, traits)
    history: IntArray  # (books,); past years whose development is known


def _year_signals(filed: Statements, now: FloatArray, before: FloatArray) -> dict[str, FloatArray]:
    """`now` is the exposure, and `before` that of a year earlier."""
    ultimate = latest(filed.ultimate)
    return {
        "paid_gap": ratio(paid_chain_ladder(filed) - ultimate, now),
        "premium_gap": ratio(paid_and_premium(filed) - ultimate, now),
        "reported_gap": ratio(reported_and_case(filed) - ultimate, now),
        "reported_surprise": ratio(reported_surprise(filed), before),
        "loss_ratio": ultimate / filed.premium,
    }
