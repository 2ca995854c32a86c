"""What a book's filings say about it, as bounded numbers.

A signal shifts an accident year's change. A trait sets the width and shape of the book's.
Each is bounded, so that a book unlike any in the calibration cannot get a wild forecast, and
one that its history cannot give is 0.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional import indications
from rrvar.models.conditional.exposure import exposure_of
from rrvar.models.conditional.statement import (
    ROWS,
    YEARS_AGO,
    Statements,
    latest,
    or_zero,
    year_before,
)
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE


@dataclass(frozen=True)
class Squash:
    """tanh((value − centre) / width): linear near the centre, and never beyond ±1."""

    width: float
    centre: float = 0.0

    def __call__(self, value: FloatArray) -> FloatArray:
        return or_zero(np.tanh((value - self.centre) / self.width))

    def undo(self, squashed: FloatArray) -> FloatArray:
        return self.centre + self.width * np.arctanh(np.clip(squashed, -0.999999, 0.999999))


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
#: The signals that need a column which a filing may lack, in the order of SIGNALS.
OPTIONAL_SIGNALS = {
    "premium_gap": "premium",
    "reported_gap": "bulk",
    "reported_surprise": "bulk",
    "loss_ratio": "premium",
}
TRAITS = (
    "size",
    "volatility",
    "short_history",
    "missing_years",
    "bulk_share",
    "paid_disagreement",
    "last_development",
)

#: Of the log reserve in thousands. It levels off, since size does not diversify the cycle away.
SIZE = Squash(4.0, centre=float(np.log(10_000)))

#: A typical book's yearly moves, summed over accident years without sign, over its exposure.
TYPICAL_VOLATILITY = 0.17
#: Years of a book's own history that this typical figure counts for.
VOLATILITY_PRIOR_YEARS = 0.5
#: One year counts for at most this, so that a single restatement does not define a book.
LARGEST_VOLATILITY = 0.8
TYPICAL_BULK_SHARE = 0.4
#: In measuring how much history there is, old years lose weight only slowly.
HISTORY_MEMORY = 0.9

#: Which of a statement's one-year moves ended 0, 1, … 8 years ago: shape (moves, 9).
_MOVES_BY_YEAR = (YEARS_AGO[:, 1:].reshape(-1, 1) == ROWS[:-1]).astype(float)


@dataclass(frozen=True)
class Inputs:
    signals: FloatArray  # (books, rows, SIGNALS)
    lacking: BoolArray  # (books, rows, OPTIONAL_SIGNALS); where the column is unknown
    traits: FloatArray  # (books, TRAITS)
    history: IntArray  # (books,); past years whose development is known


def inputs_of(filed: Statements, reserve: FloatArray, years_covered: IntArray | int) -> Inputs:
    """The inputs of books whose rows hold `reserve`, shape (books, rows).

    `years_covered` is how many of the newest accident years the data could have shown.
    """
    booked = filed.ultimate - filed.paid
    exposure = exposure_of(booked, booked[:, :, :1], ROWS + 1)
    net, gross = _development(filed, exposure)
    by_year = _year_signals(filed, exposure)
    signals = np.zeros((*reserve.shape, len(SIGNALS)))
    by_book = {"last_development": net[:, :1], "earlier_development": net[:, 1:2]}
    for column, (name, squash) in enumerate(SIGNALS.items()):
        if name in by_book:
            signals[:, :, column] = squash(by_book[name])
        else:
            signals[:, : LAST_AGE - 1, column] = squash(by_year[name][:, :-1])

    developing = or_zero(latest(exposure))[:, :-1]
    weights = ratio(developing, developing.sum(axis=1, keepdims=True), 0.0)
    bulk_share = np.clip(ratio(latest(filed.bulk), latest(exposure)), 0, 1) - TYPICAL_BULK_SHARE
    disagreement = np.abs(SIGNALS["paid_gap"](by_year["paid_gap"]))
    seen = ~np.isnan(gross)
    traits = {
        "size": SIZE(np.log(np.abs(reserve).sum(axis=1))),
        "volatility": _volatility(gross),
        "short_history": 1 / (1 + (seen * HISTORY_MEMORY ** ROWS[:-1]).sum(axis=1)),
        "missing_years": _missing_years(filed, years_covered),
        "bulk_share": (weights * or_zero(bulk_share)[:, :-1]).sum(axis=1),
        "paid_disagreement": (weights * disagreement[:, :-1]).sum(axis=1),
        "last_development": SIGNALS["last_development"](net[:, 0]),
    }
    return Inputs(
        signals=signals,
        lacking=_lacking(filed, reserve.shape[1]),
        traits=np.column_stack([traits[name] for name in TRAITS]),
        history=seen.sum(axis=1),
    )


def _lacking(filed: Statements, rows: int) -> BoolArray:
    columns = {"premium": filed.premium, "bulk": latest(filed.bulk)}
    unknown = np.stack([np.isnan(columns[name]) for name in OPTIONAL_SIGNALS.values()], axis=2)
    return np.pad(unknown[:, :-1], ((0, 0), (0, rows - LAST_AGE + 1), (0, 0)))


def _development(filed: Statements, exposure: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each past year's net and gross move over its opening exposure, latest first."""
    moves, opening = np.diff(filed.ultimate, axis=2), exposure[:, :, :-1]
    known = ~np.isnan(moves + opening)

    def by_year(values: FloatArray) -> FloatArray:
        return np.where(known, values, 0.0).reshape(len(values), -1) @ _MOVES_BY_YEAR

    exposed = by_year(opening)
    return ratio(by_year(moves), exposed), ratio(by_year(np.abs(moves)), exposed)


def _year_signals(filed: Statements, exposure: FloatArray) -> dict[str, FloatArray]:
    ultimate, now = latest(filed.ultimate), latest(exposure)
    return {
        "paid_gap": ratio(indications.paid_chain_ladder(filed) - ultimate, now),
        "premium_gap": ratio(indications.paid_and_premium(filed) - ultimate, now),
        "reported_gap": ratio(indications.reported_and_case(filed) - ultimate, now),
        "reported_surprise": ratio(indications.reported_surprise(filed), year_before(exposure)),
        "loss_ratio": ultimate / filed.premium,
    }


def _volatility(gross: FloatArray) -> FloatArray:
    """The log of the book's credibility-weighted volatility over the typical one."""
    weights = ~np.isnan(gross) * indications.MEMORY ** ROWS[:-1]
    own = (weights * np.minimum(or_zero(gross), LARGEST_VOLATILITY)).sum(axis=1)
    blend = own / TYPICAL_VOLATILITY + VOLATILITY_PRIOR_YEARS
    return np.log(blend / (weights.sum(axis=1) + VOLATILITY_PRIOR_YEARS))


def _missing_years(filed: Statements, years_covered: IntArray | int) -> FloatArray:
    """The share of the nine newest years without business, as in a start-up or a run-off."""
    initial = filed.ultimate[:, :, 0] - filed.paid[:, :, 0]
    written = np.where(np.isnan(initial), latest(filed.ultimate), initial)[:, :-1] > 0
    return 1 - written.sum(axis=1) / np.minimum(years_covered, LAST_AGE - 1)
