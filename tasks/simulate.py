"""Stage 5 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.simulate import SIMULATE
from rrvar.tasks.artifacts import progress_bar
from rrvar.tasks.cluster import through_prefect_dask
from rrvar.tasks.retries import task_for


@task_for(SIMULATE)
def simulate(attempt: Attempt, calibration: StoredStage | None = None) -> StoredStage:
    """Simulate each book's reserve, and measure its risk and capital."""
    with through_prefect_dask(), progress_bar(SIMULATE):
        return attempt.carry_out(SIMULATE)
