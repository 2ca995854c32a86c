"""The correlations that a book's simulated paths really have, beside their targets."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.arrays import FloatArray
from rrvar.models.conway.calibration import Calibration
from rrvar.models.conway.correlation import normal_scores
from rrvar.models.conway.dependence import ROWS

#: Ranking is slow, and this many trials measure a correlation to about ±0.02.
MEASURED_TRIALS = 2_000


def achieved_correlations(
    paths: FloatArray, calibration: Calibration, serial: float
) -> dict[str, ArrayLike]:
    """Measured as the targets were, on normal scores. What does not move has no row."""
    sample = paths[:, :, :MEASURED_TRIALS]
    rows = [("serial", 1, calibration.serial_target, serial)]
    between_ages = _correlations(sample[0, :ROWS])
    for lag in range(1, len(between_ages)):
        achieved = np.diagonal(between_ages, lag)
        seen = ~np.isnan(achieved)
        if seen.any():
            target = np.diagonal(calibration.dependence.matrix, lag)[: len(seen)]
            rows.append(("accident_year", lag, target[seen].mean(), achieved[seen].mean()))
    yearly = np.diff(sample.sum(axis=1, dtype=np.float64), axis=0, prepend=0.0)
    pairs = zip(calibration.calendar_targets, _correlations(yearly)[0, 1:], strict=True)
    rows += [
        ("calendar_year", i + 1, *pair) for i, pair in enumerate(pairs) if not np.isnan(pair[1])
    ]
    return dict(
        zip(("kind", "lag", "target", "achieved"), map(list, zip(*rows, strict=True)), strict=True)
    )


def _correlations(rows: FloatArray) -> FloatArray:
    scores = np.array([normal_scores(row) for row in rows])
    scores -= scores.mean(axis=1, keepdims=True)
    lengths = np.where(np.ptp(rows, axis=1) > 0, np.linalg.norm(scores, axis=1), np.nan)
    return scores @ scores.T / np.outer(lengths, lengths)
