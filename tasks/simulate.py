"""Stage 5 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.cluster import through_prefect_dask
from rrvar.tasks.retries import stage_task


@stage_task
def simulate(attempt: Attempt) -> None:
    """Simulate each book's reserve, and measure its risk and capital."""
    with through_prefect_dask():
        attempt.stage("simulate")
