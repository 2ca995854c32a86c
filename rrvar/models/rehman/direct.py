"""The method applied to paid or reported triangles, as a reserve estimate. Section 10."""

import numpy as np

from rrvar.models.implied_tail import implied_tail, last_age_amounts
from rrvar.models.interface import Job
from rrvar.models.rehman.book import LARGEST_MU
from rrvar.models.rehman.details import Columns
from rrvar.models.rehman.errors import RUN_OFF, History, by_horizon
from rrvar.models.rehman.estimation import error_model, padded
from rrvar.models.rehman.lines import STEPS, Typical, Typicals, stand_ins
from rrvar.models.rehman.lognormal import Lognormal
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.models.volume import material
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import Basis, to_ultimate, triangle_of, volume_weighted
from rrvar.triangles.panel import LAST_AGE


def estimates(job: Job, typical: Typicals) -> list[Columns]:
    """Each book's rows for all the chosen triangles; no columns when none is chosen."""
    bases = dict.fromkeys(job.settings.of(RehmanSettings).triangles)
    each = [_estimates(job, basis, typical) for basis in bases]
    columns = {name: np.stack([one[name] for one in each], 1) for name in next(iter(each), ())}
    return [
        {name: values[index][:, held].ravel() for name, values in columns.items()}
        for index, held in enumerate(job.position.held)
    ]


def _estimates(job: Job, basis: Basis, typical: Typicals) -> Columns:
    """Columns of shape (books, rows)."""
    panel, position = job.panel, job.position
    filed = triangle_of(panel, basis)
    usable, latest = panel.usable(filed)[:, :, :LAST_AGE], panel.diagonal(filed)
    stand_in = stand_ins(typical, panel.model_line.tolist(), basis)
    years = _developed(usable, latest, stand_in, job.settings.of(RehmanSettings))
    own = implied_tail(*last_age_amounts(panel, basis))[:, None]
    tail = np.where(np.isnan(own) | (not job.settings.tail), 1.0, own)
    # The chain ladder borrows the same steps, so that the two totals cover the same years.
    factors = volume_weighted(usable, default=np.exp(stand_in.mean))
    chain_ladder = latest * padded(to_ultimate(factors), latest.shape[1])
    served = ~np.isnan(years.mean) & ~position.is_prior
    ultimate = np.where(served, years.mean * tail, position.ultimate)
    return {
        "triangle": np.full(served.shape, basis),
        "accident_year": np.broadcast_to(panel.as_of + 1 - position.ages, served.shape),
        "is_prior": position.is_prior,
        "method": np.where(served, "lognormal", "booked"),
        "latest": latest,
        "mu": years.mu,
        "sigma": years.sigma,
        "tail_factor": np.where(served, tail, np.nan),
        "ultimate": ultimate,
        "chain_ladder_ultimate": np.where(served, chain_ladder * tail, ultimate),
        "reserve": ultimate - position.paid,
        "held_reserve": position.reserve,
    }


def _developed(
    triangle: FloatArray, latest: FloatArray, typical: Typical, settings: RehmanSettings
) -> Lognormal:
    """Each year's amount at age 10; NaN for a year that the method cannot develop."""
    # Amounts are expected to grow, so unbiased or selected means of ultimates do not apply.
    method = "weighted" if settings.mean == "weighted" else "sample"
    history = History.of(material(triangle, settings.min_volume))
    model = error_model(history, typical, settings, method)
    row = np.arange(latest.shape[1])
    mu, sigma = (x[:, RUN_OFF] for x in by_horizon(model, len(row), repaired=False))
    unseen = (model.observations == 0) & np.isnan(typical.mean)
    last_unseen = np.where(unseen, np.arange(STEPS), -1).max(axis=1, keepdims=True)
    served = (latest > 0) & (row < STEPS) & (row > last_unseen) & model.complete[:, None]
    served &= (sigma <= settings.max_sigma) & (np.abs(mu) <= LARGEST_MU)
    return Lognormal(latest, np.where(served, mu, np.nan), np.where(served, sigma, np.nan))
