"""What unpaid claims cost in each trial, nominal or discounted. Sections 2.1 and 4.2.

At one year, the cost is that year's payments and the new estimate of the rest.
"""

from dataclasses import dataclass

import numpy as np

from rrvar.models.structural.payments import TO_NODES, YEARS
from rrvar.models.structural.simulation import Outcome, Simulation
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import upper_quantiles
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.discount import curve_of

#: The paper states risk as this quantile over the mean.
PAPER_LEVEL = 0.99


@dataclass(frozen=True)
class Costs:
    """Trials have shape (horizons, trials)."""

    estimate: float  # of past accident years
    reserve: FloatArray
    development_only: FloatArray
    inflation_only: FloatArray
    coming_estimate: float  # NaN where the coming year is not priced
    pricing: FloatArray | None


def costs_of(
    simulation: Simulation,
    book: int,
    outcome: Outcome,
    discounted: bool,
    total: FloatArray | None = None,
) -> Costs:
    """`total` is the change with both risks on the same basis, if the caller already has it."""
    rows = outcome.change.shape[1]
    pattern = simulation.pattern[book, : rows + 1]
    if discounted:
        mid_year = 1 - curve_of(simulation.job.settings.capital).discount[0, :YEARS]
        pattern = pattern * np.concatenate([[1.0], mid_year])
    value = pattern.sum(axis=1)
    timing = pattern @ TO_NODES
    unpaid = simulation.unpaid[book, :rows]
    estimate = float(value[1:] @ unpaid)

    extra_cost = simulation.extra_cost(book, outcome.horizons)
    inflation = (unpaid @ timing[1:]).astype(np.float32) @ extra_cost
    development = value[1:].astype(np.float32) @ outcome.change
    if total is None:
        by_row = timing[1:].astype(np.float32) @ extra_cost
        total = development + inflation + np.einsum("hrt,hrt->ht", by_row, outcome.change)

    pricing, projection = None, simulation.projection
    if outcome.coming is not None:
        accident_date = simulation.scenarios.coming_year(projection.history.blends[book])
        payment_dates = float(value[0]) + timing[0].astype(np.float32) @ extra_cost
        pricing = outcome.coming * accident_date * payment_dates
    coming = projection.pricing.premium[book] * projection.pricing.loss_ratio[book]
    return Costs(
        estimate=estimate,
        reserve=estimate + total,
        development_only=estimate + development,
        inflation_only=estimate + inflation,
        coming_estimate=float(value[0] * coming),
        pricing=pricing,
    )


def summary(trials: FloatArray, level: float) -> dict[str, FloatArray]:
    """Measures along the last axis. `ratio` is the paper's, and NaN unless the mean is positive."""
    high, at_level = np.moveaxis(upper_quantiles(trials, [PAPER_LEVEL, level]), -1, 0)
    mean = trials.mean(axis=-1).astype(np.float64)
    return {
        "mean": mean,
        "sd": standard_deviation(trials),
        "q99": high,
        "quantile": at_level,
        "ratio": ratio(high, mean),
    }


def standard_deviation(trials: FloatArray) -> FloatArray:
    """Along the last axis."""
    moves = _centred(trials)
    return np.sqrt(_products(moves, moves) / trials.shape[-1])


def correlation(first: FloatArray, second: FloatArray) -> FloatArray:
    """Pearson's, along the last axis; NaN where either never moves."""
    x, y = _centred(first), _centred(second)
    return ratio(_products(x, y), np.sqrt(_products(x, x) * _products(y, y)))


def _centred(trials: FloatArray) -> FloatArray:
    # Taking off a trial first leaves exact zeros where nothing moves.
    moves = trials - trials[..., :1]
    moves -= (moves @ np.ones(moves.shape[-1], dtype=moves.dtype))[..., None] / moves.shape[-1]
    return moves


def _products(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.asarray(np.vecdot(x, y), dtype=np.float64)
