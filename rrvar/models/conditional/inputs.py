"""What a book's filings say about it, as bounded numbers. `anchor` adds those of version 2.

Each is bounded, so that a book unlike any in the calibration cannot get a wild forecast, and
one that its history cannot give is 0.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional import indications
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.form import FIRST_FORM, Form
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
#: The signals that need a column which a filing may lack, in the order of SIGNALS.
OPTIONAL_SIGNALS = {
    "premium_gap": "premium",
    "reported_gap": "bulk",
    "reported_surprise": "bulk",
    "loss_ratio": "premium",
}
TRAITS = FIRST_FORM.traits
TYPICAL_BULK_SHARE = 0.4


@dataclass(frozen=True)
class Inputs:
    signals: FloatArray  # (books, rows, signals)
    lacking: BoolArray  # (books, rows, optional signals); where the column is unknown
    traits: FloatArray  # (books, traits)
    history: IntArray  # (books,); past years whose development is known
    form: Form = FIRST_FORM  # which names the columns


def inputs_of(filed: Statements, reserve: FloatArray, years_covered: IntArray | int) -> Inputs:
    """The inputs of books whose rows hold `reserve`, shape (books, rows).

    `years_covered` is how many of the newest accident years the data could have shown.
    """
    booked, links = filed.ultimate - filed.paid, links_of(LAST_AGE)
    initial, (before, after) = booked[:, :, 0], links.ends(filed.ultimate)
    opening = exposure_of(booked[:, links.row, links.age], initial[:, links.row], links.age + 1)
    net, gross = development(after - before, opening)
    exposure = exposure_of(latest(booked), initial, ROWS + 1)
    by_year = _year_signals(filed, exposure, exposure_of(year_before(booked), initial, ROWS))
    signals = np.zeros((*reserve.shape, len(SIGNALS)), order="F")
    by_book = {"last_development": net[:, :1], "earlier_development": net[:, 1:2]}
    for column, (name, squash) in enumerate(SIGNALS.items()):
        if name in by_book:
            signals[:, :, column] = squash(by_book[name])
        else:
            signals[:, : LAST_AGE - 1, column] = squash(by_year[name][:, :-1])

    developing = or_zero(exposure)[:, :-1]
    weights = ratio(developing, developing.sum(axis=1, keepdims=True), 0.0)
    bulk_share = np.clip(ratio(latest(filed.bulk), exposure), 0, 1) - TYPICAL_BULK_SHARE
    disagreement = np.abs(SIGNALS["paid_gap"](by_year["paid_gap"]))
    seen = ~np.isnan(gross)
    traits = {
        "size": SIZE(np.log(np.abs(reserve).sum(axis=1))),
        "volatility": volatility(gross),
        "short_history": short_history(gross),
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


def _year_signals(filed: Statements, now: FloatArray, before: FloatArray) -> dict[str, FloatArray]:
    """`now` is the exposure, and `before` that of a year earlier."""
    ultimate = latest(filed.ultimate)
    return {
        "paid_gap": ratio(indications.paid_chain_ladder(filed) - ultimate, now),
        "premium_gap": ratio(indications.paid_and_premium(filed) - ultimate, now),
        "reported_gap": ratio(indications.reported_and_case(filed) - ultimate, now),
        "reported_surprise": ratio(indications.reported_surprise(filed), before),
        "loss_ratio": ultimate / filed.premium,
    }


def _missing_years(filed: Statements, years_covered: IntArray | int) -> FloatArray:
    """The share of the nine newest years without business, as in a start-up or a run-off."""
    initial = filed.ultimate[:, :, 0] - filed.paid[:, :, 0]
    written = np.where(np.isnan(initial), latest(filed.ultimate), initial)[:, :-1] > 0
    return 1 - written.sum(axis=1) / np.minimum(years_covered, LAST_AGE - 1)
