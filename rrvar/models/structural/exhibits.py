"""The costlier tables, which only chosen companies get."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.interface import Job
from rrvar.models.structural.dependence import across_lines
from rrvar.models.structural.economy import has_prices
from rrvar.models.structural.forecast import refusal_of
from rrvar.models.structural.horizons import SHOCK_YEARS
from rrvar.models.structural.sensitivities import sensitivities
from rrvar.models.structural.settings import StructuralSettings
from rrvar.models.structural.simulation import Simulation
from rrvar.models.structural.stationarity import groups_of, scores_of
from rrvar.stats.arrays import BoolArray
from rrvar.tables.rows import Rows
from rrvar.tables.schema import INDUSTRY, Tables
from rrvar.triangles.chain_ladder import link_ratios

#: A run of at most this many books can afford every exhibit for all of them.
SMALL_RUN = 20


def exhibits(job: Job) -> Tables:
    if not has_prices(job.panel.as_of, job.parameters):
        return {}
    job = job.take(_chosen(job))
    if not len(job.panel):
        return {}
    simulation, rows = Simulation(job), Rows()
    served = np.array([not refusal_of(simulation, book) for book in range(len(job.panel))])
    cases = sensitivities(simulation)
    for book in np.flatnonzero(served).tolist():
        keys = {"company": str(job.panel.company[book]), "line": str(job.panel.line[book])}
        rows.add("structural_inflation", keys, _inflation(simulation, book))
        rows.add("structural_residuals", keys, _residuals(simulation, book))
        for row in cases[book]:
            rows.add("structural_sensitivity", keys, row)
    for company in np.unique(job.panel.company).tolist():
        lines = served & (job.panel.company == company)
        if lines.sum() > 1:
            for table, row in across_lines(job.take(lines), simulation.scenarios):
                rows.add(table, {"company": company}, row)
    return rows.tables()


def _chosen(job: Job) -> BoolArray:
    named = job.settings.of(StructuralSettings).exhibit_companies
    if named is not None:
        return np.isin(job.panel.company, named)
    small = (job.run_books or len(job.panel)) <= SMALL_RUN
    return small | np.isin(job.panel.company, [INDUSTRY, *job.settings.companies])


def _inflation(simulation: Simulation, book: int) -> dict[str, ArrayLike]:
    """The line's blended rate: as it was over the triangle's years, and as it is simulated."""
    economy, panel = simulation.projection.economy, simulation.job.panel
    blend = simulation.projection.history.blends[book]
    expected = economy.expected(blend)
    past = panel.years[np.argmax(~np.isnan(panel.paid[book]).all(axis=1)) :]
    excess = economy.excess(blend, past)
    actual = np.expm1(expected + excess - economy.excess(blend, past - 1))
    future = simulation.scenarios.surprises(blend)[:SHOCK_YEARS].astype(np.float64)
    bands = np.expm1(expected + np.quantile(future, [0.01, 0.5, 0.99], axis=1))
    low, median, high = np.pad(bands, ((0, 0), (len(past), 0)), constant_values=np.nan)
    blank = np.full(SHOCK_YEARS, np.nan)
    return {
        "year": np.concatenate([past, panel.as_of + np.arange(1, SHOCK_YEARS + 1)]),
        "expected": np.expm1(expected),
        "actual": np.concatenate([actual, blank]),
        "net_factor": np.concatenate([np.exp(-excess), blank]),
        "q01": low,
        "q50": median,
        "q99": high,
    }


def _residuals(simulation: Simulation, book: int) -> dict[str, ArrayLike]:
    history, as_of = simulation.projection.history, simulation.job.panel.as_of
    factors = simulation.projection.development.factors
    triangle = history.basis[book : book + 1]
    ratios, scores = link_ratios(triangle)[0], scores_of(triangle)
    sd = np.sqrt(factors.process[book])
    residuals = (ratios / factors.mean[book] - 1) / np.where(sd > 0, sd, np.nan)
    accident, calendar = groups_of(scores)
    known = ~np.isnan(ratios)
    return {
        "accident_year": (as_of - accident)[known],
        "age": (accident - calendar)[known],
        "calendar_year": (as_of - calendar)[known],
        "actual_ratio": link_ratios(history.actual_basis[book])[known],
        "normalised_ratio": ratios[known],
        "residual": residuals[known],
        "score": scores[0][known],
    }
