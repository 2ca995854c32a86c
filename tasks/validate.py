"""Stage 6 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.validate import VALIDATE
from rrvar.tasks.artifacts import progress_bar
from rrvar.tasks.cluster import through_prefect_dask
from rrvar.tasks.retries import task_for


@task_for(VALIDATE)
def validate(attempt: Attempt, simulated: StoredStage | None = None) -> StoredStage:
    """Test each model against what happened."""
    with through_prefect_dask(), progress_bar(VALIDATE):
        return attempt.carry_out(VALIDATE)
