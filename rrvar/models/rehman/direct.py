"""The method applied to paid or reported triangles, as a reserve estimate. Section 10."""

from collections.abc import Iterator

import numpy as np

from rrvar.arrays import FloatArray
from rrvar.models.chain_ladder import Basis, to_ultimate, triangle_of, volume_weighted
from rrvar.models.implied_tail import implied_tail, last_age_amounts
from rrvar.models.interface import Job
from rrvar.models.rehman.book import LARGEST_MU
from rrvar.models.rehman.details import Columns
from rrvar.models.rehman.errors import RUN_OFF, History, by_horizon
from rrvar.models.rehman.estimation import error_model
from rrvar.models.rehman.lines import POOLED, STEPS, Typical
from rrvar.models.rehman.lognormal import Lognormal
from rrvar.models.volume import material
from rrvar.panel import LAST_AGE
from rrvar.settings.rehman import RehmanSettings


def estimates(job: Job, typical: dict[tuple[str, str], Typical]) -> Iterator[Columns]:
    """Each book's rows for all the chosen triangles; no columns when none is chosen."""
    bases = dict.fromkeys(job.settings.rehman.triangles)
    each = [list(_estimates(job, basis, typical)) for basis in bases]
    for index in range(len(job.panel)):
        parts = [books[index] for books in each]
        names = parts[0] if parts else ()
        yield {name: np.concatenate([part[name] for part in parts]) for name in names}


def _estimates(
    job: Job, basis: Basis, typical: dict[tuple[str, str], Typical]
) -> Iterator[Columns]:
    panel, position = job.panel, job.position
    filed = triangle_of(panel, basis)
    usable, latest = panel.usable(filed)[:, :, :LAST_AGE], panel.diagonal(filed)
    tails = np.nan_to_num(implied_tail(*last_age_amounts(panel, basis)), nan=1.0)
    chain_ladder = np.full(latest.shape, np.nan)
    chain_ladder[:, :LAST_AGE] = latest[:, :LAST_AGE] * to_ultimate(volume_weighted(usable))
    for index, line in enumerate(panel.model_line.tolist()):
        stand_in = typical.get((line, basis), typical[POOLED, basis])
        years = _developed(usable[index], latest[index], stand_in, job.settings.rehman)
        tail = tails[index] if job.settings.tail else 1.0
        served = ~np.isnan(years.mean) & ~position.is_prior[index]
        ultimate = np.where(served, years.mean * tail, position.ultimate[index])
        columns = {
            "triangle": np.full(len(served), basis),
            "accident_year": panel.as_of + 1 - position.ages,
            "is_prior": position.is_prior[index],
            "method": np.where(served, "lognormal", "booked"),
            "latest": latest[index],
            "mu": years.mu,
            "sigma": years.sigma,
            "tail_factor": np.where(served, tail, np.nan),
            "ultimate": ultimate,
            "chain_ladder_ultimate": np.where(served, chain_ladder[index] * tail, ultimate),
            "reserve": ultimate - position.paid[index],
            "held_reserve": position.reserve[index],
        }
        yield {name: values[position.held[index]] for name, values in columns.items()}


def _developed(
    triangle: FloatArray, latest: FloatArray, typical: Typical, settings: RehmanSettings
) -> Lognormal:
    """Each year's amount at age 10; NaN for a year that the method cannot develop."""
    # Amounts are expected to grow, so unbiased or selected means of ultimates do not apply.
    method = "weighted" if settings.mean == "weighted" else "sample"
    model = error_model(
        History.of(material(triangle, settings.min_volume)), typical, settings, method
    )
    if model is None:
        return Lognormal(latest, *np.full((2, len(latest)), np.nan))
    mu, sigma = (x[RUN_OFF] for x in by_horizon(model, len(latest), repaired=False))
    slot = np.arange(len(latest))
    unseen = np.flatnonzero((model.observations == 0) & np.isnan(typical.mean))
    served = (latest > 0) & (slot < STEPS) & (slot > unseen.max(initial=-1))
    served &= (sigma <= settings.max_sigma) & (np.abs(mu) <= LARGEST_MU)
    return Lognormal(latest, np.where(served, mu, np.nan), np.where(served, sigma, np.nan))
