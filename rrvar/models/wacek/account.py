"""The capital account of past years: what was expected, and what happened. Wacek, appendix D."""

from dataclasses import dataclass

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.wacek.deficits import Columns, labels
from rrvar.models.wacek.factors import PAID, STEPS
from rrvar.models.wacek.funding import (
    capital_account,
    funding,
    hindsight_value,
    mean_deficit,
    required_capital,
    with_total,
)
from rrvar.models.wacek.settings import WacekSettings
from rrvar.models.wacek.simulation import Step, shocks, step_of, surprises, weighted, weights_of
from rrvar.models.wacek.transfer import transfer_ratios
from rrvar.models.wacek.valuation import Valuation, Valuations
from rrvar.stats.arrays import BoolArray, FloatArray, as_column
from rrvar.triangles.chain_ladder import ratio


@dataclass(frozen=True)
class Accounts:
    """A job's accounts. Arrays have shape (books, calendar years, ages 0 to 9 and their total).

    A year has a row for each accident year with an estimate at both of its ends.
    """

    rows: BoolArray
    columns: Columns
    step: Step
    unpaid: FloatArray  # at the start, without the total
    ratios: FloatArray  # transfer ratios at the start

    def of_book(self, index: int, settings: RunSettings) -> Columns | None:
        """The book's rows, with the deficit that each year expected at its start."""
        options, rows = settings.of(WacekSettings), self.rows[index]
        if not rows.any():
            return None
        draws = shocks(settings.seed, options.account_trials, STEPS, options.window, options.clip)
        weights = weights_of(self.step.take(index))
        unpaid = weights.change - weights.paid
        unpaid[..., -1] += self.unpaid[index]
        value = hindsight_value(weights.paid, unpaid, as_column(self.ratios[index, :, 1:]), options)
        deficits = []
        for year in np.flatnonzero(rows.any(axis=1)).tolist():
            at, shown = (index, year), rows[year]
            values = weighted(value[year], surprises(self.step.take(*at), draws))
            total = values[1:][shown[1:-1]].sum(axis=0, keepdims=True)
            threshold = self.columns["threshold"][at]
            deficits += [mean_deficit(threshold, np.concatenate([values, total]))[shown]]
        columns = {name: values[index][rows] for name, values in self.columns.items()}
        return columns | {"epd_ratio": ratio(np.concatenate(deficits), columns["provision"])}


def accounts_of(valuations: Valuations) -> Accounts:
    """Needs at least one year in the account."""
    settings, as_of = valuations.settings.of(WacekSettings), valuations.panel.as_of
    starts = range(as_of - settings.account_years, as_of)
    ends = [valuations.at(year) for year in (*starts, as_of)]
    opening, closing = Valuation.stacked(ends[:-1]), Valuation.stacked(ends[1:])
    ratios, later_ratios = (transfer_ratios(each, settings).total for each in (opening, closing))
    provision = (opening.ultimate - opening.paid)[..., :STEPS]
    paid = closing.paid[..., 1:] - opening.paid[..., :STEPS]
    unpaid = (closing.ultimate - closing.paid)[..., 1:]
    shown = opening.moving & ~np.isnan(paid + unpaid)
    reserves = shown & (np.arange(STEPS) > 0)
    rows = np.concatenate([shown, reserves.any(axis=-1, keepdims=True)], axis=-1)
    start = funding(provision, opening.amount[..., PAID, :1], ratios, settings).with_total(reserves)
    value = with_total(hindsight_value(paid, unpaid, later_ratios[..., 1:], settings), reserves)
    booked = np.stack([valuations.booked_reserve(year)[:, :STEPS] for year in starts], axis=1)
    names = [labels(year, STEPS) for year in starts]
    columns = {
        "calendar_year": np.array(starts)[:, None] + 1,
        **{name: np.array([each[name] for each in names]) for name in names[0]},
        "ultimate": with_total(closing.ultimate[..., 1:], reserves),
        "paid_in_year": with_total(paid, reserves),
        "unpaid": with_total(unpaid, reserves),
        "booked_reserve": with_total(booked, reserves),
        **capital_account(start, value, with_total(required_capital(unpaid, settings), reserves)),
        "borrowed_steps": _borrowed_steps(opening, reserves),
    }
    columns = {name: np.broadcast_to(values, rows.shape) for name, values in columns.items()}
    return Accounts(rows, columns, step_of(opening, opening.moving, settings), provision, ratios)


def _borrowed_steps(opening: Valuation, reserves: BoolArray) -> FloatArray:
    """How many steps ahead of each year took a figure from the line; for the total, the most."""
    borrowed = ((opening.count == 0) | ~opening.own_sd) & opening.served.any(-1, keepdims=True)
    ahead = np.cumsum(borrowed.any(axis=-2)[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([ahead, (ahead * reserves).max(axis=-1, keepdims=True)], axis=-1)
