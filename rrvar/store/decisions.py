"""What a person decides about a stored run. Decisions go in the ledger, never in its folder."""

import logging
from contextlib import suppress

import polars as pl

from rrvar.errors import CheckFailed, InputError
from rrvar.settings import load
from rrvar.store import database, files, history, page
from rrvar.store.comparison import between
from rrvar.store.home import Home, Run, kind_in
from rrvar.store.ledger import Entry, login
from rrvar.store.second_person import person, require_other_than_author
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


def disclosures(run: Run) -> list[str]:
    """Each override, with its effect and reason, and each warning about the run as a whole."""
    untested = run.manifest["validation_passed"] is None and not run.why_reason_needed
    said = ["The models were not tested against history."] * untested
    if "cautions" in run.tables:
        cautions = database.read_unchanged(run.database, run.tables, ["cautions"])["cautions"]
        shown = (pl.col("code") == "override") | (pl.col("severity") != "note")
        return [*cautions.filter(shown, pl.col("company").is_null())["message"], *said]
    overrides = [
        f"The setting {each['setting']} is {load.shown(each['value'])}. The release that made "
        f"this run did not measure the effect. The reason given: {each['reason'] or 'none'}"
        for each in run.manifest["overrides"]
    ]
    return [*overrides, *(warning.message for warning in run.warnings), *said]


def approve(
    home: Home,
    run: Run,
    by: str = "",
    reason: str = "",
    user: str = "",
    succeeds: str | None = None,
) -> Entry:
    """A sign-off that repeats one still in force adds nothing, and returns that one.

    `succeeds` is the approved calibration that the signer was shown, or "" if there was none.
    """
    user = user or login()
    with home.deciding():
        require_intact(home, run.completed())
        if same := _repeated(home, run, (person(by), reason.strip(), user)):
            return same
        if run.is_calibration and succeeds not in (None, home.approved_id() or ""):
            raise CheckFailed("Another run was approved meanwhile. Look at the changes again.")
        require_other_than_author(home, run, by, user)
        if (doubt := run.why_reason_needed) and not reason.strip():
            raise CheckFailed(f"{doubt} To approve it anyway, say why with --reason.")
        facts = {key: run.manifest[key] for key in ("kind", "validation_passed")}
        entry = home.ledger.append("approved", run.id, user, by=by, reason=reason, **facts)
    page.refresh(home)
    return entry


def _repeated(home: Home, run: Run, signature: tuple[str, str, str]) -> Entry | None:
    """Not of a calibration that has since lost its approval or the history, which it takes back."""
    if run.is_calibration and not run.id == home.approved_id() == history.read(home).holder:
        return None
    signed = {(person(e["by"]), e["reason"].strip(), e["user"]): e for e in home.sign_offs(run.id)}
    return signed.get(signature)


def remove(home: Home, name: str, reason: str, by: str = "") -> str:
    """Delete a run, or account for one that is already gone. Returns its id."""
    if not reason.strip():
        raise InputError("Say why the run is removed, with --reason.")
    run_id = name if name in home.trail().starts else home.find(name).id
    with home.deciding():
        if run_id == home.approved_id():
            raise InputError(f"Run {run_id} is the approved calibration. Approve another first.")
        # Deleted first, since a full disk has no room for the entry until then.
        if present := run_id in home.run_ids():
            _require_unneeded(home, home.read(run_id))
            _delete(home, run_id)
        if run_id not in home.trail().removed:
            home.ledger.append(
                "removed", run_id, login(), by=by, reason=reason, was_present=present
            )
    page.refresh(home)
    return run_id


def _require_unneeded(home: Home, run: Run) -> None:
    if run.status == "running":
        raise InputError(f"Run {run.id} is still running. Stop it first.")
    others = [other for other in home.runs() if other.id != run.id]
    if needing := [other.id for other in others if _needs(other, run.id)]:
        raise InputError(
            f"Run {run.id} holds the calibration tables of {', '.join(needing)}. Remove those "
            "first; `rrvar export` writes each with the tables that it needs."
        )
    trail = home.trail()
    if run.id not in trail.seals or (run.kept_elsewhere and not home.ledger.excerpt):
        return  # no run can have taken a calibration's tables from it
    for other in others:
        is_later = other.manifest["started"] > run.manifest["started"]
        unknown = other.status == "unreadable" and other.id not in trail.set_aside
        if is_later and unknown and kind_in(trail.seals.get(other.id, {})) != "calibration":
            raise CheckFailed(
                f"Run {other.id} may need the tables of {run.id}, and cannot be read: "
                f"{other.manifest['error']} Restore it, or `rrvar remove` it first."
            )


def _needs(run: Run, holder: str) -> bool:
    about_to = run.status == "running" and run.manifest["calibration"] == holder
    return about_to or holder in run.kept_elsewhere.values()


def _delete(home: Home, run_id: str) -> None:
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
