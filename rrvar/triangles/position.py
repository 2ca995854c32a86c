"""What each book holds at the as-of year: the reserve whose movement is forecast."""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.panel import Panel, first_known


@dataclass(frozen=True)
class Position:
    """The latest diagonal. Arrays have shape (books, rows); row j is the year at age j + 1.

    A row is `held` when its ultimate and paid are both known at the as-of year. Only held
    rows are forecast; in the others `ultimate` and `paid` are 0.
    """

    held: BoolArray
    is_prior: BoolArray
    ultimate: FloatArray
    paid: FloatArray
    bulk: FloatArray  # NaN where unknown
    initial_ultimate: FloatArray  # at age 1, or a Prior row's first balance; NaN where unknown
    initial_reserve: FloatArray

    @property
    def ages(self) -> IntArray:
        return np.arange(1, self.held.shape[1] + 1)

    @property
    def reserve(self) -> FloatArray:
        return self.ultimate - self.paid

    @property
    def total_reserve(self) -> FloatArray:
        return self.reserve.sum(axis=1)

    def take(self, books: IntArray | BoolArray | slice) -> "Position":
        return Position(**{name: each[books] for name, each in vars(self).items()})

    def within(self, kept: BoolArray) -> "Position":
        """Only these accident years of it."""
        empty = {"held": False, "is_prior": False, "ultimate": 0.0, "paid": 0.0}
        cut = {n: np.where(kept, each, empty.get(n, np.nan)) for n, each in vars(self).items()}
        return replace(self, **cut)


def position_of(panel: Panel, oldest_age: int | None = None, prior: bool = True) -> Position:
    """The panel's position, leaving out any year past `oldest_age`, and Prior rows if asked."""
    ages = np.arange(1, panel.ultimate.shape[2] + 1)
    filed = ~np.isnan(panel.diagonal(panel.reserve))
    is_prior = _prior_rows(panel, filed) & prior
    held = (filed | is_prior) & (ages <= (oldest_age or ages[-1]))

    def latest(triangle: FloatArray, prior_row: FloatArray, unheld: float) -> FloatArray:
        return np.where(held, np.where(is_prior, prior_row, panel.diagonal(triangle)), unheld)

    def initial(triangle: FloatArray, prior_row: FloatArray) -> FloatArray:
        values = np.where(
            is_prior, first_known(prior_row)[:, None], panel.by_age(triangle[:, :, 0])
        )
        return np.where(held, values, np.nan)

    return Position(
        held=held,
        is_prior=is_prior & held,
        ultimate=latest(panel.ultimate, panel.prior_ultimate, 0.0),
        paid=latest(panel.paid, panel.prior_paid, 0.0),
        bulk=latest(panel.bulk, panel.prior_bulk, np.nan),
        initial_ultimate=initial(panel.ultimate, panel.prior_ultimate),
        initial_reserve=initial(panel.reserve, panel.prior_ultimate - panel.prior_paid),
    )


def booked_or_estimated(panel: Panel, ultimate: FloatArray, paid: FloatArray) -> Position:
    """The booked position, or for a book without one, that of these amounts by age."""
    booked = position_of(panel)
    own = ~booked.held.any(axis=1, keepdims=True) & ~np.isnan(ultimate - paid)
    return replace(
        booked,
        held=booked.held | own,
        ultimate=np.where(own, ultimate, booked.ultimate),
        paid=np.where(own, paid, booked.paid),
    )


def _prior_rows(panel: Panel, filed: BoolArray) -> BoolArray:
    """Where a Prior row is valued at the as-of year.

    At an as-of year before the last statement, earlier statements may still show some of the
    years that its Prior row covers. Those years are used instead, so that none counts twice.
    """
    ages = np.arange(1, filed.shape[1] + 1)
    valued = ~np.isnan(panel.prior_ultimate - panel.prior_paid)
    shown_apart = (filed & (ages >= panel.prior_age[:, None])).any(axis=1, keepdims=True)
    return valued & (ages == panel.prior_age[:, None]) & ~shown_apart
