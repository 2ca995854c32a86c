"""What a person decides about a stored run. Decisions go in the ledger, never in its folder."""

import logging
from contextlib import suppress

import polars as pl

from rrvar.errors import CheckFailed, InputError
from rrvar.store import files, history, page
from rrvar.store.comparison import between
from rrvar.store.home import Home, Run
from rrvar.store.ledger import Entry, login
from rrvar.store.second_person import require_other_than_author
from rrvar.store.verify import require_intact

log = logging.getLogger("rrvar")


def past_cells_changed(home: Home, run: Run) -> list[tuple[Run, pl.DataFrame]]:
    """What approving a run changes, against the approved calibration and against the history."""
    if not run.is_calibration:
        return []
    holder = history.read(home).holder
    built_on = run.manifest.get("extends") if not home.approved_id() else None
    others = dict.fromkeys([home.approved_id(), built_on if holder == run.id else holder])
    found = []
    for other in (home.read(i) for i in others if i and i != run.id):
        try:
            with between(other.completed(), run) as compared:
                found.append((other, compared.past_cells()))
        except CheckFailed as error:  # approving another run is the remedy for a lost one
            log.warning("Its past cells cannot be compared with those of %s. %s", other.id, error)
    return [(other, cells) for other, cells in found if cells.height]


def approve(home: Home, run: Run, by: str = "", reason: str = "", user: str = "") -> Entry:
    require_other_than_author(home, run.completed(), by, user or login())
    require_intact(home, run.completed())
    passed = run.manifest["validation_passed"]
    if passed is False and not reason.strip():
        raise CheckFailed(
            f"Run {run.id} failed its validation. To approve it anyway, say why with --reason."
        )
    home.create()
    entry = home.ledger.append(
        "approved",
        run.id,
        user or login(),
        by=by,
        reason=reason,
        kind=run.manifest["kind"],
        validation_passed=passed,
    )
    page.refresh(home)
    return entry


def remove(home: Home, name: str, reason: str, by: str = "") -> str:
    """Delete a run, or account for one that is already gone. Returns its id."""
    if not reason.strip():
        raise InputError("Say why the run is removed, with --reason.")
    is_recorded = any(entry["run"] == name for entry in home.ledger.entries())
    run_id = name if is_recorded else home.find(name).id
    present = run_id in home.run_ids()
    if present and home.read(run_id).status == "running":
        raise InputError(f"Run {run_id} is still running. Stop it first.")
    if run_id == home.approved_id():
        raise InputError(f"Run {run_id} is the approved calibration. Approve another first.")
    if present and (needing := [run.id for run in home.runs() if _needs(run, run_id)]):
        raise InputError(
            f"Run {run_id} holds the calibration tables of {', '.join(needing)}. Remove those "
            "first; `rrvar export` writes each whole, with those tables."
        )
    home.create()
    # Deleted first, since a full disk has no room for the entry until then.
    if present:
        # Windows renames no folder with an open file, so a busy run stays whole.
        hidden = home.runs_folder / f".{run_id}.removed"
        try:
            files.patiently((home.runs_folder / run_id).rename, hidden)
        except PermissionError as error:
            raise InputError(
                f"Run {run_id} cannot be removed: {error.strerror}. Close its files in any program "
                "that has them open."
            ) from None
        with suppress(PermissionError):
            files.delete_folder(hidden)
    home.ledger.append("removed", run_id, login(), by=by, reason=reason, was_present=present)
    page.refresh(home)
    return run_id


def _needs(run: Run, holder: str) -> bool:
    about_to = run.status == "running" and run.manifest["calibration"] == holder
    return about_to or holder in run.kept_elsewhere.values()
