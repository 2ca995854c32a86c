"""Stage 1 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def ingest(attempt: Attempt) -> None:
    """Read the retained input files into cells."""
    attempt.stage("ingest")
