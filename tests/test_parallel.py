import os

import psutil
import pytest

from rrvar.pipeline import workers as parallel
from rrvar.settings import Settings

SETTINGS = Settings(workers=2, models=["mack"])


def in_workers(work, *arguments):
    return set(parallel.run_here(work, [arguments] * 4, SETTINGS, start=True))


@pytest.fixture(autouse=True)
def no_workers():
    parallel.release_workers()
    yield
    parallel.release_workers()


def test_workers_are_replaced_only_once_they_have_grown_large(monkeypatch):
    first = in_workers(os.getpid)
    assert os.getpid() not in first
    assert not parallel.release_large_workers()

    monkeypatch.setattr(parallel, "LARGE_WORKER_BYTES", 1_000_000)
    parallel.renew_workers(SETTINGS)
    assert not any(map(psutil.pid_exists, first))


def test_loky_still_takes_its_limit_on_growth_from_our_variable():
    limit = "__import__('loky').process_executor._MAX_MEMORY_LEAK_SIZE"
    assert in_workers(eval, limit) == {10**15}
