"""The annual recalibration's plan: the history so far, and what is new in the inbox."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rrvar.config.service import ServiceSettings
from rrvar.errors import InputError, RrvarError
from rrvar.pipeline.plans import Origin, Plan, stored_values
from rrvar.pipeline.stages import ingest
from rrvar.settings import Settings, load
from rrvar.store.files import file_sha256
from rrvar.store.home import Home, Run
from rrvar.store.inputs import Input, data_inputs, reading_from, retained_by, setting_inputs
from rrvar.store.verify import require_sealed
from rrvar.triangles.panel import CALENDAR_YEAR

#: Held from planning to the end of the run, so that two late dates do not both take one year.
LOCK = "recalibration"

#: A few books leave each year. Below this share of last year's, statements are probably missing.
USUAL_FILERS = 0.8


@dataclass(frozen=True)
class NoNewYear:
    message: str


@dataclass(frozen=True)
class _Extent:
    year: int  # the newest accident year
    books: set[tuple]  # those valued at its end
    books_a_year_before: int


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
    history = [
        item
        for item in (retained_by(base) if base else [])
        if item.setting is None or (item.setting in reading and item.setting not in changes)
    ]
    new = _new_in(inbox, history)
    if base is None and not new:
        return _recorded(home, origin, f"{inbox} is empty, and there is no history.")
    replaced = [old for old in history if any(_corrects(item, old, settings) for item in new)]
    inputs = [*(item for item in history if item not in replaced), *new, *setting_inputs(changes)]
    warnings = [f"The inbox's {old.path.name} replaces that in the history." for old in replaced]
    extent = _extent(inputs, settings)
    if base and extent and extent.year <= base.manifest["as_of"]:
        if not force:
            return _recorded(home, origin, _why_no_new_year(base, inbox, new))
        warnings.append(f"There is no new year: this recalibrates {extent.year}.")
    if extent and len(extent.books) < USUAL_FILERS * extent.books_a_year_before:
        warnings.append(
            f"Books valued at {extent.year}: only {len(extent.books):,}, against "
            f"{extent.books_a_year_before:,} a year before. The inbox may be incomplete."
        )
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
    extent, other = _extent([new], settings), _extent([old], settings)
    return bool(extent and other and (extent.year, extent.books) == (other.year, other.books))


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


def _extent(inputs: Sequence[Input], settings: Settings) -> _Extent | None:
    """None for data that cannot be read, so that a run is made and records the fault."""
    paths, pointed = reading_from(inputs, settings)
    try:
        cells = ingest.run(paths, pointed)["cells"].drop_nulls(["ultimate", "paid"])
    except RrvarError:
        return None
    if cells.is_empty():
        return None
    year = max(cells["accident_year"].unique())
    now, before = (
        set(cells.filter(valued == CALENDAR_YEAR).select("company", "line").unique().rows())
        for valued in (year, year - 1)
    )
    return _Extent(year, now, len(before))
