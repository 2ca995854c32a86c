"""Spreads independent pieces of work over the cores. Results come back in the order given."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import psutil
from loky import cpu_count, get_reusable_executor
from threadpoolctl import threadpool_limits

from rrvar.models import load_model
from rrvar.pipeline.collector import collect_seldom
from rrvar.settings import Settings

Result = TypeVar("Result")
Pieces = Sequence[tuple[Any, ...]]

#: Each worker holds about 250 MB, so a large machine does not get one for every core unasked.
MOST_WORKERS_BY_DEFAULT = 8
#: Starting workers takes a second or two, which less work than this many pieces does not repay.
MANY_PIECES = 10
#: Idle workers leave after this many seconds, and so do those of a killed notebook.
IDLE_SECONDS = 30

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "POLARS_MAX_THREADS"), "1"
)
#: Loky takes a worker that grows by 300 MB to be leaking, and replaces it.
MAY_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
#: A worker that is left larger than this, by cached draws or a large refit, is worth replacing.
LARGE_WORKER_BYTES = 500_000_000

# A worker that leaves just as work arrives is replaced, and nothing is lost.
warnings.filterwarnings("ignore", category=UserWarning, module="loky.process_executor")

logger = logging.getLogger("rrvar")
#: Told the percentage done at each tenth of the pieces. The tasks draw it in the Prefect UI.
show_progress: ContextVar[Callable[[int], None]] = ContextVar("show", default=lambda _: None)
#: The running pools, each with the most memory that a worker of it has held after a piece.
_pools: dict[Any, int] = {}
#: Work that was begun ahead of its stage, with its pieces and their coming results.
_begun: dict[Callable[..., Any], tuple[Pieces, Iterator[Any]]] = {}


def run_pieces(
    work: Callable[..., Result], pieces: Pieces, settings: Settings, label: str
) -> list[Result]:
    """`work(*piece)` for each piece, on the Dask cluster if there is one, with progress."""
    return list(each_result(work, pieces, settings, label))


def each_result(
    work: Callable[..., Result], pieces: Pieces, settings: Settings, label: str
) -> Iterator[Result]:
    """As `run_pieces`, one result at a time, while later pieces are still under way."""
    if settings.scheduler and pieces:
        from rrvar.pipeline.cluster import run_on_cluster

        results: Iterable[Result] = run_on_cluster(work, pieces, settings)
    else:
        results = run_here(work, pieces, settings, start=len(pieces) >= MANY_PIECES)
    count = len(pieces)
    for done, result in enumerate(results, start=1):
        if count >= MANY_PIECES and done * 4 // count > (done - 1) * 4 // count:
            logger.info("%s: %d%%", label, 100 * done // count)
        if done * 10 // count > (done - 1) * 10 // count:
            show_progress.get()(100 * done // count)
        yield result


def run_here(
    work: Callable[..., Result], pieces: Pieces, settings: Settings, start: bool = False
) -> Iterable[Result]:
    """On this machine: in the workers if they are up or `start` is set, else in this process.

    Linear algebra keeps to one thread either way, so that sums repeat exactly.
    """
    begun = _begun.pop(work, None)
    if worker_count(settings) > 1 and len(pieces) > 1 and (start or _pools) and not _begun:
        pool = _pool(settings)
        results = begun[1] if begun and begun[0] == pieces else _mapped(work, pieces, settings)
        for result, held in results:
            _pools[pool] = max(_pools[pool], held)
            yield result
        return
    with threadpool_limits(1):
        for piece in pieces:
            yield work(*piece)


def begin_here(work: Callable[..., Any], pieces: Pieces, settings: Settings) -> None:
    """Start on what `run_here` will be asked for. Until then, it does without the workers."""
    if worker_count(settings) > 1 and len(pieces) > 1 and not settings.scheduler:
        _begun[work] = pieces, _mapped(work, pieces, settings)


def call_off_begun() -> None:
    """For a run that ended before it asked. Python would not exit until the work was done."""
    if _begun:
        _begun.clear()
        while _pools:
            _pools.popitem()[0].shutdown(kill_workers=True)


def start_workers(settings: Settings) -> None:
    """Have the workers do their imports now, while the caller waits for something else."""
    if worker_count(settings) > 1 and not settings.scheduler:
        for _ in range(worker_count(settings)):
            _pool(settings).submit(_import_ahead, settings.forecast_models)


def release_workers() -> None:
    """Give the workers' memory back now, when no more work is coming."""
    while _pools:
        _pools.popitem()[0].shutdown()


def release_large_workers() -> bool:
    """As `release_workers`, but only if one has grown large. Says whether it had."""
    large = max(_pools.values(), default=0) > LARGE_WORKER_BYTES
    if large:
        release_workers()
    return large


def renew_workers(settings: Settings) -> None:
    """After the simulation, keep only such workers as hindsight can use."""
    if not settings.hindsight:
        release_workers()
    elif release_large_workers():
        start_workers(settings)


def worker_count(settings: Settings) -> int:
    return settings.workers or min(cpu_count(), MOST_WORKERS_BY_DEFAULT)


def _pool(settings: Settings) -> Any:
    pool = get_reusable_executor(
        worker_count(settings),
        timeout=IDLE_SECONDS,
        initializer=collect_seldom,
        env=ONE_THREAD | MAY_GROW,
    )
    _pools.setdefault(pool, 0)
    return pool


def _mapped(work: Callable[..., Any], pieces: Pieces, settings: Settings) -> Iterator[Any]:
    return _pool(settings).map(partial(_with_memory, work), pieces)


def _with_memory(work: Callable[..., Result], piece: tuple[Any, ...]) -> tuple[Result, int]:
    return work(*piece), psutil.Process().memory_info().rss


def _import_ahead(models: Sequence[str]) -> None:
    import_module("rrvar.pipeline.order")
    for name in models:
        load_model(name)
