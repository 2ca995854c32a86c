"""The fallbacks and assumptions that a served book needed."""

import numpy as np

from rrvar.models.interface import Job
from rrvar.models.rehman.errors import ErrorModel
from rrvar.models.rehman.lines import STEPS
from rrvar.models.rehman.settings import RehmanSettings
from rrvar.stats.arrays import BoolArray, FloatArray

#: From fewer errors than this, a sample sd is under half the true one more than one time in ten.
FEW_ERRORS = 5


def fallbacks(
    job: Job,
    model: ErrorModel,
    is_open: BoolArray,
    stuck: BoolArray,
    indicated: BoolArray,
    selected: FloatArray,
) -> dict[str, BoolArray]:
    """Each note and the books that it applies to. The masks have shape (books, rows)."""
    settings, position = job.settings.of(RehmanSettings), job.position
    ahead = np.arange(model.sd.shape[1]) >= np.argmax(is_open, axis=1, keepdims=True)
    ahead &= is_open.any(axis=1, keepdims=True)
    short = ahead & (model.observations < settings.min_observations)
    anywhere = {
        "At some ages up to 10 the book has too few errors. The line's typical standard "
        "deviation, scaled to the book, stands in, and its mean where there is no error at all.": (
            short[:, :STEPS]
        ),
        f"No age has as many as {FEW_ERRORS} errors. The method takes their means and standard "
        "deviations as known, so it may understate the risk by far.": (
            model.observations.max(axis=1, keepdims=True) < FEW_ERRORS
        ),
        "After age 10 the standard deviation is extrapolated, and the estimate is taken as "
        "unbiased.": short[:, STEPS:],
        "The covariances between ages were indefinite, and were repaired for the simulation.": (
            model.indefinite[:, None]
        ),
        "An accident year whose ultimate is not positive does not move; its risk is left out.": (
            stuck & (position.reserve != 0)
        ),
        "The Prior row moves like one accident year of its age and balance.": (
            position.is_prior & is_open
        ),
        "The change includes the gap from the booked ultimates to the indicated ones.": indicated,
        "Some accident years have no indicated ultimate at the as-of year, and start from the "
        "booked one.": is_open & ~indicated & (settings.indicated_file is not None),
        "Ages without a selected mean keep the sample mean.": (
            np.isnan(selected[:, :STEPS]) & (settings.mean == "selected")
        ),
    }
    return {note: found.any(axis=1) for note, found in anywhere.items()}
