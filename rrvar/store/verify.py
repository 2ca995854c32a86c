"""Whether a stored run, and the ledger around it, are as they were written."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from rrvar.errors import CheckFailed
from rrvar.store import database
from rrvar.store.files import file_sha256
from rrvar.store.home import DATABASE, MANIFEST, OUTPUTS, Home, Run

#: File managers leave these wherever they look, and programs beside a file while it is open.
STRAYS = (".DS_Store", "._*", "Thumbs.db", "desktop.ini", f"{DATABASE}.wal", "~$*", ".~lock.*#")


def is_stray(name: str) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in STRAYS)


def require_sealed(home: Home, run: Run) -> None:
    """Refuse to build on a run whose manifest is not the one that the ledger recorded."""
    if fault := _manifest_fault(home, run):
        raise CheckFailed(f"Run {run.id} cannot be used: {fault}")


def require_intact(home: Home, run: Run) -> None:
    if faults := [*run_faults(home, run), *home.ledger.faults()]:
        raise CheckFailed("\n  ".join([f"Run {run.id} does not verify:", *faults]))


def is_sealed(run: Run) -> bool:
    """False for a run that was killed, whose manifest has no hash in the ledger."""
    return run.manifest.get("status") != "running"


def run_faults(home: Home, run: Run) -> list[str]:
    if run.status == "unreadable":
        return [run.manifest["error"]]
    if fault := _manifest_fault(home, run):
        return [fault]  # the other checks would rest on the hashes that it holds
    return [*_file_faults(run), *_table_faults(run)]


def ledger_faults(home: Home) -> list[str]:
    """Breaks in the chain, and runs that it records and the home no longer holds."""
    entries = home.ledger.entries()
    recorded = {entry["run"] for entry in entries if entry["run"]}
    removed = {entry["run"] for entry in entries if entry["event"] == "removed"}
    missing = sorted(recorded - removed - set(home.run_ids()))
    return [
        *home.ledger.faults(),
        *(f"Run {run_id} is in the ledger, but its folder was removed." for run_id in missing),
    ]


def _manifest_fault(home: Home, run: Run) -> str | None:
    seal = home.ledger.seal_of(run.id)
    if seal is None:
        return "the ledger has no entry for its finish." if is_sealed(run) else None
    # A run that stopped between the ledger's entry and its last save is merely interrupted.
    expected = seal.get("manifest_sha256" if is_sealed(run) else "unsealed_sha256")
    return None if expected == file_sha256(run.folder / MANIFEST) else f"{MANIFEST} was changed."


def _file_faults(run: Run) -> Iterator[str]:
    recorded = {entry["path"]: entry["sha256"] for entry in run.manifest["inputs"]}
    recorded |= run.manifest["files"]
    present = {
        path.relative_to(run.folder).as_posix() for path in run.folder.rglob("*") if path.is_file()
    }
    for name, sha256 in recorded.items():
        remedy = (
            f" `rrvar rerun {run.id} --from report` writes it again from the stored tables, in a "
            "new run that can be approved. Work on a copy of it."
            if name in OUTPUTS
            else ""
        )
        if name not in present:
            yield f"{name} is missing.{remedy}"
        elif file_sha256(run.folder / name) != sha256:
            yield f"{name} was changed.{remedy}"
    if run.status == "completed":
        for name in sorted(present - {*recorded, MANIFEST, DATABASE}):
            if not is_stray(name.rpartition("/")[2]):
                yield f"{name} was added."


def _table_faults(run: Run) -> Iterator[str]:
    if not run.tables:
        return
    try:
        with database.reading(run.database) as stored:
            for name, entry in run.tables.items():
                if name not in stored:
                    yield f"Table {name} is missing."
                elif stored.sha256(name) != entry["sha256"]:
                    yield f"Table {name} was changed."
            # A stopped run may have stored a stage's tables without living to record them.
            if run.status == "completed":
                names = list(stored)
                added = {name for name in names if name not in run.tables or names.count(name) > 1}
                yield from (f"Table {name} was added." for name in sorted(added))
                yield from (f"View {name} was added." for name in stored.views())
    except CheckFailed as error:
        yield str(error)
