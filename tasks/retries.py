"""Which faults are worth another try. Bad data, a bug or a full disk would only fail again."""

import errno
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from rrvar.pipeline.runner import Stage

#: A busy file, which Windows reports as EACCES, or a network drive that dropped out.
TRANSIENT_ERRNOS = {errno.EACCES, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ESTALE}

RETRY_DELAYS = [2.0, 15.0]


def is_transient(error: object) -> bool:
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
