"""Stage 4 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def correlate(attempt: Attempt) -> None:
    """Estimate dependence between accident years, calendar years and lines."""
    attempt.stage("correlate")
