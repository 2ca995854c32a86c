"""Each history's error model, with the line's help where it is short. Section 4."""

import numpy as np

from rrvar.models.rehman.errors import (
    ErrorModel,
    History,
    mean_error,
    outer,
    pairwise_covariance,
    repaired_correlation,
)
from rrvar.models.rehman.lines import Typical
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio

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
