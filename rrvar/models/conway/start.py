"""A book's starting values, with the fallbacks for years that lack them. Section 5.7."""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.position import Position

#: An initial reserve this many times today's whole ultimate may be a slip and not a release.
SUSPECT_MULTIPLE = 3


@dataclass(frozen=True)
class Start:
    """Arrays of shape (rows,). A row that cannot move has an initial reserve of 0."""

    initial_reserve: FloatArray
    initial_ultimate: FloatArray
    cumulative_change: FloatArray
    lowest_change: FloatArray  # a year already below its bound may stay there but not fall
    imputed: BoolArray  # no positive initial reserve was filed
    outgrown: BoolArray  # today's reserve is above the initial one, and replaces it
    suspect: BoolArray  # the book's largest initial reserve dwarfs its year's ultimate

    @property
    def moving(self) -> BoolArray:
        return self.initial_reserve > 0


def rebased(
    initial_reserve: FloatArray, initial_ultimate: FloatArray, reserve: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The initial reserve and ultimate that a step is measured on, in the fit as in a forecast.

    A reserve that has outgrown the initial one replaces it, or a year that opened with next to
    nothing would have next to no risk.
    """
    outgrown = reserve > initial_reserve
    return (
        np.where(outgrown, reserve, initial_reserve),
        np.where(outgrown, np.maximum(initial_ultimate, reserve), initial_ultimate),
    )


def starting_values(position: Position, book: int, reserve_share: float, above_paid: bool) -> Start:
    """Errors are in proportion to the initial reserve, so a year with a reserve must have one."""
    ultimate, held = position.ultimate[book], position.held[book]
    reserve = ultimate - position.paid[book]
    filed = position.initial_reserve[book] > 0
    initial = np.where(filed, position.initial_reserve[book], reserve_share * ultimate)
    initial_ultimate = np.where(filed, position.initial_ultimate[book], ultimate)
    used, initial_ultimate = rebased(np.maximum(initial, 0.0), initial_ultimate, reserve)
    outgrown = filed & (reserve > initial)
    dwarfs = filed & (initial > SUSPECT_MULTIPLE * np.maximum(ultimate, reserve))
    bound = np.maximum(position.paid[book], 0.0) if above_paid else 0.0
    return Start(
        initial_reserve=used,
        initial_ultimate=initial_ultimate,
        cumulative_change=ultimate - initial_ultimate,
        lowest_change=np.minimum(bound - ultimate, 0.0),
        imputed=held & ~filed & (used > 0),
        outgrown=outgrown,
        suspect=dwarfs & (initial == used.max()),
    )
