"""Log errors by age and their moments. Rehman & Klugman, sections 3 to 5.

Step j is the change from age j + 1 to age j + 2. Errors have shape (..., years, steps). Each line's
typical errors stand in where a book has too few of its own.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.interface import HORIZONS
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.distributions import matrix_root
from rrvar.tables.schema import ALL, Tables
from rrvar.triangles.chain_ladder import Basis, link_pairs, ratio, triangle_of
from rrvar.triangles.panel import LAST_AGE, Panel

#: A variance below this is rounding in errors that are all the same.
NO_VARIANCE = 1e-18

#: Lets a singular correlation matrix be factored, and is too small to show in any result.
JITTER = 1e-9

#: The row of `by_horizon` that follows the ten horizons.
RUN_OFF = len(HORIZONS)


@dataclass(frozen=True)
class History:
    """The estimates before and after each step, both 0 where the step was not observed."""

    before: FloatArray
    after: FloatArray

    @classmethod
    def of(cls, triangle: FloatArray) -> "History":
        return cls(*link_pairs(triangle))

    def over(self, steps: int) -> "History":
        """Cut or extended to this many steps."""
        both = np.zeros((2, *self.before.shape[:-1], steps))
        known = min(steps, self.before.shape[-1])
        both[..., :known] = self.before[..., :known], self.after[..., :known]
        return History(*both)

    @property
    def errors(self) -> FloatArray:
        return np.log(ratio(self.after, self.before))


@dataclass(frozen=True)
class ErrorModel:
    """The joint normal distribution of one accident year's errors, for any number of books."""

    observations: IntArray
    sample_mean: FloatArray  # NaN at a step that was never observed
    mean: FloatArray
    sd: FloatArray
    covariance: FloatArray  # as the paper estimates it, and so perhaps indefinite
    correlation: FloatArray  # repaired
    indefinite: BoolArray
    complete: BoolArray  # false where neither the history nor its line has a variance to go by

    @property
    def repaired(self) -> FloatArray:
        return self.correlation * outer(self.sd)

    def take(self, book: int) -> "ErrorModel":
        return ErrorModel(*(values[book] for values in vars(self).values()))


def outer(values: FloatArray | BoolArray) -> FloatArray:
    """Each pair's product along the last axis."""
    return np.asarray(values[..., :, None] * values[..., None, :], dtype=float)


def mean_error(errors: FloatArray, weights: FloatArray | float = 1.0) -> FloatArray:
    """The mean at each step; NaN where there is no error."""
    known = ~np.isnan(errors)
    total = (np.where(known, errors, 0.0) * weights).sum(axis=-2)
    return ratio(total, (known * weights).sum(axis=-2))


def pairwise_covariance(errors: FloatArray, least: int) -> FloatArray:
    """Each pair of steps over the years that have both; NaN where fewer than `least` do."""
    known = ~np.isnan(errors)
    centred = np.where(known, errors - mean_error(errors)[..., None, :], 0.0)
    present = known.astype(float)
    years = np.maximum(present.mT @ present, 1)
    sums = centred.mT @ present
    covariance = (centred.mT @ centred - sums * sums.mT / years) / np.maximum(years - 1, 1)
    covariance[np.abs(covariance) < NO_VARIANCE] = 0.0
    return np.where(years >= least, covariance, np.nan)


def repaired_correlation(covariance: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Correlations after dropping negative eigenvalues, and whether there were any.

    The covariances are repaired, not the correlations, so that the noisy pairs of old ages give
    way to the young ones that carry the risk.
    """
    varies = np.diagonal(covariance, axis1=-2, axis2=-1) > 0
    values, root = matrix_root(covariance * outer(varies))
    root *= varies[..., None]
    root = ratio(root, np.linalg.norm(root, axis=-1, keepdims=True), 0.0)
    correlation = np.where(np.eye(varies.shape[-1]), 1.0, root @ root.mT)
    return correlation, values[..., 0] < -1e-12 * values[..., -1]


def by_horizon(
    model: ErrorModel, rows: int, *, repaired: bool, unbiased: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Mean and sd of each year's error to each horizon and to run-off, shape (..., 11, rows).

    Where the paper's sum of covariances is negative, the repaired one stands in.
    """
    variance = np.maximum(_block_sums(model.repaired, rows), 0.0)
    if not repaired:
        as_estimated = _block_sums(model.covariance, rows)
        variance = np.where(as_estimated >= 0, as_estimated, variance)
    # Unbiased steps would not make an unbiased sum, since the steps are correlated.
    means = model.mean[..., None] * np.eye(model.mean.shape[-1])
    return -variance / 2 if unbiased else _block_sums(means, rows), np.sqrt(variance)


def _block_sums(symmetric: FloatArray, rows: int) -> FloatArray:
    """Over the steps from each row to each horizon and to run-off, shape (..., 11, rows)."""
    steps, row = symmetric.shape[-1], np.arange(rows)
    ahead = np.tri(steps).T
    # Each further step adds its own term, and twice those that pair it with the steps before.
    sums = np.tri(steps, rows).T @ (symmetric * (2 * ahead - np.eye(steps))) @ ahead
    return sums[..., row, np.minimum(row + np.array([*HORIZONS, steps])[:, None], steps) - 1]


def loadings(model: ErrorModel, rows: int) -> FloatArray:
    """The weights that turn a year's draws into its errors to each horizon and to run-off.

    The shape is (..., rows, 11, 11). The last draw serves for all the steps after the last
    horizon, since only their sum is needed.
    """
    *books, steps = model.mean.shape
    weights = np.zeros((*books, rows, RUN_OFF + 1, RUN_OFF + 1), dtype=np.float32)
    correlation = model.correlation + JITTER * np.eye(steps)
    for row in range(min(rows, steps)):
        factor = np.linalg.cholesky(correlation[..., row:, row:])
        cumulative = np.cumsum(model.sd[..., row:, None] * factor, axis=-2)
        last_step = np.minimum([*HORIZONS, steps], steps - row) - 1
        weights[..., row, :, : min(steps - row, RUN_OFF)] = cumulative[..., last_step, :RUN_OFF]
        weights[..., row, -1, -1] = np.linalg.norm(cumulative[..., -1, RUN_OFF:], axis=-1)
    return weights


STEPS = LAST_AGE - 1


@dataclass(frozen=True)
class Typical:
    """The median book's mean and sd at the nine steps to age 10; NaN where no book has one."""

    mean: FloatArray
    sd: FloatArray


Typicals = dict[tuple[str, str], Typical]


def fit(panel: Panel, settings: RunSettings) -> Tables:
    moments = pl.concat(_book_moments(panel, basis, settings) for basis in get_args(Basis))
    # Many small books never move at old ages; their zeros would make the typical risk nil.
    moving = pl.col("sd").filter(pl.col("sd") > 0)
    typical = (
        pl.concat([moments.filter(pl.col("line") != ALL), moments.with_columns(line=pl.lit(ALL))])
        .group_by("line", "triangle", "age")
        .agg(books=moving.len(), mean=pl.col("mean").median(), sd=moving.median())
    )
    return {"rehman_lines": typical.sort("line", "triangle", "age")}


def _book_moments(panel: Panel, basis: Basis, settings: RunSettings) -> pl.DataFrame:
    errors = History.of(panel.usable(triangle_of(panel, basis))).over(STEPS).errors
    mean, count = mean_error(errors), (~np.isnan(errors)).sum(axis=1)
    variance = mean_error((errors - mean[:, None]) ** 2) * ratio(count, count - 1.0)
    sd = np.sqrt(variance * (variance >= NO_VARIANCE))
    book, step = np.indices(mean.shape).reshape(2, -1)
    columns = {
        "line": pl.Series(panel.line.tolist()).gather(book),
        "age": step + 1,
        "mean": mean.ravel(),
        "sd": np.where(count >= settings.of(RehmanSettings).min_observations, sd, np.nan).ravel(),
    }
    return pl.DataFrame(columns, nan_to_null=True).with_columns(triangle=pl.lit(basis))


def typical_errors(parameters: Tables) -> Typicals:
    """By line and triangle. A step that a line lacks takes the pooled figure."""
    table = parameters["rehman_lines"].sort("line", "triangle", "age")
    keys = table.select("line", "triangle").gather_every(STEPS).rows()
    values = table.select("mean", "sd").to_numpy().astype(float).reshape(-1, STEPS, 2)
    fitted = dict(zip(keys, values, strict=True))
    return {
        key: Typical(*np.where(np.isnan(own), fitted[ALL, key[1]], own).T)
        for key, own in fitted.items()
    }


def stand_ins(typical: Typicals, lines: list[str], basis: Basis) -> Typical:
    """Each of these lines' figures, shape (lines, steps); the pooled ones if it has none."""
    each = [typical.get((line, basis), typical[ALL, basis]) for line in lines]
    return Typical(np.array([one.mean for one in each]), np.array([one.sd for one in each]))


#: The line's sd is scaled to the book over its oldest few steps, which are most like the gap.
SCALING_STEPS = 3


def error_model(
    history: History,
    typical: Typical,
    settings: RehmanSettings,
    method: str,
    selected: FloatArray | float = np.nan,
) -> ErrorModel:
    """`selected` means are by step, with NaN where there is none."""
    errors = history.errors
    steps = errors.shape[-1]
    covariance = pairwise_covariance(errors, settings.min_observations)
    own_sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    sd = _completed_sd(own_sd, padded(typical.sd, steps), settings.tail_decay)
    complete, sd = np.asarray(~np.isnan(sd).any(axis=-1)), np.nan_to_num(sd)
    covariance = np.where(np.eye(steps), outer(sd), np.nan_to_num(covariance))
    correlation, indefinite = repaired_correlation(covariance)
    sample = mean_error(errors)
    own = mean_error(errors, history.before) if method == "weighted" else sample
    mean = -(sd**2) / 2
    if method != "unbiased":
        for better in (padded(typical.mean, steps), own, selected):
            mean = np.where(np.isnan(better), mean, better)
    observations = (~np.isnan(errors)).sum(axis=-2)
    return ErrorModel(observations, sample, mean, sd, covariance, correlation, indefinite, complete)


def padded(values: FloatArray, steps: int) -> FloatArray:
    """Cut to this many steps, or extended with NaN."""
    extended = np.full((*values.shape[:-1], steps), np.nan)
    extended[..., : values.shape[-1]] = values[..., :steps]
    return extended


def _completed_sd(own: FloatArray, typical: FloatArray, decay: float) -> FloatArray:
    """Where the book has no sd, the line's at the book's level, decaying past the line's last."""
    shape = np.where(np.isnan(typical).all(axis=-1, keepdims=True), own, typical)
    known, steps = ~np.isnan(shape), np.arange(own.shape[-1])
    first = np.argmax(known, axis=-1, keepdims=True)
    nearest = np.maximum.accumulate(np.where(known, steps, first), axis=-1)
    shape = np.take_along_axis(shape, nearest, axis=-1) * decay ** np.maximum(steps - nearest, 0)
    compared = ~np.isnan(own) & (shape > 0)
    compared &= np.cumsum(compared[..., ::-1], axis=-1)[..., ::-1] <= SCALING_STEPS
    book, line = (sd.sum(axis=-1, where=compared, keepdims=True) for sd in (own, shape))
    # A young book's one or two sds, each of a few errors, cannot set the level of all its ages.
    credibility = compared.sum(axis=-1, keepdims=True) / SCALING_STEPS
    level = credibility * ratio(book, line, 1.0) + (1 - credibility)
    return np.where(np.isnan(own), shape * level, own)
