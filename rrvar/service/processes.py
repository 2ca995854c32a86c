"""Makes sure that no process outlives the one that started it, even after `kill -9`.

Run as a module, this is the watcher: it notes its parent's descendants, and ends those that
remain when its standard input closes, which the system does when the parent dies.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from typing import Any

import psutil

#: A process younger than this when its parent dies is missed, but has no work yet and soon leaves.
WATCH_SECONDS = 0.5

#: Time for a process to record its state and close its files before it is killed.
GRACE_SECONDS = 3.0

#: subprocess.CREATE_NEW_PROCESS_GROUP, which only Windows defines.
NEW_PROCESS_GROUP = 0x200


def start_module(module: str, *arguments: str, **streams: Any) -> subprocess.Popen[str]:
    """A child that holds a pipe from us, and that a Ctrl-C meant for us does not reach."""
    # -P keeps the working folder, and any user's script in it, off the import path.
    command = [sys.executable, "-P", "-m", module, *arguments]
    windows = sys.platform == "win32"
    streams |= {"creationflags": NEW_PROCESS_GROUP} if windows else {"start_new_session": True}
    return subprocess.Popen(command, stdin=subprocess.PIPE, text=True, errors="replace", **streams)


@cache
def watch_descendants() -> subprocess.Popen[str]:
    """Start this process's watcher. The cache keeps the pipe open until we exit."""
    quiet = subprocess.DEVNULL
    return start_module(__name__, str(os.getpid()), stdout=quiet, stderr=quiet)


def stop_workers() -> None:
    """End busy workers now, since the interpreter would wait for their jobs before exiting."""
    from multiprocessing import active_children

    for worker in active_children():
        worker.terminate()


def stop_like_ctrl_c() -> None:
    """Make a request to stop unwind the program, so that it cleans up."""
    if threading.current_thread() is threading.main_thread():
        for stop in stop_signals()[1:]:
            signal.signal(stop, signal.default_int_handler)


def stop_signals() -> list[int]:
    """Windows has no SIGTERM to send, and its service managers send Ctrl-Break."""
    names = ("SIGINT", "SIGTERM", "SIGBREAK")
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def end_descendants() -> None:
    """Leave nothing running by the time we exit. The watcher goes last, and by itself."""
    watcher = watch_descendants()
    _end([p for p in psutil.Process().children(recursive=True) if p.pid != watcher.pid])
    watcher.communicate()


def _end(processes: Collection[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):  # psutil refuses a process id that has been reused
            process.terminate()
    for process in psutil.wait_procs(processes, timeout=GRACE_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()


def wait_for_parents_end() -> None:
    # A thread that waits on standard input itself would abort the interpreter's exit, and on
    # Windows hold up the loading of libraries.
    pipe = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    while os.read(pipe, 1):
        pass


def _watch(parent: psutil.Process) -> None:
    closed = threading.Thread(target=wait_for_parents_end, daemon=True)
    closed.start()
    descendants: set[psutil.Process] = set()
    while closed.is_alive():
        with suppress(psutil.Error):
            descendants.update(parent.children(recursive=True))
        descendants = {p for p in descendants if p.is_running() and p.pid != os.getpid()}
        closed.join(WATCH_SECONDS)
    _end(descendants)


if __name__ == "__main__":
    _watch(psutil.Process(int(sys.argv[1])))
