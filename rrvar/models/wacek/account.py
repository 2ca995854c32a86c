"""The capital account of past years: what was expected, and what happened. Wacek, appendix D."""

import numpy as np

from rrvar.arrays import FloatArray
from rrvar.models.wacek.deficits import Columns, Years, simulated_values
from rrvar.models.wacek.factors import PAID, STEPS
from rrvar.models.wacek.funding import (
    capital_account,
    deficit_ratio,
    funding,
    hindsight_value,
    required_capital,
)
from rrvar.models.wacek.simulation import moving, outcomes
from rrvar.models.wacek.valuation import Valuation
from rrvar.settings.wacek import WacekSettings

AGES = np.arange(STEPS)


def account_year(
    year: int,
    books: tuple[Valuation, Valuation],
    ratios: tuple[FloatArray, FloatArray],
    draws: FloatArray,
    settings: WacekSettings,
) -> Columns | None:
    """One calendar year, from the valuations and transfer ratios at its start and its end.

    It has a row for each accident year with an estimate at both, and a total of the reserves.
    """
    opening, closing = books
    years = Years(year - 1, moving(opening), opening.ultimate[:STEPS], opening.paid[:STEPS])
    paid = closing.paid[1:] - years.paid
    unpaid = (closing.ultimate - closing.paid)[1:]
    shown = years.shown & ~np.isnan(paid + unpaid)
    if not shown.any():
        return None
    reserves = shown & (AGES > 0)
    rows = np.append(shown, reserves.any())

    def with_total(by_age: FloatArray) -> FloatArray:
        return np.concatenate([by_age, by_age[reserves].sum(axis=0, keepdims=True)])[rows]

    start = funding(AGES, years.unpaid, opening.amount[PAID, 0], ratios[0], settings)
    start = start.with_total(reserves).take(rows)
    value = with_total(hindsight_value(paid, unpaid, ratios[1][1:], settings))
    ahead = outcomes(opening, draws, settings)
    simulated = with_total(simulated_values(years.unpaid, ahead, ratios[0], settings))
    borrowed = ((opening.count == 0) | ~opening.own_sd) & opening.served.any(1, keepdims=True)
    borrowed_ahead = np.cumsum(borrowed.any(axis=0)[::-1])[::-1]
    return {
        "calendar_year": np.full(rows.sum(), year),
        "risk": np.where(np.append(AGES, 1) == 0, "underwriting", "reserve")[rows],
        "accident_year": years.labels[rows],
        "ultimate": with_total(closing.ultimate[1:]),
        "paid_in_year": with_total(paid),
        "unpaid": with_total(unpaid),
        **capital_account(start, value, with_total(required_capital(unpaid, settings))),
        "epd_ratio": deficit_ratio(start, simulated),
        "borrowed_steps": np.append(borrowed_ahead, borrowed_ahead[reserves].max(initial=0))[rows],
    }
