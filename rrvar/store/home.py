"""The folder that holds every run, and how runs are found in it."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rrvar.errors import CheckFailed, InputError, RunWarning, warnings_in
from rrvar.store import files
from rrvar.store.ledger import Ledger

#: Raised only for a change that older versions would misread. Every version stays readable.
#: In 2, an assessment refers to its calibration's tables, of which in 1 it held copies.
#: In 3, a warning is a code and a message, where before it was the message alone.
FORMAT_VERSION = 3

MANIFEST, DATABASE, REPORT, WORKBOOK = "manifest.json", "run.duckdb", "report.html", "results.xlsx"
BRIEF = "brief.html"
#: What the report stage writes. Runs from before the brief have the other two.
OUTPUTS = (BRIEF, REPORT, WORKBOOK)

#: What every manifest holds, so that one without them is known to be damaged.
SHAPE = {
    "run_id": str,
    "kind": str,
    "status": str,
    "started": str,
    "settings": dict,
    "inputs": list,
    "stages": list,
    "files": dict,
}


@dataclass(frozen=True)
class Run:
    """A run as it stood when it was read.

    `status` is running, completed or failed as the manifest says; interrupted when its process
    died; and unreadable when the manifest is damaged or from a later version.
    """

    folder: Path
    manifest: dict[str, Any]
    status: str

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def database(self) -> Path:
        return self.folder / DATABASE

    @property
    def is_calibration(self) -> bool:
        return self.status == "completed" and self.manifest["kind"] == "calibration"

    @property
    def warnings(self) -> list[RunWarning]:
        return warnings_in(self.manifest)

    @property
    def finished_stages(self) -> dict[str, dict[str, Any]]:
        stages = self.manifest.get("stages", [])
        return {stage["name"]: stage for stage in stages if stage["status"] == "completed"}

    @property
    def tables(self) -> dict[str, dict[str, Any]]:
        """Rows and content hash by table, with the evidence that a failed stage left."""
        stages = self.manifest.get("stages", [])
        return {name: entry for stage in stages for name, entry in stage["tables"].items()}

    @property
    def kept_elsewhere(self) -> dict[str, str]:
        """The tables that it refers to by hash, each with the id of the run that holds it."""
        stages = (stage for stage in self.manifest.get("stages", []) if stage.get("kept_in"))
        return {name: Path(stage["kept_in"]).name for stage in stages for name in stage["tables"]}

    def readable(self) -> "Run":
        if self.status == "unreadable":
            raise CheckFailed(f"Run {self.id} cannot be read: {self.manifest['error']}")
        return self

    def stopped(self) -> "Run":
        if self.status == "running":
            raise InputError(f"Run {self.id} is still running. Wait for it to finish.")
        return self.readable()

    def completed(self) -> "Run":
        if self.stopped().status != "completed":
            raise CheckFailed(
                f"Run {self.id} did not complete ({self.status}). "
                f"`rrvar resume {self.id}` finishes it as a new run."
            )
        return self


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def at(cls, option: str | Path | None = None) -> "Home":
        return cls(
            Path(option or os.environ.get("RRVAR_HOME") or "rrvar-home").expanduser().resolve()
        )

    @property
    def runs_folder(self) -> Path:
        return self.path / "runs"

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.path / "ledger.jsonl", self.lock_path("ledger"))

    def lock_path(self, name: str) -> Path:
        return self.path / "locks" / f"{name}.lock"

    def create(self) -> None:
        try:
            self.runs_folder.mkdir(parents=True, exist_ok=True)
            (self.path / "locks").mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot keep runs in {self.path}: {error.strerror}. Give another --home."
            ) from None

    def run_ids(self) -> list[str]:
        folders = self.runs_folder.iterdir() if self.runs_folder.is_dir() else []
        return sorted(f.name for f in folders if f.is_dir() and not f.name.startswith("."))

    def runs(self) -> list[Run]:
        """Oldest first."""
        runs = [self.read(run_id) for run_id in self.run_ids()]
        return sorted(runs, key=lambda run: run.manifest.get("started", ""))

    def calibrations(self) -> list[Run]:
        """The latest first. A refit is left out, since it takes the place of its original."""
        runs = [run for run in reversed(self.runs()) if run.is_calibration]
        held = {run.id for run in runs}
        return [run for run in runs if run.manifest.get("refit_of") not in held]

    def read(self, run_id: str) -> Run:
        run = read_run(self.runs_folder / run_id)
        if run.status != "running" or files.is_locked(self.lock_path(run_id)):
            return run
        run = read_run(run.folder)  # it may have finished since the first reading
        return Run(run.folder, run.manifest, "interrupted") if run.status == "running" else run

    def find(self, name: str) -> Run:
        """A run by its id, either end of its id, `latest` or `approved`."""
        if name == "latest":
            completed = [run for run in self.runs() if run.status == "completed"]
            if not completed:
                raise InputError(f"{self.path} holds no completed run. Start with `rrvar run`.")
            return completed[-1]
        if name == "approved":
            if approved := self.approved_calibration():
                return approved
            raise InputError("No calibration is approved. `rrvar approve RUN` signs one off.")
        matches = [i for i in self.run_ids() if name and (i.startswith(name) or i.endswith(name))]
        if name in matches or len(matches) == 1:
            return self.read(name if name in matches else matches[0])
        if matches:
            raise InputError(f"{name!r} fits {len(matches)} runs. Give more of the id.")
        raise InputError(f"{self.path} holds no run {name!r}. `rrvar runs` lists them.")

    def approvals(self) -> dict[str, dict[str, Any]]:
        """The last sign-off of each run, the most recent last."""
        approvals: dict[str, dict[str, Any]] = {}
        for entry in self.ledger.entries():
            if entry["event"] in ("approved", "removed"):
                approvals.pop(entry["run"], None)
            if entry["event"] == "approved":
                approvals[entry["run"]] = entry
        return approvals

    def approved_id(self) -> str | None:
        signed = [i for i, entry in self.approvals().items() if entry.get("kind") == "calibration"]
        return signed[-1] if signed else None

    def approved_calibration(self) -> Run | None:
        run_id = self.approved_id()
        if run_id and run_id not in self.run_ids():
            raise CheckFailed(
                f"The approved calibration {run_id} is missing from {self.runs_folder}. "
                "Restore it, or approve another."
            )
        return self.read(run_id).completed() if run_id else None


def read_run(folder: Path) -> Run:
    def unreadable(cause: str) -> Run:
        return Run(folder, {"error": cause}, "unreadable")

    try:
        manifest = json.loads(files.patiently((folder / MANIFEST).read_bytes))
        if manifest["format_version"] > FORMAT_VERSION:
            return unreadable(f"a later rrvar wrote it, in format {manifest['format_version']}.")
        if not all(isinstance(manifest[key], kind) for key, kind in SHAPE.items()):
            raise TypeError
        run = Run(folder, manifest, manifest["status"])
        _ = run.tables, run.finished_stages, run.kept_elsewhere, run.warnings  # or raises
    except OSError as error:
        return unreadable(f"{MANIFEST}: {error.strerror}.")
    except (ValueError, LookupError, TypeError, AttributeError):
        return unreadable(f"{MANIFEST} is damaged.")
    return run
