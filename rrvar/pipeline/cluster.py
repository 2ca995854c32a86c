"""Runs pieces of work on a Dask cluster. A piece carries all it needs: workers share no disk."""

import pickle
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack
from contextvars import ContextVar
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from rrvar.errors import CheckFailed, InputError
from rrvar.models.interface import Job
from rrvar.settings import Settings, load
from rrvar.store.versions import code_sha256

#: Dask would wait for ever for a worker; we give up after this many seconds without one.
PATIENCE = 60.0
CONNECT_SECONDS = 10

#: A setting's key, and the name and content of the file that it names.
Files = dict[str, tuple[str, bytes]]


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
    files, code = _files_named_by(settings), code_sha256()
    with ExitStack() as stack:
        try:
            client = stack.enter_context(connect.get()(address))
        except OSError:
            raise CheckFailed(f"No Dask scheduler answers at {address}.") from None
        # Packed, so that Dask neither looks inside the arguments nor sends them uncompressed.
        packed = (zlib.compress(pickle.dumps((work, piece, files)), 1) for piece in pieces)
        futures = [client.submit(_on_worker, code, piece, pure=False) for piece in packed]
        while futures:
            yield _awaited(futures.pop(0), client, address)


def _files_named_by(settings: Settings) -> Files:
    named = {k: Path(v) for k, v in load.values_of(settings).items() if k.endswith("_file") and v}
    # A file that is missing fails where it is read, with that reader's message.
    return {key: (path.name, path.read_bytes()) for key, path in named.items() if path.is_file()}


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
    work, piece, files = pickle.loads(zlib.decompress(packed))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        paths = {}
        for key, (name, content) in files.items():
            path = Path(folder, key, name)
            path.parent.mkdir()
            path.write_bytes(content)
            paths[key] = str(path)
        return work(*(_reading(argument, paths) for argument in piece))


def _reading(argument: Any, paths: dict[str, str]) -> Any:
    """The argument, with its settings pointing at this worker's copies of the files."""
    if isinstance(argument, Job):
        return replace(argument, settings=_reading(argument.settings, paths))
    if isinstance(argument, Settings) and paths:
        return load.build(load.values_of(argument) | paths)
    return argument
