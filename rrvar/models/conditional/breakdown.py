"""Why a book's one-year figure differs from that of its line's typical book."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from rrvar.models.conditional.inputs import FORM, OPTIONAL_SIGNALS, SIGNALS, Inputs
from rrvar.models.conditional.parameters import PROFILE, Parameters, books_of
from rrvar.models.engine.equations import shock
from rrvar.models.engine.inputs import (
    HISTORY_MEMORY,
    SIZE,
    TYPICAL_IBNR_SHARE,
    TYPICAL_VOLATILITY,
    UNPAID_SHARE,
    Squash,
)
from rrvar.models.engine.simulate import outlook_of
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE

TYPICAL_ROW = "Typical book of the line"
ERROR_ROW = "Parameter uncertainty and simulation error"

#: The inputs move from typical to the book's own in this many rounds, each in turn. They
#: interact, so in one round an effect would depend on its place in the order.
ROUNDS = 16


def _years_of_history(short_history: FloatArray) -> FloatArray:
    return np.log1p((1 - 1 / short_history) * (1 - HISTORY_MEMORY)) / np.log(HISTORY_MEMORY)


def _volatility(log: FloatArray) -> FloatArray:
    return TYPICAL_VOLATILITY * np.exp(log)


#: Each input's label, and the way back to the units that a reader knows.
DRIVERS: dict[str, tuple[str, Callable[[FloatArray], FloatArray]]] = {
    "exposure": ("Age mix (exposure ÷ reserve)", np.asarray),
    "size": ("Size (reserve at risk)", lambda size: np.exp(SIZE.undo(size))),
    "volatility": ("Own volatility", _volatility),
    "short_history": ("Years of history", _years_of_history),
    "missing_years": ("Share of years without business", np.asarray),
    "paid_disagreement": ("Estimate's distance from paid chain ladder", SIGNALS["paid_gap"].undo),
    "claims_volatility": ("Volatility of the claims", _volatility),
    "ibnr_share": ("Indicated IBNR share", lambda share: share + TYPICAL_IBNR_SHARE),
    "shortfall": (
        "Reserve needed ÷ booked, if above 1",
        lambda x: np.exp(Squash(1).undo(x)),
    ),
    "unpaid_share": ("Unpaid share of the ultimate", lambda x: np.exp(UNPAID_SHARE.undo(x))),
    **{
        name: (label, SIGNALS[name].undo)
        for name, label in {
            "last_development": "Last year's development, if adverse",
            "earlier_development": "Development the year before",
            "paid_gap": "Paid chain ladder less booked",
            "premium_gap": "Paid and premium indication less booked",
            "reported_gap": "Reported indication less booked",
            "reported_surprise": "Reported losses above expected",
            "loss_ratio": "Booked loss ratio",
            "indicated_gap": "Indicated ultimate less booked",
            "paid_indicated_gap": "Ultimate indicated by paid alone, less booked",
        }.items()
    },
}


@dataclass(frozen=True)
class Breakdowns:
    """Arrays have shape (books, names), but for `start`."""

    start: FloatArray  # the typical book's ratio
    effect: FloatArray
    value: FloatArray
    typical: FloatArray

    def rows(self, book: int, simulated: float) -> Mapping[str, ArrayLike]:
        """One book's rows, whose effects add up to its simulated ratio."""
        effects = [self.start[book], *self.effect[book]]
        return {
            "driver": [TYPICAL_ROW, *(DRIVERS[name][0] for name in PROFILE), ERROR_ROW],
            "input": ["typical", *PROFILE, "error"],
            "value": np.array([np.nan, *self.value[book], np.nan]),
            "typical": np.array([np.nan, *self.typical[book], np.nan]),
            "effect": np.array([*effects, simulated - sum(effects)]),
        }


def one_year_ratio(
    fitted: Parameters, profile: FloatArray, line: IntArray, as_of: int, level: float
) -> FloatArray:
    """The quantile of next year's change over the reserve, in closed form at the estimates."""
    ahead = outlook_of(fitted, books_of(profile, line), as_of)
    score = ahead.score_mean + ahead.score_weights[:, :, 0] * ndtri(level)
    return (ahead.centre + ahead.scale * shock(score, ahead.tail, ahead.skew))[:, 0]


def breakdowns_of(
    fitted: Parameters,
    profile: FloatArray,
    filed: FloatArray,
    line: IntArray,
    as_of: int,
    level: float,
    dollars: FloatArray | float = 1.0,
) -> Breakdowns:
    """Sizes are shown in each book's own money, of which a unit is worth `dollars`."""
    typical, drivers = fitted.typical[line], len(PROFILE)
    moves = np.vstack([np.zeros(drivers), np.tile(np.eye(drivers), (ROUNDS, 1))])
    progress = moves.cumsum(axis=0) / ROUNDS
    route = typical[:, None] + progress * (profile - typical)[:, None]
    ratios = one_year_ratio(
        fitted, route.reshape(-1, drivers), np.repeat(line, len(progress)), as_of, level
    ).reshape(len(line), -1)
    effect = np.diff(ratios).reshape(len(line), ROUNDS, drivers).sum(axis=1)
    shown = np.array([readable(filed), readable(typical)])
    shown[:, :, PROFILE.index("size")] /= dollars
    return Breakdowns(ratios[:, 0], effect, shown[0], shown[1])


def filed_values(profile: FloatArray, given: Inputs, exposure: FloatArray) -> FloatArray:
    """Each input as the filings give it, or NaN, so that a stand-in is never shown as a fact.

    `exposure` is next year's, by row. Older years have no signals of their own, and would
    pull an average towards neutral, so only ages 1 to 9 count.
    """
    young = exposure * (np.arange(exposure.shape[1]) < LAST_AGE - 1)
    lacking = dict(zip(OPTIONAL_SIGNALS, np.moveaxis(given.lacking, 2, 0), strict=True))
    values = dict(zip(PROFILE, profile.T, strict=True))
    for name, signal in zip(FORM.signals, np.moveaxis(given.signals, 2, 0), strict=True):
        weights = np.where(lacking.get(name, False), 0.0, young)
        values[name] = ratio((weights * signal).sum(axis=1), weights.sum(axis=1))
    for name, unknown in {
        "ibnr_share": np.isnan(values["reported_gap"]),
        "claims_volatility": given.history < 1,
        "paid_disagreement": np.isnan(values["paid_gap"]),
        "volatility": given.history < 1,
        "last_development": given.history < 1,
        "earlier_development": given.history < 2,
    }.items():
        values[name] = np.where(unknown, np.nan, values[name])
    return np.column_stack([values[name] for name in PROFILE])


def readable(profile: FloatArray) -> FloatArray:
    return np.column_stack([DRIVERS[name][1](profile[:, i]) for i, name in enumerate(PROFILE)])
