"""Stage 3 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def fit(attempt: Attempt) -> None:
    """Fit each model to the industry as known at the as-of year."""
    attempt.stage("fit")
