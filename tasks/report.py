"""Stage 7 as a Prefect task."""

from rrvar.pipeline.attempt import Attempt
from rrvar.tasks.retries import stage_task


@stage_task
def report(attempt: Attempt) -> None:
    """Compare with the approved calibration, and write the report and the workbook."""
    attempt.stage("report")
