"""Stage 6 as a Prefect task."""

from rrvar.store.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def validate(attempt: Attempt) -> None:
    """Test each model against what happened."""
    attempt.stage("validate")
