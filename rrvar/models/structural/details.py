"""The rows that every book adds to the model's tables."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.structural.costs import PAPER_LEVEL, Costs, correlation, costs_of, summary
from rrvar.models.structural.factors import STEPS
from rrvar.models.structural.horizons import BOTH_ENDS, HORIZONS
from rrvar.models.structural.loss_ratios import METHODS
from rrvar.models.structural.simulation import Outcome, Simulation
from rrvar.models.structural.stationarity import DIMENSIONS, SIGNIFICANCE, Stationarity
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import upper_quantiles
from rrvar.triangles.chain_ladder import ratio

Columns = dict[str, ArrayLike]


def details_of(
    simulation: Simulation,
    book: int,
    outcome: Outcome,
    rows: FloatArray,
    totals: FloatArray,
    tests: Stationarity,
) -> dict[str, Columns]:
    """`outcome` and its changes after inflation, by row and in total, cover every horizon."""
    coming = None if outcome.coming is None else outcome.coming[BOTH_ENDS]
    ends = Outcome(BOTH_ENDS, outcome.change[BOTH_ENDS], coming)
    nominal = costs_of(simulation, book, ends, discounted=False, total=totals[BOTH_ENDS])
    discounted = costs_of(simulation, book, ends, discounted=True)
    return {
        "structural_books": _book(simulation, book, nominal, tests),
        "structural_economy": _economy(simulation, book),
        "structural_factors": _factors(simulation, book),
        "structural_years": _years(simulation, book, rows[BOTH_ENDS], nominal),
        "structural_risk": _risk(nominal, discounted, simulation.job.settings.level),
        "structural_stationarity": _stationarity(book, tests),
    }


def _book(simulation: Simulation, book: int, costs: Costs, tests: Stationarity) -> Columns:
    projection, future = simulation.projection, simulation.settings.future_inflation
    blend, development = projection.history.blends[book], projection.development
    pricing = projection.pricing
    unpriced = np.isnan(pricing.long_run[book])
    return {
        "basis": "reported" if projection.history.reported[book] else "paid",
        "alpha": blend.alpha,
        "expected_inflation": np.expm1(projection.economy.expected(blend)),
        "future_inflation": np.nan if future is None else future,
        "scenarios": "file" if simulation.scenarios.supplied else "generator",
        "reserve": simulation.job.position.reserve[book].sum(),
        "unpaid": costs.estimate,
        "tail_factor": development.tail_factor[book],
        "tail_sd": development.tail_factor[book] * np.sqrt(development.tail_variance[book]),
        "older_cv": np.sqrt(development.older_variance[book]),
        "long_run_loss_ratio": pricing.long_run[book],
        "loss_ratio_cv": np.nan if unpriced else np.sqrt(pricing.variance[book]),
        "coming_premium": pricing.premium[book],
        "diagonal_correlation": tests.diagonal_correlation[book],
    }


def _economy(simulation: Simulation, book: int) -> Columns:
    names, weights = zip(*simulation.projection.history.blends[book].weights, strict=True)
    indices = [simulation.projection.economy.indices[name] for name in names]
    return {
        "index": names,
        "weight": weights,
        "last_year": [index.last_year for index in indices],
        "expected_inflation": np.expm1([index.expected for index in indices]),
        "persistence": [index.dynamics.persistence for index in indices],
        "volatility": [index.dynamics.volatility for index in indices],
        "correlation": [index.dynamics.correlation for index in indices],
        "rates": [index.dynamics.rates for index in indices],
    }


def _factors(simulation: Simulation, book: int) -> Columns:
    development, selected = simulation.projection.development, simulation.projection.selected
    factors = development.factors
    mean = factors.mean[book]
    chosen = ~np.isnan(selected.factors[book]) | ~np.isnan(selected.factor_sds[book])
    source = np.where(development.borrowed[book], "line", "book")
    source = np.where(development.assumed[book], "assumed", source)
    return {
        "age": np.arange(1, STEPS + 1),
        "factor": mean,
        "process_sd": mean * np.sqrt(factors.process[book]),
        "parameter_sd": mean * np.sqrt(factors.parameter[book]),
        "ratios": factors.count[book],
        "source": np.where(chosen, "selected", source),
        "paid_factor": development.paid_factors[book],
    }


def _years(simulation: Simulation, book: int, changes: FloatArray, costs: Costs) -> Columns:
    """Chart 4.3's ratios are of the ultimate, paid included. Age 0 is the coming year."""
    years, pricing = simulation.projection.years, simulation.projection.pricing
    record, held = simulation.projection.record, np.flatnonzero(simulation.held[book])
    ultimate = years.ultimate[book, held]
    high, mean = upper_quantiles(changes, PAPER_LEVEL)[:, held], changes.mean(axis=2)[:, held]
    one_year, run_off = ratio(ultimate + high, ultimate + mean)
    methods = np.array(METHODS)[years.method[book]]
    columns: dict[str, np.ndarray] = {
        "age": held + 1,
        "method": np.where(years.from_booked[book], "booked", methods)[held],
        "skill": record.skill[book, held],
        "blended_skill": record.blended_skill[book, held],
        "premium": years.premium[book, held],
        "expected_loss_ratio": years.expected_ratio[book, held],
        "paid": years.paid[book, held],
        "booked": years.booked[book, held],
        "chain_ladder": years.chain_ladder[book, held],
        "ultimate": ultimate,
        "one_year_ratio": one_year,
        "run_off_ratio": run_off,
    }
    if costs.pricing is not None:
        ratios = ratio(upper_quantiles(costs.pricing, PAPER_LEVEL), costs.pricing.mean(axis=1))
        coming = {
            "age": 0,
            "method": METHODS[-1],
            "premium": pricing.premium[book],
            "expected_loss_ratio": pricing.loss_ratio[book],
            "paid": 0.0,
            "ultimate": costs.coming_estimate,
            "one_year_ratio": ratios[0],
            "run_off_ratio": ratios[1],
        }
        columns = {n: np.concatenate([[coming.get(n, np.nan)], v]) for n, v in columns.items()}
    return {"accident_year": simulation.job.panel.as_of + 1 - columns["age"], **columns}


def _risk(nominal: Costs, discounted: Costs, level: float) -> Columns:
    horizons = np.array(HORIZONS)[BOTH_ENDS]
    unknown = np.full(len(horizons), np.nan)
    parts = []
    for is_discounted, costs in ((False, nominal), (True, discounted)):
        risks = [
            ("reserve", costs.estimate, costs.reserve, unknown),
            ("development", costs.estimate, costs.development_only, unknown),
            ("inflation", costs.estimate, costs.inflation_only, unknown),
        ]
        if costs.pricing is not None:
            both = costs.estimate + costs.coming_estimate
            linked = correlation(costs.reserve, costs.pricing)
            risks.append(("pricing", costs.coming_estimate, costs.pricing, unknown))
            risks.append(("combined", both, costs.reserve + costs.pricing, linked))
        parts += [(is_discounted, *risk) for risk in risks]
    flags, names, estimates, trials, correlations = zip(*parts, strict=True)
    return {
        "risk": np.repeat(names, len(horizons)),
        "horizon": np.tile(horizons, len(parts)),
        "discounted": np.repeat(flags, len(horizons)),
        "estimate": np.repeat(estimates, len(horizons)),
        **summary(np.concatenate(trials), level),
        "correlation": np.concatenate(correlations),
    }


def _stationarity(book: int, tests: Stationarity) -> Columns:
    p_value = tests.p_value[book]
    verdict = np.where(p_value < SIGNIFICANCE, "failed", "passed")
    return {
        "dimension": DIMENSIONS,
        "ratios": tests.ratios[book],
        "statistic": tests.statistic[book],
        "freedom": tests.freedom[book],
        "p_value": p_value,
        "verdict": np.where(np.isnan(p_value), "untested", verdict),
    }
