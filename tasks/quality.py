"""Stage 2 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.quality import QUALITY
from rrvar.tasks.retries import task_for


@task_for(QUALITY)
def quality(attempt: Attempt, cells: StoredStage | None = None) -> StoredStage:
    """Settle the as-of year, screen the cells and run the Great Expectations suites."""
    return attempt.carry_out(QUALITY)
