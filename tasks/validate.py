"""Stage 6 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.cluster import through_prefect_dask
from rrvar.tasks.retries import stage_task


@stage_task
def validate(attempt: Attempt) -> None:
    """Test each model against what happened."""
    with through_prefect_dask():
        attempt.stage("validate")
