"""The copies that a run keeps of its input files. Stages read the copies, never the originals."""

import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rrvar.data
from rrvar.errors import CheckFailed, InputError
from rrvar.intake import input_files
from rrvar.settings import Settings, load
from rrvar.store import files
from rrvar.store.home import Run


@dataclass(frozen=True)
class Input:
    path: Path
    source: str  # where it first came from
    setting: str | None = None  # the setting that names it; None for data
    sha256: str | None = None  # known for a file that an earlier run retained, or a plan has read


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
        Input(run.folder / entry["path"], entry["source"], entry["setting"], entry["sha256"])
        for entry in run.manifest["inputs"]
    ]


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
    data = [item.path for item in inputs if not item.setting]
    return data, load.build(load.values_of(settings) | copies)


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
