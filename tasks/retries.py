"""Which faults are worth another try. Bad data, a bug or a full disk would only fail again."""

import errno
from concurrent.futures import BrokenExecutor
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

#: A busy file, or a network drive that dropped out.
PASSING_ERRNOS = {errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.ESTALE}

RETRY_DELAYS = [2.0, 15.0]


def is_passing(error: object) -> bool:
    lost_worker_or_link = isinstance(error, BrokenExecutor | ConnectionError | TimeoutError)
    return lost_worker_or_link or (isinstance(error, OSError) and error.errno in PASSING_ERRNOS)


def _should_retry(task: Any, task_run: Any, state: Any) -> bool:
    return is_passing(state.result(raise_on_failure=False))


#: Stages pass tables through the run's own file, so Prefect neither caches nor stores results.
stage_task = task(
    retries=len(RETRY_DELAYS),
    retry_delay_seconds=RETRY_DELAYS,
    retry_condition_fn=_should_retry,
    cache_policy=NO_CACHE,
    persist_result=False,
)
