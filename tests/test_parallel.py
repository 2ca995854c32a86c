import os
import time
from pathlib import Path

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


def test_work_begun_ahead_serves_only_the_same_pieces_and_keeps_other_work_here(tmp_path):
    folders = [(tmp_path / name,) for name in "ab"]
    parallel.begin_here(Path.mkdir, folders, SETTINGS)
    assert in_workers(os.getpid) == {os.getpid()}
    # Made twice, a folder would raise FileExistsError.
    assert list(parallel.run_here(Path.mkdir, list(folders), SETTINGS)) == [None, None]
    assert os.getpid() not in in_workers(os.getpid)

    parallel.begin_here(abs, [(-1,), (-2,)], SETTINGS)
    assert list(parallel.run_here(abs, [(-1,), (-3,)], SETTINGS)) == [1, 3]


def test_work_that_is_never_asked_for_is_called_off():
    workers = in_workers(os.getpid)
    parallel.begin_here(time.sleep, [(600,)] * 2, SETTINGS)
    parallel.call_off_begun()
    assert not any(map(psutil.pid_exists, workers))


def test_loky_still_takes_its_limit_on_growth_from_our_variable():
    limit = "__import__('loky').process_executor._MAX_MEMORY_LEAK_SIZE"
    assert in_workers(eval, limit) == {10**15}
