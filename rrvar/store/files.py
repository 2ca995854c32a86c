"""Writes that survive a crash, hashes and locks."""

import hashlib
import json
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import stamina
from filelock import BaseFileLock, FileLock

#: Long enough to outwait another process that is only testing the same lock.
PROBE_SECONDS = 0.1

Result = TypeVar("Result")

# Or each wait for a busy file would be logged.
stamina.instrumentation.set_on_retry_hooks([])


def _is_busy(error: BaseException) -> bool:
    """Not if our rights are at fault, which no wait will mend."""
    if not isinstance(error, PermissionError):
        return False
    path = Path(error.filename or ".")
    return os.access(path, os.R_OK) if path.exists() else os.access(path.parent, os.W_OK)


# A virus scanner or an indexer lets go within a few seconds: these waits add up to seven.
@stamina.retry(on=_is_busy, attempts=6, wait_initial=0.02, wait_exp_base=4, wait_jitter=0)
def patiently(action: Callable[..., Result], *arguments: Any) -> Result:
    """On Windows, a file that another program has open can be neither replaced nor, often, read."""
    return action(*arguments)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def json_bytes(value: Any) -> bytes:
    # A file name that is not valid UTF-8 holds lone surrogates, which become JSON escapes.
    text = json.dumps(value, indent=2, ensure_ascii=False) + "\n"
    return text.encode(errors="backslashreplace")


def file_sha256(path: Path) -> str:
    with patiently(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def flush(path: Path) -> None:
    with patiently(path.open, "r+b") as file:
        os.fsync(file.fileno())


def protect(path: Path) -> None:
    """Excel then opens it read-only, and saves a copy. Some network drives refuse this."""
    with suppress(OSError):
        path.chmod(path.stat().st_mode & ~0o222)


def delete_folder(folder: Path) -> None:
    for path in folder.rglob("*"):  # Windows deletes no read-only file
        with suppress(OSError):
            if not path.is_symlink():
                path.chmod(path.stat().st_mode | stat.S_IWUSR)
    patiently(shutil.rmtree, folder)


@contextmanager
def staged(path: Path, content: bytes, mode: int = 0o666) -> Iterator[None]:
    """Put `content` on disk now, and give it the name `path` if the block succeeds."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        draft.touch(mode)
        patiently(draft.write_bytes, content)
        flush(draft)
        yield
        patiently(draft.replace, path)
    finally:
        with suppress(PermissionError):
            draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Readers see the old file or the new one, even after a crash or on a full disk."""
    with staged(path, content, mode):
        pass


def lock(path: Path) -> BaseFileLock:
    """A lock that the system releases when its holder dies."""
    return FileLock(path, mode=0o660, thread_local=False)  # a group may share the home


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with lock(path).acquire(timeout=PROBE_SECONDS, poll_interval=PROBE_SECONDS / 10):
            return False
    except OSError:  # a timeout, or a reader who may not take the lock and so cannot tell
        return True
