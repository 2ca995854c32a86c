"""The seven stages as Prefect tasks."""

import errno
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from rrvar.pipeline.attempt import Attempt, StoredStage
from rrvar.pipeline.order import CORRELATE, FIT, INGEST, QUALITY, REPORT, SIMULATE, VALIDATE
from rrvar.pipeline.runner import Stage
from rrvar.tasks.artifacts import progress_bar

#: A busy file, which Windows reports as EACCES, or a network drive that dropped out.
TRANSIENT_ERRNOS = {errno.EACCES, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ESTALE}

RETRY_DELAYS = [2.0, 15.0]


def is_transient(error: object) -> bool:
    """Worth another try. Bad data, a bug or a full disk would only fail again."""
    lost_worker_or_link = isinstance(error, BrokenExecutor | ConnectionError | TimeoutError)
    return lost_worker_or_link or (isinstance(error, OSError) and error.errno in TRANSIENT_ERRNOS)


def _should_retry(task: Any, task_run: Any, state: Any) -> bool:
    return is_transient(state.result(raise_on_failure=False))


#: Stages pass tables through the run's own file, so Prefect neither caches nor stores results.
stage_task = task(
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
    retry_condition_fn=_should_retry,
    cache_policy=NO_CACHE,
    persist_result=False,
)


def task_for(stage: Stage) -> Callable[[Callable[..., Any]], Any]:
    """A stage's task, described in the UI with the tables that it reads and writes."""
    tables = (
        f"Reads {', '.join(stage.reads) or 'the input files'}. Writes {', '.join(stage.writes)}."
    )
    return lambda run: stage_task(run).with_options(description=f"{run.__doc__} {tables}")


@contextmanager
def through_prefect_dask() -> Iterator[None]:
    """Pieces are plain Dask futures, not Prefect tasks: a worker need not reach the server."""
    from rrvar.pipeline import cluster

    @contextmanager
    def client(address: str) -> Iterator[Any]:
        from prefect_dask import DaskTaskRunner

        options = {"timeout": cluster.CONNECT_SECONDS}
        with DaskTaskRunner(address=address, client_kwargs=options) as runner:
            yield runner.client

    token = cluster.connect.set(client)
    try:
        yield
    finally:
        cluster.connect.reset(token)


@task_for(INGEST)
def ingest(attempt: Attempt) -> StoredStage:
    """Read the retained input files into cells."""
    return attempt.carry_out(INGEST)


@task_for(QUALITY)
def quality(attempt: Attempt, cells: StoredStage | None = None) -> StoredStage:
    """Settle the as-of year, screen the cells and run the Great Expectations suites."""
    return attempt.carry_out(QUALITY)


@task_for(FIT)
def fit(attempt: Attempt, screened: StoredStage | None = None) -> StoredStage:
    """Fit each model to the industry as known at the as-of year."""
    return attempt.carry_out(FIT)


@task_for(CORRELATE)
def correlate(attempt: Attempt, fitted: StoredStage | None = None) -> StoredStage:
    """Estimate dependence between accident years, calendar years and lines."""
    return attempt.carry_out(CORRELATE)


@task_for(SIMULATE)
def simulate(attempt: Attempt, calibration: StoredStage | None = None) -> StoredStage:
    """Simulate each book's reserve, and measure its risk and capital."""
    with through_prefect_dask(), progress_bar(SIMULATE):
        return attempt.carry_out(SIMULATE)


@task_for(VALIDATE)
def validate(attempt: Attempt, simulated: StoredStage | None = None) -> StoredStage:
    """Test each model against what happened."""
    with through_prefect_dask(), progress_bar(VALIDATE):
        return attempt.carry_out(VALIDATE)


@task_for(REPORT)
def report(attempt: Attempt, validated: StoredStage | None = None) -> StoredStage:
    """Compare with the approved calibration, and write the report and the workbook."""
    return attempt.carry_out(REPORT)
