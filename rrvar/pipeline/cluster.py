"""Runs pieces of work on a Dask cluster. A piece carries all it needs: workers share no disk."""

import pickle
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack
from contextvars import ContextVar
from importlib.util import find_spec
from typing import Any

from threadpoolctl import threadpool_limits

from rrvar.errors import CheckFailed, InputError
from rrvar.settings import Settings
from rrvar.store.versions import code_sha256

#: Dask would wait for ever for a worker; we give up after this many seconds without one.
PATIENCE = 60.0
CONNECT_SECONDS = 10


def plain_client(address: str) -> AbstractContextManager[Any]:
    from distributed import Client

    return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)


#: The flow's tasks connect through prefect-dask. A notebook, which has no Prefect, goes direct.
connect: ContextVar[Callable[[str], AbstractContextManager[Any]]] = ContextVar(
    "connect", default=plain_client
)


def run_on_cluster(
    work: Callable[..., Any], pieces: Sequence[tuple[Any, ...]], settings: Settings
) -> Iterator[Any]:
    """Each piece's result, in order. Dask redoes the pieces of a worker that is lost."""
    address = str(settings.scheduler)
    if find_spec("prefect_dask") is None:
        raise InputError('The scheduler setting needs the dask extra: pip install ".[dask]".')
    code = code_sha256()
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connect.get()(address))
        except OSError:
            raise CheckFailed(f"No Dask scheduler answers at {address}.") from None
        # Packed, so that Dask neither looks inside the arguments nor sends them uncompressed.
        packed = (zlib.compress(pickle.dumps((work, piece)), 1) for piece in pieces)
        futures = [client.submit(_on_worker, code, piece, pure=False) for piece in packed]
        while futures:
            yield _awaited(futures.pop(0), client, address)


def _awaited(future: Any, client: Any, address: str) -> Any:
    from distributed import KilledWorker

    last_seen = time.monotonic()
    while time.monotonic() - last_seen < PATIENCE:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if client.nthreads():
                last_seen = time.monotonic()
        except CancelledError:
            raise ConnectionError(
                f"The link to the Dask scheduler at {address} was lost."
            ) from None
        except KilledWorker:
            raise CheckFailed(f"Workers at {address} kept dying on one piece of work.") from None
    raise CheckFailed(f"The Dask scheduler at {address} has no worker.")


def _on_worker(code: str, packed: bytes) -> Any:
    if code != code_sha256():
        raise CheckFailed("A Dask worker runs other rrvar code. Install this version on each.")
    work, piece = pickle.loads(zlib.decompress(packed))
    with threadpool_limits(1):
        return work(*piece)
