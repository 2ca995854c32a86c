"""Stage 5 as a Prefect task."""

from rrvar.store.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def simulate(attempt: Attempt) -> None:
    """Simulate each book's reserve, and measure its risk and capital."""
    attempt.stage("simulate")
