"""The cost-of-capital risk margin."""

import numpy as np

from rrvar.config.capital import CapitalSettings
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.discount import curve_of


def projected_capital(
    known: FloatArray, unpaid_value: FloatArray, settings: CapitalSettings
) -> FloatArray:
    """The one-year capital held at the start of each future year, in that year's money.

    `known` is today's value of it for the first years. After those it runs off in proportion to
    `unpaid_value`, today's value of what is still unpaid at the start of each year.
    """
    last = len(known) - 1
    later = known[last] * ratio(unpaid_value[last + 1 :], unpaid_value[last], 0.0)
    return np.append(known, later) / curve_of(settings).start[: len(unpaid_value)]


def combined_capital(by_line: FloatArray, correlation: FloatArray, first: float) -> FloatArray:
    """A company's projected capital from its lines', shape (lines, years), and its first year's.

    Later years follow the square-root formula, so diversification fades as short lines run off.
    """
    root = np.sqrt(np.maximum(((correlation @ by_line) * by_line).sum(axis=0), 0.0))
    return root * (first / root[0]) if root[0] > 0 else np.append(first, root[1:])


def decay_weights(years: int, settings: CapitalSettings) -> FloatArray:
    return np.maximum(settings.margin_decay ** np.arange(years), settings.margin_floor)


def yearly_cost(capital: FloatArray, settings: CapitalSettings) -> FloatArray:
    """Today's value of each year's cost of capital, paid at its end. Their sum is the margin."""
    years = capital.shape[-1]
    value = curve_of(settings).start[1 : years + 1]
    return settings.cost_of_capital * decay_weights(years, settings) * capital * value
