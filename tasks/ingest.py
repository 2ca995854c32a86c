"""Stage 1 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.ingest import INGEST
from rrvar.tasks.retries import task_for


@task_for(INGEST)
def ingest(attempt: Attempt) -> StoredStage:
    """Read the retained input files into cells."""
    return attempt.carry_out(INGEST)
