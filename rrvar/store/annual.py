"""The annual recalibration's plan: the history so far, and what is new in the inbox."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rrvar.errors import InputError, RrvarError
from rrvar.settings import Settings, load
from rrvar.settings.service import ServiceSettings
from rrvar.store.files import file_sha256
from rrvar.store.home import Home, Run
from rrvar.store.inputs import Input, data_inputs, reading_from, retained_by, setting_inputs
from rrvar.store.plans import Origin, Plan, stored_values
from rrvar.store.verify import require_sealed

#: Held from planning to the end of the run, so that two late dates do not both take one year.
LOCK = "recalibration"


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
    """Without `force`, a run is planned only if the data reaches a later year."""
    base = history_run(home)
    # The history must be read as it was before. The year comes from the data alone.
    reading = _reading_settings(base) if base else {}
    settings = load.build(reading | dict(changes) | {"as_of": None})
    kept = [
        item
        for item in (retained_by(base) if base else [])
        if item.setting is None or (item.setting in reading and item.setting not in changes)
    ]
    new = _new_in(inbox, kept)
    replaced = [old for old in kept if any(_corrects(item, old, settings) for item in new)]
    inputs = [*(item for item in kept if item not in replaced), *new, *setting_inputs(changes)]
    warnings = [
        f"{old.path.name} in the inbox replaces the history's file of that name and year."
        for old in replaced
    ]
    if no_new_year := _no_new_year(base, inbox, new, inputs, settings):
        if not force or base is None:
            home.create()
            home.ledger.append("no_new_year", None, origin.user, message=no_new_year)
            return NoNewYear(no_new_year)
        warnings.append(f"There is no new year: this recalibrates {base.manifest['as_of']}.")
    return Plan(home, origin, "calibration", settings, inputs, annual=True, warnings=warnings)


def history_run(home: Home) -> Run | None:
    """The run whose inputs are the history: the last to be approved or to recalibrate.

    So approving an earlier run undoes a bad recalibration. With neither, the latest calibration.
    """
    runs = [run for run in home.runs() if run.is_calibration]
    dated = [(run.manifest["finished"], run) for run in runs if run.manifest["annual"]]
    if approved := home.approved_calibration():
        dated.append((home.approvals()[approved.id]["at"], approved))
    base = max(dated, key=lambda pair: pair[0])[1] if dated else runs[-1] if runs else None
    if base:
        require_sealed(home, base)
    return base


def _reading_settings(base: Run) -> dict[str, object]:
    return {k: v for k, v in stored_values(base).items() if load.stage_of(k) == "ingest"}


def _new_in(inbox: Path, kept: Sequence[Input]) -> list[Input]:
    """By content, so files may stay in the inbox from year to year."""
    if not inbox.is_dir():
        raise InputError(f"The inbox {inbox} is not a folder. Create it, or set service.inbox.")
    if not any(path.is_file() and not path.name.startswith(".") for path in inbox.rglob("*")):
        return []
    known = {item.sha256 for item in kept}
    return [item for item in data_inputs([inbox]) if file_sha256(item.path) not in known]


def _corrects(new: Input, old: Input, settings: Settings) -> bool:
    """Same name, year and books. Next year's statement may well have this year's name."""
    if old.setting or new.path.name != old.path.name:
        return False
    extent = _extent([new], settings)
    return extent is not None and extent == _extent([old], settings)


def _no_new_year(
    base: Run | None, inbox: Path, new: Sequence[Input], inputs: Sequence[Input], settings: Settings
) -> str | None:
    if base is None:
        return None if new else f"There is no new year: {inbox} is empty, and there is no history."
    stands = f"Calibration {base.id}, as of {base.manifest['as_of']}, stands."
    extent = _extent(inputs, settings)
    if extent is None or extent[0] > base.manifest["as_of"]:
        return None
    if not new:
        return f"There is no new year: {inbox} holds no new statement. {stands}"
    return (
        f"There is no new year: with {', '.join(item.path.name for item in new)}, the data still "
        f"ends in {extent[0]}. {stands} Force a recalibration to take the new files in now."
    )


def _extent(inputs: Sequence[Input], settings: Settings) -> tuple[int, set[tuple]] | None:
    """The newest accident year and the books. None if unreadable, which the run will record."""
    from rrvar.stages import ingest

    paths, pointed = reading_from(inputs, settings)
    try:
        cells = ingest.run(paths, pointed)["cells"].drop_nulls(["ultimate", "paid"])
    except RrvarError:
        return None
    books = set(cells.select("company", "line").unique().rows())
    return (max(cells["accident_year"].unique()), books) if books else None
