"""Stage 4 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.correlate import CORRELATE
from rrvar.tasks.retries import task_for


@task_for(CORRELATE)
def correlate(attempt: Attempt, fitted: StoredStage | None = None) -> StoredStage:
    """Estimate dependence between accident years, calendar years and lines."""
    return attempt.carry_out(CORRELATE)
