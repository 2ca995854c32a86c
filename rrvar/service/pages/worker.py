"""A process that does a page's heavy work, so that no file can stall or crash the server.

Run as a module, it answers calls on its standard streams until its input closes.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from typing import Any

import psutil

from rrvar.errors import RrvarError
from rrvar.service.processes import start_module

#: A worker that a large file has left bigger than this is replaced, to give the memory back.
LARGE_BYTES = 1_000_000_000


class Worker:
    """It starts with the first call, and takes one call at a time."""

    def __init__(self) -> None:
        self.calls = 0
        self._process: Any = None
        self._turn = threading.Lock()

    def call(self, function: str, *arguments: Any) -> Any:
        """`function` is named as "module.function", which spares the server its imports."""
        self.calls += 1
        with self._turn:
            if self._process is None or self._process.poll() is not None:
                self._process = start_module(__name__, stdout=subprocess.PIPE)
            try:
                pickle.dump((function, arguments), self._process.stdin.buffer)
                self._process.stdin.buffer.flush()
                result = pickle.load(self._process.stdout.buffer)
                if psutil.Process(self._process.pid).memory_info().rss > LARGE_BYTES:
                    self.stop()
            except (OSError, EOFError, pickle.UnpicklingError, psutil.Error):
                self.stop()
                raise RrvarError(
                    "The work stopped before it was done, perhaps for want of memory. Try again."
                ) from None
        if isinstance(result, RrvarError):
            raise result
        return result

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with suppress(OSError):
                process.communicate()


def called(function: str, *arguments: Any) -> Any:
    module, name = function.split(".")
    return getattr(import_module(f"rrvar.service.pages.{module}"), name)(*arguments)


def _answer_calls() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a stray print garbles no answer
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = called(function, *arguments)
            except RrvarError as error:
                result = RrvarError(str(error))
            except Exception as error:
                traceback.print_exc()
                result = RrvarError(f"rrvar failed, with {error!r}. The service's log has more.")
            pickle.dump(result, answers)
            answers.flush()


if __name__ == "__main__":
    _answer_calls()
