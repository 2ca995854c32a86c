"""Stage 2 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def quality(attempt: Attempt) -> None:
    """Settle the as-of year, screen the cells and run the Great Expectations suites."""
    attempt.stage("quality")
