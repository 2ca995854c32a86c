"""The annual recalibration's plan: the history so far, and what is new in the inbox."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rrvar.config.service import ServiceSettings
from rrvar.errors import CheckFailed, InputError, RunWarning
from rrvar.intake.grids.files import READ
from rrvar.pipeline import filings
from rrvar.pipeline.calibrations import stored_refit
from rrvar.pipeline.plans import Origin, Plan, refit
from rrvar.pipeline.stored import outdated, stored_values
from rrvar.settings import load
from rrvar.store import history
from rrvar.store.files import file_sha256
from rrvar.store.home import Home, Run
from rrvar.store.inputs import Input, as_read_by, data_inputs, setting_inputs
from rrvar.store.verify import is_stray, require_sealed

#: Held from planning to the end of the run, so that two late dates do not both take one year.
LOCK = "recalibration"

#: A few books leave each year. Below this share of last year's, statements are probably missing.
USUAL_FILERS = 0.8


@dataclass(frozen=True)
class NoNewYear:
    message: str


def prepared_inbox(home: Home, service: ServiceSettings) -> Path:
    """The home's own inbox is created. One that the user names is not: it may be unmounted."""
    home.create()
    if service.inbox:
        return Path(service.inbox).expanduser().absolute()
    (home.path / "inbox").mkdir(exist_ok=True)
    return home.path / "inbox"


def recalibration(
    home: Home, inbox: Path, changes: load.Changes, origin: Origin, force: bool = False
) -> Plan | NoNewYear:
    """Without `force`, a run is planned only for a later year, for books still awaited, or to
    refit a history that older versions of the models fitted."""
    base = history_run(home)
    # The history must be read as it was before. The year comes from the data alone.
    reading = _reading_settings(base) if base else {}
    settings = load.build(reading | dict(changes) | {"as_of": None})
    held = [
        item
        for item in (as_read_by(base, history=True) if base else [])
        if item.setting is None or (item.setting in reading and item.setting not in changes)
    ]
    arrived = _new_in(inbox, held)
    if base is None and not arrived:
        return _recorded(home, origin, f"{inbox} is empty, and there is no history.")
    merged = filings.merged(held, arrived, history.read(home).accepted, settings)
    inputs, warnings = [*merged.inputs, *setting_inputs(changes)], merged.warnings
    extent = filings.extent_of(inputs, settings)
    if unread := _not_understood(inbox, merged.new, extent):
        warnings.append(RunWarning("filing_not_understood", unread))
    missing = _missing_from(extent) if extent else None
    reached = base.manifest["as_of"] if base else 0
    if extent and merged.new and extent.year <= reached:
        # The shipped panel can be valued years after its newest accident year.
        reached = min(reached, (filings.extent_of(held, settings) or extent).year)
    if base and extent and extent.year <= reached:
        awaited = merged.new and base.manifest.get("missing_filings") not in (None, missing)
        if not force and not awaited:
            if unread:
                raise InputError(f"{unread} Nothing else brings a new year.")
            idle = _recorded(home, origin, _why_no_new_year(base, inbox, merged.new))
            if not outdated(base) or stored_refit(home, base):
                return idle
            plan = refit(home, base, changes, origin)
            return replace(plan, warnings=[RunWarning("no_new_year", idle.message), *plan.warnings])
        again = f"There is no new year: this recalibrates {extent.year}."
        warnings.append(RunWarning("no_new_year", again))
    if missing:
        warnings.insert(0, RunWarning("missing_filings", missing))
    return Plan(
        home,
        origin,
        "calibration",
        settings,
        inputs,
        annual=True,
        warnings=warnings,
        extends=base.id if base else None,
        missing_filings=missing,
    )


def history_run(home: Home) -> Run | None:
    """The run whose inputs are the history: the last to be approved or to recalibrate.

    So approving an earlier run undoes a bad recalibration. With neither, the latest calibration.
    """
    base = history.holder_of(home)
    if base and base.status == "unreadable":
        raise CheckFailed(
            f"Run {base.id} holds the history, and cannot be read: {base.manifest['error']} "
            "Restore it, or go back to an earlier history with `rrvar approve` or `rrvar remove`."
        )
    if base:
        require_sealed(home, base)
    return base


def _missing_from(extent: filings.Extent) -> str | None:
    now, before = extent.books_at(extent.year), extent.books_at(extent.year - 1)
    lines = sorted({line for _, line in before} - {line for _, line in now})
    if len(now) >= USUAL_FILERS * len(before) and not lines:
        return None
    absent = f" None is of {', '.join(lines)}." if lines else ""
    return (
        f"Books valued at {extent.year}: only {len(now):,}, against {len(before):,} a year "
        f"before.{absent} The inbox may be incomplete."
    )


def _reading_settings(base: Run) -> dict[str, object]:
    return {k: v for k, v in stored_values(base).items() if load.stage_of(k) == "ingest"}


def _new_in(inbox: Path, kept: Sequence[Input]) -> list[Input]:
    """By content, so files may stay in the inbox from year to year."""
    if not inbox.is_dir():
        raise InputError(f"The inbox {inbox} is not a folder. Create it, or set service.inbox.")
    if not any(files_in(inbox)):
        return []
    found = (replace(item, sha256=file_sha256(item.path)) for item in data_inputs([inbox]))
    unique = {item.sha256: item for item in found}
    known = {item.sha256 for item in kept}
    return [item for sha256, item in unique.items() if sha256 not in known]


def _not_understood(inbox: Path, new: Sequence[Input], extent: filings.Extent | None) -> str:
    """Any of these may be the statement that is awaited."""
    names = {path.name for path in files_in(inbox) if path.suffix.lower() not in READ}
    names |= {item.path.name for item in new if extent and item.path.name in extent.not_understood}
    remedy = "`rrvar check` says why. Mend each, or move it out."
    return f"Not understood in {inbox}: {', '.join(sorted(names))}. {remedy}" if names else ""


def files_in(inbox: Path) -> Iterator[Path]:
    return (
        p for p in inbox.rglob("*") if p.is_file() and p.name[0] != "." and not is_stray(p.name)
    )


def _why_no_new_year(base: Run, inbox: Path, new: Sequence[Input]) -> str:
    stands = f"Calibration {base.id}, as of {base.manifest['as_of']}, stands."
    if not new:
        return f"{inbox} holds no new statement. {stands}"
    names = ", ".join(item.path.name for item in new)
    return f"no later year is in {names}. {stands} Force a recalibration to take them in now."


def _recorded(home: Home, origin: Origin, cause: str) -> NoNewYear:
    message = f"There is no new year: {cause}"
    home.create()
    home.ledger.append("no_new_year", None, origin.user, message=message)
    return NoNewYear(message)
