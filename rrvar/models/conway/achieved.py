"""The correlations that a book's simulated paths really have, beside their targets."""

import numpy as np
from numpy.typing import ArrayLike

from rrvar.models.conway.calibration import Linkage
from rrvar.models.conway.correlation import score_correlations
from rrvar.models.conway.dependence import ROWS
from rrvar.models.conway.paths import Paths

#: Ranking is slow, and this many trials measure a correlation with a standard error of 0.02.
MEASURED_TRIALS = 2_000
COLUMNS = ("kind", "lag", "target", "achieved")


def achieved_correlations(paths: Paths, linkage: Linkage, serial: float) -> dict[str, ArrayLike]:
    """Measured as the targets were, on normal scores. What does not move has no row."""
    sample = paths.changes[:, :, :MEASURED_TRIALS]
    rows = [("serial", 1, linkage.serial_target, serial)]
    between_ages = score_correlations(sample[0, :ROWS])
    for lag in range(1, len(between_ages)):
        achieved = np.diagonal(between_ages, lag)
        seen = ~np.isnan(achieved)
        if seen.any():
            target = np.diagonal(linkage.dependence.matrix, lag)[: len(seen)]
            rows.append(("accident_year", lag, target[seen].mean(), achieved[seen].mean()))
    yearly = np.diff(sample.sum(axis=1, dtype=np.float64), axis=0, prepend=0.0)
    if linkage.of_errors:
        yearly[1:] -= ((paths.slopes[1:, None] - 1).astype(np.float32) @ sample[:-1])[:, 0]
    for lag, later in enumerate(score_correlations(yearly)[0]):
        if lag > 0 and not np.isnan(later):
            rows.append(("calendar_year", lag, linkage.calendar_targets[lag - 1], later))
    return {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}
