"""A company's lines together, and the same lines under a normal copula. Sections 3.8 and 4.6."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from rrvar.models.interface import Job
from rrvar.models.structural.costs import correlation, costs_of
from rrvar.models.structural.draws import Draws
from rrvar.models.structural.horizons import RUN_OFF
from rrvar.models.structural.loadings import SHOCKS
from rrvar.models.structural.scenarios import Scenarios
from rrvar.models.structural.sensitivities import Row, expecting, percent
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.structural.simulation import FACTOR_SHOCKS, Simulation
from rrvar.models.structural.stationarity import DECIMALS
from rrvar.stats.arrays import FloatArray
from rrvar.stats.measures import quantiles
from rrvar.triangles.chain_ladder import link_ratios

#: The rows and the columns of Table 4.11.
PROBABILITIES = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
COPULA_CORRELATIONS = (0.05, 0.1, 0.2, 1.0)
#: Keeps a uniform draw off 0 and 1, where its normal quantile is infinite.
EDGE = 1e-7


def across_lines(job: Job, scenarios: Scenarios) -> Iterator[tuple[str, Row]]:
    """Rows by table, for the run-off reserve risk of one company's lines."""
    shared = scenarios.draws
    simulation = Simulation(job, shared, scenarios)
    company, lines = str(job.panel.company[0]), job.panel.line.tolist()
    own = [Draws(shared.seed, shared.trials, company, line) for line in lines]
    apart = _run_off(simulation, own)
    # Every line picks the same past cells, and makes its own shocks from their ranks.
    cells = _common_cells(simulation.projection.history.basis)
    for draws, triangle in zip(own, simulation.projection.history.basis, strict=True):
        draws.keep(FACTOR_SHOCKS, empirical_shocks(triangle, cells, shared, draws))
    joint = _run_off(simulation, own)

    cases = [("structural", "Structural", joint), ("scenarios", "Shared scenarios only", apart)]
    matched = max(np.nan_to_num(_mean_correlation(joint)), 0.0)
    copulas = [("matched", matched), *(("copula", rho) for rho in COPULA_CORRELATIONS)]
    for kind, rho in copulas:
        name = "matched" if kind == "matched" else percent(rho)
        cases.append((kind, f"Normal copula, {name}", _by_copula(joint, rho, shared, own)))
    for rate in job.settings.of(StructuralSettings).sensitivity_inflation:
        trials = _run_off(Simulation(expecting(job, rate), shared), own)
        cases.append(("inflation", f"Structural, {percent(rate)} inflation", trials))
    for kind, case, trials in cases:
        for row in _totals(trials):
            yield "structural_dependence", {"kind": kind, "case": case, **row}

    first, second = np.triu_indices(len(lines), 1)
    yield (
        "structural_line_pairs",
        {
            "line": np.array(lines)[first],
            "other_line": np.array(lines)[second],
            "correlation": correlation(joint[first], joint[second]),
            "from_scenarios": correlation(apart[first], apart[second]),
        },
    )


def empirical_shocks(
    triangle: FloatArray, cells: tuple[np.ndarray, ...], shared: Draws, own: Draws
) -> FloatArray:
    """Standard normal shocks, (SHOCKS, trials), that are tied across lines as past ratios were.

    Each shock picks a past cell, and is uniform over the band of probability that the line's
    ratio in that cell takes up within its step. A line with no ratio there has the whole range.
    """
    ratios = np.round(link_ratios(triangle), DECIMALS)
    count = np.maximum((~np.isnan(ratios)).sum(axis=0), 1)
    low = (ratios[:, None] > ratios).sum(axis=1) / count
    high = 1 - (ratios[:, None] < ratios).sum(axis=1) / count
    start, width = (band[cells].astype(np.float32) for band in (low, high - low))
    shape = (SHOCKS, own.trials)
    picks = shared.generator("past cells").integers(len(start), size=shape, dtype=np.int32)
    uniform = own.generator("bands").random(shape, dtype=np.float32)
    uniform *= width.take(picks)
    uniform += start.take(picks)
    return ndtri(np.clip(uniform, EDGE, 1 - EDGE))


def _common_cells(triangles: FloatArray) -> tuple[np.ndarray, ...]:
    """The cells where some line has a ratio; if none has, any cell will do."""
    seen = (~np.isnan(link_ratios(triangles))).any(axis=0)
    return np.nonzero(seen if seen.any() else ~seen)


def _run_off(simulation: Simulation, own: list[Draws]) -> FloatArray:
    """Each line's unpaid claims, shape (lines, trials)."""
    trials = []
    for book, draws in enumerate(own):
        outcome = simulation.develop(book, RUN_OFF, draws, priced=False)
        trials.append(costs_of(simulation, book, outcome, discounted=False).reserve[0])
    return np.array(trials)


def _by_copula(trials: FloatArray, rho: float, shared: Draws, own: list[Draws]) -> FloatArray:
    """The same trials of each line, paired anew."""
    common = np.sqrt(rho) * shared.kept("copula", 1)[0]
    paired = np.empty_like(trials)
    for line, draws in enumerate(own):
        order = np.argsort(common + np.sqrt(1 - rho) * draws.kept("copula", 1)[0])
        paired[line, order] = np.sort(trials[line])
    return paired


def _mean_correlation(trials: FloatArray) -> float:
    first, second = np.triu_indices(len(trials), 1)
    pairs = correlation(trials[first], trials[second])
    return np.nan if np.isnan(pairs).all() else float(np.nanmean(pairs))


def _totals(trials: FloatArray) -> Iterator[Row]:
    """The lines as held, and scaled to equal means as in the paper, so that none dominates."""
    means = trials.mean(axis=1, dtype=np.float64)
    average = _mean_correlation(trials)
    mixes = {"held": np.ones(len(means))}
    if (means > 0).all():
        mixes["equal"] = means.mean() / means
    for mix, weights in mixes.items():
        total = np.sort(weights @ trials)
        amounts, mean = quantiles(total, PROBABILITIES), total.mean()
        yield {
            "mix": mix,
            "correlation": average,
            "mean": mean,
            "probability": PROBABILITIES,
            "quantile": amounts,
            "ratio": amounts / (mean if mean > 0 else np.nan),
        }
