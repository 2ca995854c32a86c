"""The over-dispersed Poisson bootstrap, with the chain ladder run again after one year."""

from collections.abc import Iterator

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.baseline import (
    NO_VARIANCE,
    TOO_THIN,
    Triangles,
    booked_or_projected,
    notes_on,
    triangles_of,
    year_columns,
)
from rrvar.models.bootstrap.fit import PoissonFit, poisson_factors, poisson_fits
from rrvar.models.bootstrap.resample import (
    LEAST_VOLUME,
    Resample,
    one_year_change,
    resample,
    run_off_errors,
    variances,
)
from rrvar.models.bootstrap.settings import BootstrapSettings
from rrvar.models.interface import Forecast, Job, Model, Refusal
from rrvar.stats.arrays import FloatArray
from rrvar.stats.streams import stream
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import to_ultimate, ultimates
from rrvar.triangles.panel import Panel
from rrvar.triangles.position import Position

FALLING = (
    "The triangle falls at some ages, which a Poisson model does not allow. The variance there "
    "follows the size of the fall."
)
#: Fewer bounded trials than this share hardly move a 99.5% quantile, so they get no note.
NOTED_SHARE = 0.001
BOUNDED = (
    "The triangle is so thin that resampling often takes the amount behind a factor below "
    f"{LEAST_VOLUME:.0%} of its fitted value. It is held there, and the tail is unreliable."
)
#: The normal's 99.5% point. A ratio whose denominator is fewer standard errors than this above
#: zero has no bound at that level (Fieller, 1954), so LEAST_VOLUME alone would set the VaR.
LEAST_Z_SCORE = 2.576


def forecast(job: Job) -> Iterator[Forecast | Refusal]:
    triangles = triangles_of(job.panel, job.settings.of(BootstrapSettings).basis, job.settings.tail)
    rng = stream(job.settings.seed, "bootstrap", "process")
    start = rng.bit_generator.state
    for book, fit in enumerate(poisson_fits(triangles.usable)):
        rng.bit_generator.state = start  # or a book's draws would depend on those before it
        yield _forecast_book(job, triangles, book, fit, rng)


def _forecast_book(
    job: Job, triangles: Triangles, book: int, fit: PoissonFit, rng: np.random.Generator
) -> Forecast | Refusal:
    if fit.freedom < 1:
        return TOO_THIN
    if np.ptp(fit.residuals) == 0 or not fit.volume.any():
        return NO_VARIANCE
    steps = np.flatnonzero(fit.volume)[-1] + 1
    latest, held = triangles.latest[book, :steps], job.position.held[book]
    z = np.where(fit.steps_in_use(latest), fit.volume_z_scores()[:steps], np.inf)
    if z.min() < LEAST_Z_SCORE:
        return _unstable(z)
    pseudo = resample(fit, latest, job.settings.seed, job.settings.trials)
    change = one_year_change(fit, latest, pseudo, rng)
    paths = np.zeros((1, len(held), job.settings.trials), dtype=np.float32)
    paths[0, :steps] = change
    paths[0, ~held] = 0
    if not (paths != 0).any():
        return NO_VARIANCE
    if not job.details:
        return Forecast(paths)
    notes = notes_on(job, triangles, book, fit.volume > 0)
    if (fit.fitted < 0).any():
        notes.append(FALLING)
    if pseudo.bounded_share > NOTED_SHARE:
        notes.append(BOUNDED)
    return Forecast(paths, tuple(notes), _details(job, triangles, book, fit, pseudo, paths[0]))


def _unstable(z: FloatArray) -> Refusal:
    age = int(z.argmin()) + 1
    return Refusal(
        "unstable",
        f"The amount behind the factor from age {age} to {age + 1} is only {z.min():.3f} "
        f"standard errors above zero, and needs {LEAST_Z_SCORE}. Resampling would divide by next "
        "to nothing, so the 99.5% quantile has no meaning. Use another model or bootstrap.basis.",
    )


def _details(
    job: Job, triangles: Triangles, book: int, fit: PoissonFit, pseudo: Resample, change: FloatArray
) -> dict[str, dict]:
    held = job.position.held[book]
    one_year = np.sqrt(variances(change[held]))
    ultimate = triangles.latest[book] * to_ultimate(fit.factor)
    return {
        "bootstrap_estimates": {
            **year_columns(job, triangles, book, ultimate),
            "one_year_se": one_year,
            "run_off_se": run_off_errors(pseudo, held) * fit.scale,
            "scale": np.full(len(one_year), fit.scale),
            "bounded_share": np.full(len(one_year), pseudo.bounded_share),
        }
    }


def estimate(parameters: Tables, panel: Panel, settings: RunSettings) -> FloatArray:
    triangles = triangles_of(panel, settings.of(BootstrapSettings).basis, settings.tail)
    return ultimates(triangles.filed, poisson_factors(triangles.usable)[0])


def position(parameters: Tables, panel: Panel, settings: RunSettings) -> Position:
    triangles = triangles_of(panel, settings.of(BootstrapSettings).basis, tail=True)
    to_last_age = estimate(parameters, panel, settings.model_copy(update={"tail": True}))
    return booked_or_projected(panel, triangles, to_last_age)


MODEL = Model(
    name="bootstrap",
    title="Over-dispersed Poisson bootstrap",
    measures="The one-year movement of the chain-ladder estimate from the book's own triangle, "
    "taken to stand for the movement of the booked reserve.",
    forecast=forecast,
    horizons=(1,),
    estimate=estimate,
    position=position,
    own_triangles=lambda settings: (settings.of(BootstrapSettings).basis,),
)
