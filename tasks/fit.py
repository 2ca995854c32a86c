"""Stage 3 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.fit import FIT
from rrvar.tasks.retries import task_for


@task_for(FIT)
def fit(attempt: Attempt, screened: StoredStage | None = None) -> StoredStage:
    """Fit each model to the industry as known at the as-of year."""
    return attempt.carry_out(FIT)
