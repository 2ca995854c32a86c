"""The correlations that a book's simulated paths really have, beside their targets."""

from math import isnan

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
    age, older = np.nonzero(np.triu(~np.isnan(between_ages), 1))
    pairs, targets, achieved = (
        np.bincount(older - age, values).tolist()
        for values in (None, linkage.dependence.matrix[age, older], between_ages[age, older])
    )
    rows += [
        ("accident_year", lag, targets[lag] / count, achieved[lag] / count)
        for lag, count in enumerate(pairs)
        if count
    ]
    ones = np.ones(sample.shape[1], dtype=np.float32)  # a product is faster than a sum
    yearly = np.vstack([ones @ sample[0], ones @ np.diff(sample, axis=0)])
    if linkage.of_errors:
        yearly[1:] -= ((paths.slopes[1:, None] - 1).astype(np.float32) @ sample[:-1])[:, 0]
    for lag, later in enumerate(score_correlations(yearly)[0].tolist()):
        if lag > 0 and not isnan(later):
            rows.append(("calendar_year", lag, linkage.calendar_targets[lag - 1], later))
    return {name: [row[i] for row in rows] for i, name in enumerate(COLUMNS)}
