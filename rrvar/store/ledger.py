"""The chained record of every start, finish, sign-off and removal in a home."""

import getpass
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rrvar.store import files

Entry = dict[str, Any]

#: What the first entry follows.
ORIGIN = "0" * 64


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def entry_hash(entry: Entry) -> str:
    content = {key: value for key, value in entry.items() if key != "hash"}
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Ledger:
    """One JSON object a line. Each holds the hash of the one before it."""

    path: Path
    lock_path: Path

    def entries(self) -> list[Entry]:
        """The entries that can be read; `faults` reports any others."""
        return [entry for entry in map(_parsed, self._lines()) if entry]

    def head(self) -> str:
        entries = self.entries()
        return entries[-1]["hash"] if entries else ORIGIN

    def seal_of(self, run_id: str) -> Entry | None:
        """The entry that holds the hash of a run's final manifest."""
        finished = (e for e in self.entries() if e["run"] == run_id and e["event"] == "finished")
        return next(finished, None)

    def append(self, event: str, run_id: str | None, user: str, **details: Any) -> Entry:
        with files.lock(self.lock_path):
            entry = {"event": event, "run": run_id, "at": files.now(), "user": user, **details}
            entry["previous"] = self.head()
            entry["hash"] = entry_hash(entry)
            # Rewritten whole, since an append to a full disk could leave half a line.
            lines = [*self._lines(), json.dumps(entry).encode()]
            files.write_whole(self.path, b"\n".join(lines) + b"\n")
        return entry

    def faults(self) -> list[str]:
        faults, previous = [], ORIGIN
        for number, entry in enumerate(map(_parsed, self._lines()), start=1):
            place = f"{self.path.name}, line {number}"
            if entry is None:
                faults.append(f"{place} cannot be read.")
                continue
            if entry["hash"] != entry_hash(entry):
                faults.append(f"{place} was changed.")
            if entry["previous"] != previous:
                faults.append(f"{place} does not follow the line before: an entry was removed.")
            previous = entry["hash"]
        return faults

    def _lines(self) -> list[bytes]:
        return files.patiently(self.path.read_bytes).splitlines() if self.path.is_file() else []


def _parsed(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line)
        texts = [entry[key] for key in ("event", "at", "user", "previous", "hash")]
        return entry if all(isinstance(t, str) for t in [*texts, entry["run"] or ""]) else None
    except (ValueError, LookupError, TypeError):
        return None
