"""The chained record of every start, finish, sign-off, removal and repair in a home."""

import getpass
import hashlib
import json
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from rrvar.store import files

Entry = dict[str, Any]

#: What the first entry follows.
ORIGIN = "0" * 64
#: What an archive shows of another run's entry.
OPEN = ("event", "run", "previous", "hash")


def login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def withheld(entry: Entry) -> Entry:
    """The entry with a digest in place of who and why. Its salt keeps those from being guessed."""
    hidden = {key: value for key, value in entry.items() if key not in OPEN}
    return {key: entry.get(key) for key in OPEN} | {"withheld": _digest(hidden)}


def entry_hash(entry: Entry) -> str:
    """The same once the entry is withheld. Entries of versions 0.1 and 0.2 have no salt."""
    hashed = withheld(entry) if "salt" in entry else entry
    return _digest({key: value for key, value in hashed.items() if key != "hash"})


@dataclass
class Trail:
    """What a ledger says, as far as it can be read."""

    #: Those that are as they were written.
    entries: list[Entry] = field(default_factory=list)
    #: The number of each line, by its hash.
    lines: dict[str, int] = field(default_factory=dict)
    #: What is wrong, by the number of the line.
    faults: dict[int, str] = field(default_factory=dict)
    #: The text of the lines that are unreadable or changed.
    lost: list[str] = field(default_factory=list)
    head: str = ORIGIN

    #: By run: its first entry; that of its finish, with its manifest's hash; its approvals; and
    #: the entry that removed it or set it aside as damaged.
    starts: dict[str, Entry] = field(default_factory=dict)
    seals: dict[str, Entry] = field(default_factory=dict)
    sign_offs: dict[str, list[Entry]] = field(default_factory=dict)
    removed: dict[str, Entry] = field(default_factory=dict)
    set_aside: dict[str, Entry] = field(default_factory=dict)
    #: The calibration's approval that is in force, or whether damage has left that unknown.
    in_force: Entry | None = None
    in_doubt: bool = False

    def stands(self, run_id: str) -> bool:
        """Whether the run completed, and has been neither removed nor set aside."""
        completed = self.seals.get(run_id, {}).get("status") == "completed"
        return completed and run_id not in self.removed and run_id not in self.set_aside

    def add(self, entry: Entry) -> None:
        event, run = entry["event"], entry["run"]
        self.entries.append(entry)
        if run:
            self.starts.setdefault(run, entry)
        if event == "approved":
            self.sign_offs.setdefault(run, []).append(entry)
            self.set_aside.pop(run, None)
            if entry.get("kind") == "calibration":
                self.in_force, self.in_doubt = entry, False
        elif event == "repaired" and entry.get("approval_in_doubt"):
            self.in_force, self.in_doubt = None, True
        elif event in ("finished", "removed", "set_aside"):
            kept = {"finished": self.seals, "removed": self.removed, "set_aside": self.set_aside}
            kept[event].setdefault(run, entry)
            # An approval was of the run as it stood before.
            self.sign_offs.pop(run, None)
            if self.in_force and self.in_force["run"] == run:
                self.in_force, self.in_doubt = None, True


@dataclass(frozen=True)
class Ledger:
    """One JSON object a line. Each holds the hash of the one before it."""

    path: Path
    lock_path: Path
    #: In an archive: its run, and the head when it was exported. Up to there, the entries of other
    #: runs only carry the chain.
    excerpt: tuple[str, str] | None = None

    @property
    def head_path(self) -> Path:
        """A copy of the newest hash. A ledger cut at the end of a line is still a sound chain."""
        return self.path.with_suffix(".head")

    def read(self) -> Trail:
        """Never fails for damage. Decisions rest on `Home.trail`, which does."""
        noted = self._noted()  # first, since an append writes it last
        return _trail(self.content(), self.path.name, self.excerpt, noted)

    def head(self) -> str:
        return self.read().head

    def chain(self) -> list[Entry]:
        """Every line that can be read, also those that an archive withholds."""
        return [entry for entry in map(_parsed, self.content().splitlines()) if entry]

    def content(self) -> bytes:
        return files.patiently(self.path.read_bytes) if self.path.is_file() else b""

    def append(self, event: str, run_id: str | None, user: str, **details: Any) -> Entry:
        with files.lock(self.lock_path):
            trail = self.read()
            entry = _linked(new_entry(event, run_id, user, **details), trail.head)
            # Rewritten whole, since an append to a full disk could leave half a line.
            kept = b"".join(line + b"\n" for line in self.content().splitlines())
            files.write_whole(self.path, kept + as_lines([entry]))
            if not trail.faults:  # or it would cover up a cut
                self._note(entry)
        return entry

    def rewrite(self, entries: Iterable[Entry]) -> None:
        """A new chain, whose hashes are the old ones up to the first gap. Hold the lock."""
        chain: list[Entry] = []
        for entry in entries:
            chain.append(_linked(entry, chain[-1]["hash"] if chain else ORIGIN))
        files.write_whole(self.path, as_lines(chain))
        self.head_path.unlink(missing_ok=True)
        self._note(chain[-1])

    def _note(self, entry: Entry) -> None:
        with suppress(OSError):  # an older copy does no harm
            files.write_whole(self.head_path, f"{entry['hash']}\n".encode())

    def _noted(self) -> str | None:
        text = files.patiently(self.head_path.read_bytes) if self.head_path.is_file() else b""
        return text.strip().decode() if re.fullmatch(rb"[0-9a-f]{64}\s*", text) else None


def new_entry(event: str, run_id: str | None, user: str, **details: Any) -> Entry:
    made = {"event": event, "run": run_id, "at": files.now(), "user": user}
    return made | details | {"salt": secrets.token_hex(16)}


def as_lines(entries: Iterable[Entry]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


@lru_cache(maxsize=2)
def _trail(content: bytes, name: str, excerpt: tuple[str, str] | None, noted: str | None) -> Trail:
    trail = Trail()
    own, last = excerpt or (None, None)
    for number, line in enumerate(content.splitlines(), start=1):
        if not line.strip():
            continue
        entry, fault = _parsed(line), None
        foreign = entry is not None and last is not None and entry["run"] != own
        if entry is None or ("withheld" in entry and not foreign):
            fault = "cannot be read"
        elif entry["hash"] != entry_hash(entry):
            fault = "was changed"
        elif entry["hash"] in trail.lines:
            fault = "repeats an earlier line"
        if fault or entry is None:
            trail.faults[number] = f"{name}, line {number} {fault}."
            trail.lost.append(line.decode(errors="backslashreplace"))
            continue
        opens_excerpt = excerpt and not trail.lines
        if entry["previous"] != trail.head and not opens_excerpt and number - 1 not in trail.faults:
            gap = "does not follow the line before: an entry was removed"
            trail.faults[number] = f"{name}, line {number} {gap}."
        trail.lines[entry["hash"]], trail.head = number, entry["hash"]
        if not foreign:
            trail.add(entry)
        if entry["hash"] == last:
            last = None
    if last is not None or (noted and noted not in trail.lines):
        trail.faults[len(content.splitlines()) + 1] = f"{name} ends before its last entry."
    return trail


def _linked(entry: Entry, previous: str) -> Entry:
    linked = entry | {"previous": previous}
    return linked | {"hash": entry_hash(linked)}


def _digest(content: Entry) -> str:
    text = json.dumps(content, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _parsed(line: bytes) -> Entry | None:
    try:
        entry = json.loads(line)
        needed = ("withheld",) if "withheld" in entry else ("at", "user")
        texts = [entry[key] for key in ("event", "previous", "hash", *needed)]
        return entry if all(isinstance(t, str) for t in [*texts, entry["run"] or ""]) else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
