"""What a company's claims will finally cost, and whether what it has booked is enough."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrvar.capital.copula import joint_ranks
from rrvar.capital.dependence import SPANS
from rrvar.capital.payout import ALL
from rrvar.models.interface import FinalCost, Job
from rrvar.models.trials import Trials
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import PROBABILITIES, quantiles
from rrvar.tables.schema import INDUSTRY
from rrvar.triangles.position import position_of

#: A reserve is reasonable if the claims have at least one chance in four of ending either side.
REASONABLE = (0.25, 0.75)


@dataclass(frozen=True)
class Cost:
    """Totals of one book or company, over the accident years that are forecast. Unknown is NaN."""

    ordered: FloatArray  # trials of the final cost, ascending
    estimate: float
    paid: float
    reported: float
    booked: float  # the booked ultimate
    uncovered: float  # the booked reserve of years and lines that are not forecast


def company_adequacy(job: Job, forecasts: Mapping[int, Trials]) -> dict[str, dict[str, Any]]:
    """The rows of `adequacy` and `unpaid_quantiles`, for a job of one company's books."""
    finals = {b: final for b in sorted(forecasts) if (final := forecasts[b].forecast.final)}
    if not finals:
        return {}
    booked = position_of(job.panel)
    ultimate = np.where(booked.held, booked.ultimate, job.panel.diagonal(job.panel.ultimate))
    uncovered = np.where(job.position.held, 0.0, booked.reserve).sum(axis=1)
    costs = [
        _cost_of(final, ultimate[book, job.position.held[book]].sum(), uncovered[book])
        for book, final in finals.items()
    ]
    lines = job.panel.line[list(finals)].tolist()
    unserved = np.delete(booked.total_reserve, list(finals)).sum()
    costs.append(_total(job, lines, costs, unserved))
    rows = [_adequacy(cost, job.settings.level) for cost in costs]
    final_cost = np.array([quantiles(cost.ordered, PROBABILITIES) for cost in costs])
    names = np.array([*lines, ALL])
    return {
        "adequacy": {"line": names, **{name: [row[name] for row in rows] for name in rows[0]}},
        "unpaid_quantiles": {
            "line": names.repeat(len(PROBABILITIES)),
            "probability": np.tile(PROBABILITIES, len(names)),
            "unpaid": (final_cost - [[cost.paid] for cost in costs]).ravel(),
            "final_cost": final_cost.ravel(),
        },
    }


def _cost_of(final: FinalCost, booked: float, uncovered: float) -> Cost:
    ordered = np.sort(final.trials.sum(axis=0, dtype=np.float64))
    estimate, paid, reported = np.sum([final.estimate, final.paid, final.reported], axis=1)
    return Cost(ordered, estimate, paid, reported, booked, uncovered)


def _total(job: Job, lines: list[str], costs: list[Cost], unserved: float) -> Cost:
    """The lines are joined as their capital is, with the dependence of the longest horizon."""
    ordered = costs[0].ordered
    if len(costs) > 1:
        longest, industry = [SPANS[-1]], INDUSTRY in job.panel.company
        ranks = joint_ranks(job.parameters, job.settings, lines, longest, len(ordered), industry)[0]
        ordered = np.sort(sum(cost.ordered[rank] for cost, rank in zip(costs, ranks, strict=True)))
    estimate, paid, reported, booked, uncovered = np.sum(
        [(c.estimate, c.paid, c.reported, c.booked, c.uncovered) for c in costs], axis=0
    )
    return Cost(ordered, estimate, paid, reported, booked, uncovered + unserved)


def _adequacy(cost: Cost, level: float) -> dict[str, float]:
    low, high, at_level = quantiles(cost.ordered, [*REASONABLE, level])
    excess = np.maximum(cost.ordered - cost.booked, 0.0)  # NaN with nothing booked
    short = float(np.sign(excess).mean())
    return {
        "booked_reserve": cost.booked - cost.paid,
        "indicated_reserve": cost.estimate - cost.paid,
        "probability_short": short,
        "booked_percentile": 1 - short,
        "expected_shortfall": float(excess.mean()),
        "mean_unpaid": float(cost.ordered.mean()) - cost.paid,
        "reasonable_low": low - cost.paid,
        "reasonable_high": high - cost.paid,
        "level": level,
        "assets_needed": at_level - cost.paid,
        "paid": cost.paid,
        "reported": cost.reported,
        "booked_ultimate": cost.booked,
        "indicated_ultimate": cost.estimate,
        "indicated_ibnr": cost.estimate - cost.reported,
        "final_cost_at_level": at_level,
        "reserve_left_out": cost.uncovered,
    }
