"""Great Expectations in a process of its own.

Importing it takes longer than a small run. Apart, that overlaps the import of Prefect and the
server's start, and its memory is returned before the simulation needs it.
"""

import gc
import sys
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import TYPE_CHECKING, Any

from loky import ProcessPoolExecutor

if TYPE_CHECKING:
    import polars as pl

    from rrvar.settings import Settings
    from rrvar.tables.schema import Tables

SUITES = "rrvar.tasks.great_expectations"


class ExpectationsWorker:
    """Starts importing at once. Calling it validates the tables and ends the process."""

    def __init__(self) -> None:
        self._pool: Any = None

    def start(self) -> "ExpectationsWorker":
        if self._pool is None:
            self._pool = ProcessPoolExecutor(max_workers=1)
            self._pool.submit(_load)
        return self

    def __call__(self, tables: "Tables", settings: "Settings") -> "pl.DataFrame":
        pool = self.start()._pool
        self._pool = None
        try:
            return pool.submit(_validate, dict(tables), settings).result()
        finally:
            pool.shutdown(wait=False)  # killing it now would leak its progress bar's semaphore

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
            self._pool = None


def _load() -> None:
    gc.disable()  # the process is short-lived, and collecting slows the import
    # These two take over a third of the import, and suites on a pandas frame use neither.
    sys.modules["sqlalchemy"] = None  # type: ignore[assignment]  # it is optional to GX
    _import_when_used("scipy", "stats")
    import_module("great_expectations")
    import_module(SUITES)
    gc.freeze()  # or its exit would collect all the same


def _import_when_used(package: str, name: str) -> None:
    spec = find_spec(f"{package}.{name}")
    if spec and spec.loader and spec.name not in sys.modules:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[spec.name] = module_from_spec(spec)
        setattr(sys.modules[package], name, module)
        spec.loader.exec_module(module)


def _validate(tables: "Tables", settings: "Settings") -> "pl.DataFrame":
    return import_module(SUITES).validate(tables, settings)
