"""Spreads independent pieces of work over the cores. Results come back in the order given."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from loky import cpu_count, get_reusable_executor
from threadpoolctl import threadpool_limits

from rrvar.settings import Settings

Result = TypeVar("Result")

#: Each worker holds about 250 MB, so a large machine does not get one for every core unasked.
MOST_WORKERS_BY_DEFAULT = 8
#: Starting workers takes about a second, which fewer pieces than this do not repay.
FEWEST_PIECES_FOR_WORKERS = 10
#: Idle workers leave after this many seconds, and so do those of a killed run.
IDLE_SECONDS = 10

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)

logger = logging.getLogger("rrvar")
_pools: set[Any] = set()


def run_pieces(
    work: Callable[..., Result], pieces: Sequence[tuple[Any, ...]], settings: Settings, label: str
) -> list[Result]:
    """`work(*piece)` for each piece. Linear algebra keeps to one thread, so sums repeat exactly."""
    if settings.scheduler and pieces:
        from rrvar.cluster import run_on_cluster

        return _collected(run_on_cluster(work, pieces, settings), len(pieces), label)
    workers = settings.workers or min(cpu_count(), MOST_WORKERS_BY_DEFAULT)
    if workers == 1 or len(pieces) < FEWEST_PIECES_FOR_WORKERS:
        with threadpool_limits(1):
            return _collected((work(*piece) for piece in pieces), len(pieces), label)
    pool = get_reusable_executor(workers, timeout=IDLE_SECONDS, env=ONE_THREAD)
    _pools.add(pool)
    return _collected(pool.map(work, *zip(*pieces, strict=True)), len(pieces), label)


def release_workers() -> None:
    """Give the workers' memory back now, when no more work is coming."""
    while _pools:
        _pools.pop().shutdown()


def _collected(results: Iterable[Result], count: int, label: str) -> list[Result]:
    collected = []
    for done, result in enumerate(results, start=1):
        collected.append(result)
        if count >= FEWEST_PIECES_FOR_WORKERS and done * 4 // count > (done - 1) * 4 // count:
            logger.info("%s: %d%%", label, 100 * done // count)
    return collected
