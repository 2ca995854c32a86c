"""The over-dispersed Poisson bootstrap, with the chain ladder run again after one year.

Resampled amounts are in units of the scale parameter, so that an increment's variance is its mean.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.baseline import (
    NO_VARIANCE,
    TOO_THIN,
    Triangles,
    booked_or_projected,
    notes_on,
    odd_notes,
    triangles_of,
    year_columns,
)
from rrvar.models.bootstrap.settings import BootstrapSettings
from rrvar.models.interface import Forecast, Job, Model, Refusal
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray, as_column
from rrvar.stats.streams import stream
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import ratio, to_ultimate, ultimates
from rrvar.triangles.panel import Panel, last_known

#: Differences below this share of the amounts are rounding error, not development.
ROUNDING = 1e-12


@dataclass(frozen=True)
class PoissonFit:
    """Arrays by year are youngest first, so that row j is the year at age j + 1."""

    factor: FloatArray  # (steps,)
    volume: FloatArray  # (steps,); the amount behind each factor
    linked: BoolArray  # (years, steps); the pairs of cells behind it
    anchor: IntArray  # (years,); index of the last usable age, or -1 for a year left out
    fitted: FloatArray  # (years, ages); increments up to the anchor, then 0
    residuals: FloatArray  # Pearson residuals, unadjusted
    freedom: int  # residuals less parameters

    @cached_property
    def scale(self) -> float:
        """The variance of an increment divided by its mean."""
        return float(self.residuals @ self.residuals / self.freedom)

    def steps_in_use(self, latest: FloatArray) -> BoolArray:
        """Of the first len(latest) steps, those that develop and that some amount has to pass."""
        develops = (self.linked & (self.fitted[:, 1:] != 0)).any(axis=0)
        return develops[: len(latest)] & np.logical_or.accumulate(latest > 0)

    def volume_z_scores(self) -> FloatArray:
        """The fitted amount behind each step's factor, in its own standard errors."""
        cells = np.array([self.fitted, np.abs(self.fitted)])
        amount, size = (cells[..., :-1].cumsum(axis=2) * self.linked).sum(axis=1)
        return ratio(amount, np.sqrt(self.scale * size), 0.0)


def poisson_factors(
    triangle: FloatArray, left_out: BoolArray | bool = False
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Factors, their volumes, and the pairs behind them, for triangles (..., years, ages).

    A zero is a valid Poisson count, so unlike Mack's these factors keep a pair that starts at 0.
    A year whose last amount is not positive has no fitted level and is left out.
    """
    before, after = triangle[..., :-1], triangle[..., 1:]
    linked = (
        ~np.isnan(after - before) & (last_known(triangle) > 0)[..., None] & np.logical_not(left_out)
    )
    volume, developed = (np.where(linked, cells, 0.0).sum(axis=-2) for cells in (before, after))
    sound = (volume > 0) & (developed > 0)
    volume = np.where(sound, volume, 0.0)
    return ratio(developed, volume, 1.0), volume, linked & sound[..., None, :]


def poisson_fits(triangles: FloatArray, left_out: BoolArray | bool = False) -> Iterator[PoissonFit]:
    """One for each of the triangles (books, years, ages). A link left out has no residual."""
    left_out = np.broadcast_to(left_out, triangles[..., 1:].shape)[:, ::-1]
    triangles = triangles[:, ::-1]
    factor, volume, linked = poisson_factors(triangles, left_out)
    ages = np.arange(triangles.shape[2])
    level = last_known(triangles)
    anchor = np.where(level > 0, ages[-1] - np.isnan(triangles)[..., ::-1].argmin(axis=2), -1)
    remaining = to_ultimate(factor)
    share = np.diff(1 / remaining, prepend=0.0)
    share[np.abs(share) < ROUNDING] = 0.0
    ultimate = level * np.take_along_axis(remaining, anchor, axis=1)
    fitted = np.where(ages <= anchor[..., None], ultimate[..., None] * share[:, None], 0.0)
    miss = np.diff(triangles, prepend=0.0) - fitted
    miss[np.abs(miss) < ROUNDING * volume.max(axis=1)[:, None, None]] = 0.0
    pearson = ratio(miss, np.sqrt(np.abs(fitted)))
    pearson[..., 1:][left_out] = np.nan
    seen = ~np.isnan(pearson)
    parameters = seen.any(axis=1).sum(axis=1) + seen.any(axis=2).sum(axis=1) - 1
    freedom = seen.sum(axis=(1, 2)) - np.maximum(parameters, 0)
    residuals = (each[known] for each, known in zip(pearson, seen, strict=True))
    return map(PoissonFit, factor, volume, linked, anchor, fitted, residuals, freedom.tolist())


#: Books share their resampling indices, so each book's residuals are repeated to fill a pool of
#: one size. It is about a hundred times the cells of twenty accident years.
POOL = 2**14
#: Trials resampled at a time, so that the pseudo-triangles of a million trials fit in memory.
BLOCK = 1024
#: Resampling can take the amount behind a factor to zero or below, where the factor has no
#: meaning and no finite variance. It is held at this share of its fitted value.
LEAST_VOLUME = 0.1


@dataclass(frozen=True)
class Resample:
    """What the chain ladder makes of each pseudo-triangle. Shapes are (steps, trials)."""

    growth: FloatArray  # factor less 1
    latest: FloatArray  # the diagonal of the row that takes this step next
    bounded_share: float  # of the trials, those that needed LEAST_VOLUME


@lru_cache(maxsize=2)  # every book asks for them
def shared_picks(seed: int, trials: int, years: int, ages: int) -> IntArray:
    """A place in the pool for each cell of the triangle and each trial."""
    rows = [
        stream(seed, "bootstrap", year, age).integers(POOL, size=trials, dtype=np.uint16)
        for year, age in np.argwhere(np.tri(years, ages)).tolist()
    ]
    return np.array(rows)


def residual_pool(residuals: FloatArray) -> FloatArray:
    """Residuals with mean 0 and variance 1, which makes the degrees-of-freedom adjustment."""
    edges = np.arange(len(residuals) + 1) * POOL // len(residuals)
    counts = edges[1:] - edges[:-1]
    centred = residuals - residuals @ counts / POOL
    return (centred / np.sqrt(centred**2 @ counts / POOL)).astype(np.float32).repeat(counts)


def resample(fit: PoissonFit, latest: FloatArray, seed: int, trials: int) -> Resample:
    """Refit to pseudo-triangles. `latest` is the filed diagonal, one amount for each step."""
    year, age = np.tril_indices(len(fit.fitted), m=fit.fitted.shape[1])
    mean = fit.fitted[year, age] / fit.scale
    noisy, steps = np.flatnonzero(mean), len(latest)
    sums, mean = _sums_of_cells(fit, year[noisy], age[noisy], steps), mean[noisy]
    # Each sum is taken relative to its fitted value, so that the trials centre on the filed
    # amounts even where holes or exclusions part those from the fitted ones.
    per_volume, _, per_level = ratio(np.ones(3 * steps), sums @ mean, 0.0).reshape(3, -1)
    per_unit = np.concatenate([per_volume, per_volume, per_level * latest / fit.scale])
    weights = (per_unit[:, None] * sums * np.sqrt(np.abs(mean))).astype(np.float32)
    pool, picks = residual_pool(fit.residuals), shared_picks(seed, trials, *fit.fitted.shape)
    pseudo = np.empty((3 * steps, trials), dtype=np.float32)
    for start in range(0, trials, BLOCK):
        block = slice(start, start + BLOCK)
        np.matmul(weights, pool.take(picks[noisy, block], mode="wrap"), out=pseudo[:, block])
    volume, growth, level = pseudo.reshape(3, steps, trials)
    volume += 1
    growth += as_column(fit.factor[:steps] - 1)
    level += as_column(latest / fit.scale)
    bounded = 0
    if volume.min() < LEAST_VOLUME:
        bounded = (volume < LEAST_VOLUME)[fit.steps_in_use(latest)].any(axis=0).sum()
        volume.clip(LEAST_VOLUME, np.inf, out=volume)
    growth /= volume
    return Resample(growth, level, bounded / trials)


def _sums_of_cells(fit: PoissonFit, year: IntArray, age: IntArray, steps: int) -> FloatArray:
    """Which increments add up to each step's volume, its development, and its row's level."""
    step = np.arange(steps)[:, None]
    linked = fit.linked[year, :steps].T
    return np.concatenate([linked & (age <= step), linked & (age == step + 1), year == step]) * 1.0


def signed_gamma(mean: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Process error: gamma with variance equal to the mean, mirrored where that is negative."""
    return np.copysign(rng.standard_gamma(np.abs(mean), dtype=np.float32), mean)


def one_year_change(
    fit: PoissonFit, latest: FloatArray, pseudo: Resample, rng: np.random.Generator
) -> FloatArray:
    """Each row's chain-ladder ultimate with one more diagonal, less today's; in money."""
    factor, amount = fit.factor[: len(latest)], latest / fit.scale
    volume = fit.volume[: len(latest)] / fit.scale + amount
    surprise = signed_gamma(pseudo.latest * pseudo.growth, rng)
    surprise -= as_column(amount * (factor - 1))
    revision = surprise * as_column(ratio(np.ones_like(volume), volume * factor, 0.0))
    change = surprise + as_column(amount * factor)
    change[:-1] *= _compounded(revision[1:], 1 + revision[1:])
    change[-1] = 0
    change += surprise
    change *= as_column(to_ultimate(factor)[1:] * fit.scale)
    return change


def _compounded(rates: FloatArray, factors: FloatArray) -> FloatArray:
    """Each step's rate plus its factor times the same sum for the next step. Overwrites `rates`.

    With factors of 1 + rate this is their product less 1, for which float32 never has to
    subtract two nearly equal numbers.
    """
    for step in range(len(rates) - 1, 0, -1):
        rates[step - 1] += factors[step - 1] * rates[step]
    return rates


def run_off_errors(pseudo: Resample, held: BoolArray) -> FloatArray:
    """The standard error of each held row's development to the last age, then of their total.

    Process variance equals the size of the expected increments, so it needs no draws.
    """
    steps, trials = pseudo.latest.shape
    factors, expected = 1 + pseudo.growth, np.zeros((len(held), trials), dtype=np.float32)
    expected[:steps] = pseudo.latest * _compounded(pseudo.growth.copy(), factors)
    sizes, process = _compounded(np.abs(pseudo.growth), np.abs(factors)), np.zeros(len(held))
    process[:steps] = np.vecdot(np.abs(pseudo.latest), sizes) / trials
    return np.sqrt(variances(expected[held]) + np.append(process[held], process[held].sum()))


def variances(rows: FloatArray) -> FloatArray:
    """Over the trials, of each row and then of their total."""
    centred = np.vstack([rows, rows.sum(axis=0)], dtype=np.float64)
    centred -= centred.mean(axis=1, keepdims=True)
    return np.vecdot(centred, centred) / rows.shape[1]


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
    for book, fit in enumerate(poisson_fits(triangles.usable, triangles.left_out)):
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
    to_pass = triangles.latest[book] * held
    notes += odd_notes(
        job,
        triangles,
        book,
        lambda cells: (to_pass @ (to_ultimate(poisson_factors(cells)[0]) - 1),),
    )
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
    return ultimates(triangles.filed, poisson_factors(triangles.usable, triangles.left_out)[0])


MODEL = Model(
    name="bootstrap",
    title="Over-dispersed Poisson bootstrap",
    measures="The one-year movement of the chain-ladder estimate from the book's own triangle, "
    "taken to stand for the movement of the booked reserve.",
    forecast=forecast,
    ibnr_alone=True,
    horizons=(1,),
    estimate=estimate,
    position=booked_or_projected(estimate, lambda settings: settings.of(BootstrapSettings).basis),
    own_triangles=lambda settings: (settings.of(BootstrapSettings).basis,),
)
