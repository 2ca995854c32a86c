"""Lets work go on in a damaged home. It restores nothing, and records all that it does."""

from collections.abc import Iterator
from typing import Any

from rrvar.errors import InputError
from rrvar.store import files, history, page
from rrvar.store.home import MANIFEST, Home, Run
from rrvar.store.ledger import Entry, Trail, login, new_entry
from rrvar.store.verify import Audit


def repair(home: Home, reason: str, by: str = "") -> list[Entry]:
    """The entries that it adds to the ledger, of which a sound home gets none."""
    if not reason.strip():
        raise InputError("Say what happened, with --reason.")
    if not home.runs_folder.is_dir() and not home.ledger.path.exists():
        raise InputError(f"{home.path} holds no runs to repair.")
    home.create()
    signed: dict[str, Any] = {"user": login(), "by": by, "reason": reason}
    with home.deciding():
        made = _mend_ledger(home, signed)
        audit = Audit(home, home.trail())
        for run in (home.read(run_id, audit.trail) for run_id in audit.run_ids()):
            if run.id in audit.trail.set_aside or run.manifest.get("is_later"):
                continue
            if faults := audit.faults(run):
                made.append(home.ledger.append("set_aside", run.id, **signed, faults=faults))
    page.refresh(home)
    return made


def _mend_ledger(home: Home, signed: dict[str, Any]) -> list[Entry]:
    """Links the sound entries again, and keeps the text of the others in the repair's own."""
    with files.lock(home.ledger.lock_path):
        trail = home.ledger.read()
        if not (faults := home.ledger_faults(trail)):
            return []
        if home.ledger.excerpt:
            raise InputError(f"{home.path} is an archive. Unzip it again, or ask for another.")
        if home.ledger.path.is_dir():
            raise InputError(f"{home.ledger.path} is a folder. Move it away first.")
        unsealed = sorted(home.unsealed(trail), key=lambda run: run.manifest["started"])
        made = [
            new_entry(
                "repaired",
                None,
                **signed,
                faults=faults,
                lost_lines=trail.lost,
                old_head=trail.head,
                approval_in_doubt=bool(unsealed) or _may_have_lost_approval(trail),
            ),
            *_sealed_as_found(unsealed, signed),
        ]
        home.ledger.rewrite([*trail.entries, *made])
    return made


def _may_have_lost_approval(trail: Trail) -> bool:
    return not trail.in_force or trail.lines[trail.in_force["hash"]] <= max(trail.faults)


def _sealed_as_found(runs: list[Run], signed: dict[str, Any]) -> Iterator[Entry]:
    for run in runs:
        yield new_entry(
            "finished",
            run.id,
            **signed,
            as_found=True,
            status=run.status,
            manifest_sha256=files.file_sha256(run.folder / MANIFEST),
            unsealed_sha256=None,
            **history.facts_of(run.manifest),
        )
