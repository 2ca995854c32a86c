"""Stage 7 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.stages.report import REPORT
from rrvar.tasks.retries import task_for


@task_for(REPORT)
def report(attempt: Attempt, validated: StoredStage | None = None) -> StoredStage:
    """Compare with the approved calibration, and write the report and the workbook."""
    return attempt.carry_out(REPORT)
