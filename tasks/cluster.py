"""Connects a stage to the Dask scheduler that the settings name, through prefect-dask."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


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
