"""What any triangle of estimates says about a book: its size, its record and its volatility."""

from dataclasses import dataclass

import numpy as np

from rrvar.intake.side_files import price_index
from rrvar.models.engine.statement import ROWS, links_of, or_zero, times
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


#: Of the log reserve in thousands. It levels off, since size does not diversify the cycle away.
SIZE = Squash(4.0, centre=float(np.log(10_000)))
#: Sizes are in dollars of this year, the middle of the shipped panel.
PRICE_YEAR = 2000
#: An earlier year is a number, not a date.
FIRST_DATED_YEAR = 1900

#: Weight that a year of history keeps for each year that passes: settlement practice drifts.
MEMORY = 0.75
#: A typical book's yearly moves, summed over accident years without sign, over its exposure.
TYPICAL_VOLATILITY = 0.17
#: Years of a book's own history that this typical figure counts for.
VOLATILITY_PRIOR_YEARS = 0.5
#: One year counts for at most this, so that a single restatement does not define a book.
LARGEST_VOLATILITY = 0.8
#: In measuring how much history there is, old years lose weight only slowly.
HISTORY_MEMORY = 0.9
#: A table's first year is a start-up's if it is below this share of the table's mean year.
START_UP_SHARE = 0.5


def constant_dollars(year: IntArray | int) -> FloatArray:
    """What a dollar of each year was worth in PRICE_YEAR, by US consumer prices.

    A year after the index ends, or one that is only a number, takes its latest level.
    """
    prices = price_index()
    dated = np.where(np.less(year, FIRST_DATED_YEAR), np.inf, year)
    years, levels = prices["year"].to_numpy(), prices["general"].to_numpy()
    return np.interp(PRICE_YEAR, years, levels) / np.interp(dated, years, levels)


def development(moves: FloatArray, opening: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each past year's net and gross move over its opening exposure, latest first.

    Both arguments have a column for each of a statement's `Links`.
    """
    known, by_year = ~np.isnan(moves + opening), links_of(LAST_AGE).by_year
    moves, exposed = np.where(known, moves, 0.0), times(np.where(known, opening, 0.0), by_year)
    return ratio(times(moves, by_year), exposed), ratio(times(np.abs(moves), by_year), exposed)


def volatility(gross: FloatArray, largest: float = LARGEST_VOLATILITY) -> FloatArray:
    """The log of the book's credibility-weighted volatility over the typical one."""
    weights = ~np.isnan(gross) * MEMORY ** ROWS[:-1]
    own = (weights * np.minimum(or_zero(gross), largest)).sum(axis=1)
    blend = own / TYPICAL_VOLATILITY + VOLATILITY_PRIOR_YEARS
    return np.log(blend / (weights.sum(axis=1) + VOLATILITY_PRIOR_YEARS))


def short_history(gross: FloatArray) -> FloatArray:
    return 1 / (1 + (~np.isnan(gross) * HISTORY_MEMORY ** ROWS[:-1]).sum(axis=1))


def idle_share(ultimate: FloatArray, written: BoolArray, covered: BoolArray) -> FloatArray:
    """The share of the nine newest years without business, as in a start-up or a run-off.

    `covered` marks the years that the data could have shown. Those before the table's first count
    only as far as that year is small: a five-year table of a steady book lacks no business.
    """
    ultimate, written = ultimate[:, : LAST_AGE - 1], written[:, : LAST_AGE - 1]
    shown = ~np.isnan(ultimate)
    inside = times(shown, np.tri(LAST_AGE - 1)) > 0
    first = ultimate[np.arange(len(shown)), inside.sum(axis=1) - 1]
    usual = ratio(or_zero(ultimate).sum(axis=1), shown.sum(axis=1), 0.0)
    starting = np.clip(1 - ratio(first, START_UP_SHARE * usual, 1.0), 0, 1)
    weight = np.where(inside, 1.0, starting[:, None]) * covered
    return ratio((weight * ~written).sum(axis=1), weight.sum(axis=1), 1.0)
