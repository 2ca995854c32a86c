"""Writes that survive a crash, hashes and locks."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from filelock import BaseFileLock

#: Long enough to outwait another process that is only testing the same lock.
PROBE_SECONDS = 0.1


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def json_bytes(value: Any) -> bytes:
    # A file name that is not valid UTF-8 holds lone surrogates, which become JSON escapes.
    text = json.dumps(value, indent=2, ensure_ascii=False) + "\n"
    return text.encode(errors="backslashreplace")


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


@contextmanager
def staged(path: Path, content: bytes, mode: int = 0o666) -> Iterator[None]:
    """Put `content` on disk now, and give it the name `path` if the block succeeds."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        draft.touch(mode)
        draft.write_bytes(content)
        flush(draft)
        yield
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Readers see the old file or the new one, even after a crash or on a full disk."""
    with staged(path, content, mode):
        pass


def lock(path: Path) -> "BaseFileLock":
    """A lock that the system releases when its holder dies."""
    from filelock import FileLock  # slow to import, and listing finished runs needs no lock

    return FileLock(path, thread_local=False)


def is_locked(path: Path) -> bool:
    if not path.exists():
        return False
    try:
        with lock(path).acquire(timeout=PROBE_SECONDS, poll_interval=PROBE_SECONDS / 10):
            return False
    except OSError:  # a timeout, or a reader who may not take the lock and so cannot tell
        return True
