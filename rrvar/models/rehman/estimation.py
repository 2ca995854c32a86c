"""One history's error model, with the line's help where it is short. Section 4."""

from collections.abc import Sequence

import numpy as np

from rrvar.arrays import FloatArray
from rrvar.models.rehman.errors import (
    ErrorModel,
    History,
    mean_error,
    pairwise_covariance,
    repaired_correlation,
)
from rrvar.models.rehman.lines import Typical
from rrvar.settings.rehman import RehmanSettings

#: The line's sd is scaled to the book over its oldest few steps, which are most like the gap.
SCALING_STEPS = 3


def error_model(
    history: History,
    typical: Typical,
    settings: RehmanSettings,
    method: str,
    selected: Sequence[float] = (),
) -> ErrorModel | None:
    """None when neither the history nor its line has any variance to go by."""
    errors = history.errors
    covariance = pairwise_covariance(errors, settings.min_observations)
    sd = _completed_sd(np.sqrt(np.diag(covariance)), typical.sd, settings.tail_decay)
    if np.isnan(sd).any():
        return None
    covariance[np.isnan(covariance)] = 0.0
    np.fill_diagonal(covariance, sd**2)
    correlation, indefinite = repaired_correlation(covariance)
    sample = mean_error(errors)
    own = mean_error(errors, history.before) if method == "weighted" else sample
    unbiased = method == "unbiased"
    mean = -(sd**2) / 2
    if not unbiased:
        for better in (typical.mean, own, np.array(selected)):
            given = np.flatnonzero(~np.isnan(better[: len(mean)]))
            mean[given] = better[given]
    observations = (~np.isnan(errors)).sum(axis=0)
    return ErrorModel(observations, sample, mean, covariance, correlation, indefinite, unbiased)


def _completed_sd(own: FloatArray, typical: FloatArray, decay: float) -> FloatArray:
    """Where the book has no sd, the line's at the book's level, decaying past the line's last."""
    shape = np.full(len(own), np.nan)
    shape[: len(typical)] = typical
    if np.isnan(shape).all():
        shape = own.copy()
    known = np.flatnonzero(~np.isnan(shape))
    if len(known) == 0:
        return shape
    steps = np.arange(len(own))
    nearest = known[np.maximum(np.searchsorted(known, steps, side="right") - 1, 0)]
    shape = shape[nearest] * decay ** np.maximum(steps - nearest, 0)
    compared = np.flatnonzero(~np.isnan(own) & (shape > 0))[-SCALING_STEPS:]
    level = own[compared].sum() / shape[compared].sum() if len(compared) else 1.0
    return np.where(np.isnan(own), shape * level, own)
