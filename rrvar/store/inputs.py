"""The copies that a run keeps of its input files. Stages read the copies, never the originals."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import rrvar.data
from rrvar.config.intake import IntakeSettings
from rrvar.errors import CheckFailed, InputError
from rrvar.intake import input_files
from rrvar.intake.plan import load_plan, parse_plan, plan_text
from rrvar.intake.reading import Recorded, files_of, tables_by_file
from rrvar.settings import Settings, load
from rrvar.store import files
from rrvar.store.home import Run

READING_OPTIONS = [name for name in IntakeSettings.model_fields if not name.endswith("_file")]


@dataclass(frozen=True)
class Input:
    path: Path
    source: str  # where it first came from
    setting: str | None = None  # the setting that names it; None for data
    sha256: str | None = None  # known for a file that an earlier run retained, or a plan has read
    #: For data that a stored run has read: the `options` that it used, and its `plan` as text.
    reading: Mapping[str, Any] | None = field(default=None, compare=False)


def data_inputs(paths: Sequence[Path]) -> list[Input]:
    """These files, and those in these folders; with none, the shipped panel."""
    if not paths:
        return [Input(rrvar.data.PANEL, "the shipped panel")]
    return [Input(path.absolute(), str(path.absolute())) for path in input_files(paths)]


def setting_inputs(values: load.Changes) -> list[Input]:
    inputs = []
    for key, value in values.items():
        if key.endswith("_file") and value:
            path = Path(value).expanduser().absolute()
            if not path.is_file():
                raise InputError(f"Setting {key} names {path}, which is not a file.")
            inputs.append(Input(path, str(path), key))
    return inputs


def retained_by(run: Run) -> list[Input]:
    return [
        Input(
            run.folder / entry["path"],
            entry["source"],
            entry["setting"],
            entry["sha256"],
            entry.get("reading"),
        )
        for entry in run.manifest["inputs"]
    ]


def as_read_by(run: Run, history: bool = False) -> list[Input]:
    """Its inputs with how it read them, which settles their questions in a later run.

    Files that join the yearly `history` keep that reading for good, whatever later years need.
    """
    kept = retained_by(run)
    if "ingest" not in run.finished_stages:
        return kept
    stored = run.manifest["settings"].get("intake", {})
    options = {name: stored[name] for name in stored if name in READING_OPTIONS}
    plans = [load_plan(item.path) for item in kept if item.setting == "intake.plan_file"]
    data = [item for item in kept if not item.setting]
    files = files_of([item.path for item in data])
    planned = tables_by_file(plans[0], files, strict=False) if plans else {}
    readings = {
        item.path: {"options": options, "plan": plan_text(planned.get(file.name, []))}
        for item, file in zip(data, files, strict=True)
        if not plans or file.name in planned
    }
    found = ((item, item.reading or readings.get(item.path)) for item in kept)
    mark = {"history": True} if history else {}
    return [replace(item, reading=said and {**said, **mark}) for item, said in found]


def reopened(run: Run) -> list[Input]:
    """Its inputs, to be read with new answers. Only the history's keep their reading."""
    kept = retained_by(run)
    return [i if (i.reading or {}).get("history") else replace(i, reading=None) for i in kept]


def recorded_in(inputs: Sequence[Input]) -> dict[Path, Recorded]:
    return {
        item.path: Recorded(
            IntakeSettings(**said["options"]), parse_plan(said["plan"]) if said["plan"] else ()
        )
        for item in inputs
        if (said := item.reading)
    }


def retain(inputs: Sequence[Input], folder: Path) -> list[dict[str, Any]]:
    """Copy each file under its own name, which can say what line it holds."""
    records, seen = [], Counter[str]()
    for item in inputs:
        name = item.path.name
        seen[name.casefold()] += 1
        number = seen[name.casefold()]
        copy = folder / "inputs" / (str(number) if number > 1 else "") / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        _copy(item, copy)
        records.append(
            {
                "name": name,
                "setting": item.setting,
                "path": copy.relative_to(folder).as_posix(),
                "source": item.source,
                "bytes": copy.stat().st_size,
                "sha256": files.file_sha256(copy),
            }
            | ({"reading": item.reading} if item.reading else {})
        )
        if item.sha256 not in (None, records[-1]["sha256"]):
            raise CheckFailed(
                f"{item.path} has changed since it was retained or first read, so it is not used."
            )
    return records


def reading_from(inputs: Sequence[Input], settings: Settings) -> tuple[list[Path], Settings]:
    """The data files, and the settings with each file that they name pointed at its copy."""
    for item in inputs:
        if item.setting and item.sha256 and item.sha256 != files.file_sha256(item.path):
            raise CheckFailed(f"{item.path} has changed since it was retained, so it is not used.")
    copies = {item.setting: str(item.path) for item in inputs if item.setting in load.FIELDS}
    for key, value in (values := load.values_of(settings)).items():
        if key.endswith("_file") and value and key not in copies:
            raise CheckFailed(f"Setting {key} names {value}, of which the run kept no copy.")
    data = [item.path for item in inputs if not item.setting]
    return data, load.build(values | copies)


def _copy(item: Input, copy: Path) -> None:
    try:
        original = files.patiently(lambda: item.path.open("rb"))
    except OSError as error:
        raise InputError(
            f"Cannot read {item.path}: {error.strerror}. Close it if it is open elsewhere."
        ) from None
    with original, copy.open("wb") as target:
        shutil.copyfileobj(original, target)
    files.flush(copy)
    files.protect(copy)
