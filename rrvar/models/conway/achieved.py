"""The correlations that a book's simulated paths really have, beside their targets."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.arrays import FloatArray
from rrvar.models.conway.calibration import Calibration
from rrvar.models.conway.correlation import score_correlations
from rrvar.models.conway.dependence import ROWS

#: Ranking is slow, and this many trials measure a correlation to about ±0.02.
MEASURED_TRIALS = 2_000
COLUMNS = ("kind", "lag", "target", "achieved")


def achieved_correlations(
    paths: FloatArray, calibration: Calibration, serial: float
) -> dict[str, ArrayLike]:
    """Measured as the targets were, on normal scores. What does not move has no row."""
    sample = paths[:, :, :MEASURED_TRIALS]
    rows = [("serial", 1, calibration.serial_target, serial)]
    between_ages = score_correlations(sample[0, :ROWS])
    for lag in range(1, len(between_ages)):
        achieved = np.diagonal(between_ages, lag)
        seen = ~np.isnan(achieved)
        if seen.any():
            target = np.diagonal(calibration.dependences[0].matrix, lag)[: len(seen)]
            rows.append(("accident_year", lag, target[seen].mean(), achieved[seen].mean()))
    yearly = np.diff(sample.sum(axis=1, dtype=np.float64), axis=0, prepend=0.0)
    for lag, later in enumerate(score_correlations(yearly)[0]):
        if lag > 0 and not np.isnan(later):
            rows.append(("calendar_year", lag, calibration.calendar_targets[lag - 1], later))
    return {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}
