"""Which run holds the history of filings, which files it has ever held, and what it still lacks.

All of it is read from the ledger, in the ledger's order, so it outlives removed runs and does not
depend on a clock.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rrvar.errors import CheckFailed
from rrvar.store.home import Home, Run
from rrvar.store.ledger import Entry, Trail

#: The ledger's event for each time that the service looks for a year's filings.
LOOKED = "looked_for_filings"


@dataclass
class History:
    #: The last run to be approved or to extend the history, of those not removed since.
    holder: str | None = None
    #: Each file that it ever held, by SHA-256: the ledger's line at which it was last accepted.
    accepted: dict[str, float] = field(default_factory=dict)


def facts_of(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """What the ledger keeps of a finished calibration."""
    if manifest.get("kind") != "calibration" or manifest["status"] != "completed":
        return {}
    data = sorted(item["sha256"] for item in manifest["inputs"] if not item["setting"])
    facts = {"data": data, "annual": manifest["annual"]}
    return facts | ({"extends": manifest["extends"]} if "extends" in manifest else {})


def read(home: Home) -> History:
    history, standing, latest = History(), list[str](), None
    data: dict[str | None, list[str]] = {}
    for line, entry in enumerate((trail := home.trail()).entries):
        run, event = entry["run"], entry["event"]
        if event == "finished" and (facts := _facts(home, entry, trail)):
            base, data[run], latest = facts.get("extends", latest), facts["data"], run
            if not facts["annual"]:
                continue
            if not standing:
                history.accepted |= dict.fromkeys(data.get(base, []), line - 0.5)
            elif "extends" in facts and data.get(base) != data.get(standing[-1]):
                continue  # the history moved on while it ran, or before it was resumed
        elif event != "approved" or entry.get("kind") != "calibration":
            if event in ("removed", "set_aside"):
                standing = [each for each in standing if each != run]
            continue
        standing.append(run)
        history.accepted |= dict.fromkeys(data.get(run, []), line)
    history.holder = standing[-1] if standing else None
    return history


def _facts(home: Home, finish: Entry, trail: Trail) -> Mapping[str, Any]:
    """Version 0.1 left them in the manifest alone."""
    recorded = "unsealed_sha256" in finish
    if recorded and not finish.get("annual"):
        return finish if "data" in finish else {}
    run = home.read(finish["run"], trail)
    if recorded and run.status != "interrupted":
        return finish
    # Where an annual run's last save failed, the history goes on from the run that resumes it.
    return facts_of((run.whole() if trail.stands(run.id) else run).manifest)


def holder_of(home: Home) -> Run | None:
    """With no approval or recalibration, the latest calibration. It may be unreadable."""
    if home.trail().in_doubt:
        home.approved_calibration()  # raises, with the remedy
    if run_id := read(home).holder:
        return home.read(run_id)
    return next(iter(home.calibrations()), None)


def last_look(home: Home) -> Entry | None:
    return next((e for e in reversed(home.ledger.read().entries) if e["event"] == LOOKED), None)


def notice(home: Home) -> str | None:
    """What is damaged or overdue, for the head of a list of runs."""
    try:
        return overdue(home)
    except CheckFailed as error:
        return str(error)


def overdue(home: Home) -> str | None:
    """What is overdue, or None. It ends when the history has the year, however that came about."""
    holder, look = holder_of(home), last_look(home)
    recorded = holder.manifest if holder else {}
    if look and (recorded.get("as_of") or 0) < (look["year"] or 1):
        which = f"filings for {look['year']}" if look["year"] else "first filings"
        return f"The {which} are due, and are not yet in the history."
    return recorded.get("missing_filings")
