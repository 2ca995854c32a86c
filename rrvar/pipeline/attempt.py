"""One attempt at a run: the only writer of its folder.

The manifest names a stage only once its tables are on disk, so whatever stops an attempt, it
can be resumed from the stages that the manifest names.
"""

import hashlib
import logging
import secrets
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from rrvar.config.base import STAGES, Stage
from rrvar.errors import CheckFailed, RrvarError
from rrvar.pipeline import manifest
from rrvar.pipeline.plans import Plan
from rrvar.pipeline.steps import Expectations, Steps
from rrvar.store import database, files, inputs, page
from rrvar.store.home import DATABASE, MANIFEST, REPORT, WORKBOOK, Run
from rrvar.store.verify import require_sealed
from rrvar.tables.schema import Tables

log = logging.getLogger("rrvar")


class Attempt:
    """Entering it makes the run's folder. Leaving it seals the run, completed or failed."""

    def __init__(self, plan: Plan, expectations: Expectations | None = None) -> None:
        self.plan = plan
        self.id = f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"
        self.folder = plan.home.runs_folder / self.id
        self.manifest = manifest.opening(plan, self.id)
        self.error: BaseException | None = None
        self._expectations = expectations
        self._read_ahead: dict[Stage, Future[Tables]] = {}
        self._lock = files.lock(plan.home.lock_path(self.id))

    @property
    def run(self) -> Run:
        return Run(self.folder, self.manifest, self.manifest["status"])

    def __enter__(self) -> Self:
        home = self.plan.home
        home.create()
        self._lock.acquire()
        # Built under a hidden name, so that every listed run has a manifest and its inputs.
        draft = home.runs_folder / f".{self.id}"
        try:
            draft.mkdir()
            self.manifest["inputs"] = inputs.retain(self.plan.inputs, draft)
            self._save(draft)
            draft.rename(self.folder)
            draft = self.folder
            home.ledger.append("started", self.id, self.plan.origin.user)
        except BaseException as error:
            self.error = error
            shutil.rmtree(draft, ignore_errors=True)
            self._unlock()
            raise
        log.info("Run %s", self.id)
        for warning in self.plan.warnings:
            self._warn(warning)
        page.refresh(home)
        return self

    def __exit__(
        self, _: type[BaseException] | None, error: BaseException | None, __: TracebackType | None
    ) -> None:
        self.error = error
        try:
            if error is None:
                self._seal("completed", None)
            else:
                # On a full disk even this fails, and the run is listed as interrupted.
                with suppress(OSError):
                    self._seal("failed" if isinstance(error, Exception) else "interrupted", error)
        finally:
            self._unlock()
            page.refresh(self.plan.home)

    def stage(self, name: Stage) -> None:
        """Make or reuse a stage's tables and store them. Safe to call again after a fault."""
        source = self.plan.reused.get(name)
        place = f"[{STAGES.index(name) + 1}/{len(STAGES)}] {name}"
        log.info("%s%s", place, f": reused from {source.id}" if source else "")
        started = time.perf_counter()
        entry: dict[str, Any] = {
            "name": name,
            "status": "failed",
            "seconds": 0.0,
            "reused_from": source.id if source else None,
            "tables": {},
        }
        try:
            with database.writing(self.folder / DATABASE) as stored:
                try:
                    if name == "simulate" and not source:
                        # Closing it calls off the remaining work, should a write fail.
                        with closing(self._steps().simulated(stored)) as parts:
                            entry["tables"] = stored.add_parts(parts)
                    else:
                        self._store(self._tables_of(name, stored), stored, entry)
                except CheckFailed as error:
                    self._store(getattr(error, "tables", {}), stored, entry)
                    raise
                if name == "report":
                    self._write_report(stored)
            entry["status"] = "completed"
        finally:
            entry["seconds"] = round(time.perf_counter() - started, 3)
            earlier = [stage for stage in self.manifest["stages"] if stage["name"] != name]
            self.manifest["stages"] = [*earlier, entry]
        if name == "quality":
            self._check_calibration_age()
        self._save(self.folder)
        if not source:
            log.info("%s: done in %.1f s", place, entry["seconds"])

    def _tables_of(self, name: Stage, stored: Tables) -> Tables:
        if name in self._read_ahead:
            return self._read_ahead.pop(name).result()
        if name in self.plan.reused:
            return self._reused(name)
        if name == "report":
            return self._comparison(stored)
        steps = self._steps()
        if name != "quality":
            return steps.compute(name, stored)
        # An assessment reads its calibration while it waits for Great Expectations.
        later = [stage for stage in self.plan.reused if STAGES.index(stage) > STAGES.index(name)]
        with ThreadPoolExecutor(1) as reader:
            self._read_ahead = {stage: reader.submit(self._reused, stage) for stage in later}
            return steps.compute(name, stored)

    def _steps(self) -> Steps:
        paths, settings = inputs.reading_from(inputs.retained_by(self.run), self.plan.settings)
        return Steps(paths, settings, self.plan.kind, self._expectations)

    def _reused(self, name: Stage) -> Tables:
        source = self.plan.reused[name]
        recorded = source.finished_stages[name]["tables"]
        return database.read_unchanged(source.database, recorded, list(recorded))

    def _store(self, tables: Tables, stored: database.StoredTables, entry: dict[str, Any]) -> None:
        source = self.plan.reused.get(entry["name"])
        entry["tables"] = stored.add(tables, source.tables if source else None)
        self.manifest |= manifest.facts_in(tables, self.plan.settings)

    def _comparison(self, stored: Tables) -> Tables:
        """A damaged earlier run costs this one its comparison, not its results."""
        from rrvar.store.comparison import compared_with

        try:
            previous = self.plan.kind == "calibration" and self.plan.home.approved_calibration()
            if not previous:
                return {}
            require_sealed(self.plan.home, previous)
            tables = compared_with(previous, stored)
        except CheckFailed as error:
            self._warn(f"There is no comparison with the approved calibration. {error}")
            return {}
        self.manifest["previous"] = previous.id
        return tables

    def _write_report(self, stored: Tables) -> None:
        from rrvar.report import write_report

        write_report(self.folder, stored, self.manifest)
        for name in (REPORT, WORKBOOK):
            files.flush(self.folder / name)

    def _check_calibration_age(self) -> None:
        if (fitted := self.plan.reused.get("fit")) is None or self.plan.kind != "assessment":
            return
        recorded = fitted.finished_stages["fit"]["tables"]
        table = database.read_unchanged(fitted.database, recorded, ["calibration"])["calibration"]
        calibrated, valued = table["as_of"][0], self.manifest["as_of"]
        if calibrated < valued:
            self._warn(
                f"The calibration (as of {calibrated}) is older than the valuation ({valued}), "
                "so it reflects nothing that has happened since. `rrvar run` on recent industry "
                "filings makes a newer one."
            )
        elif calibrated > valued:
            self._warn(
                f"The calibration (as of {calibrated}) is newer than the valuation ({valued}), "
                "so it uses knowledge that nobody had then."
            )

    def _warn(self, warning: str) -> None:
        if warning not in self.manifest["warnings"]:
            self.manifest["warnings"].append(warning)
            log.warning("%s", warning)

    def _save(self, folder: Path) -> None:
        files.write_whole(folder / MANIFEST, files.json_bytes(self.manifest))

    def _seal(self, status: str, error: BaseException | None) -> None:
        outputs = [name for name in (REPORT, WORKBOOK) if (self.folder / name).exists()]
        final = self.manifest | {
            "status": status,
            "error": described(error) if error else None,
            "finished": files.now(),
            "files": {name: files.file_sha256(self.folder / name) for name in outputs},
        }
        content = files.json_bytes(final)
        # The ledger is written first, so no manifest says `completed` without its entry.
        with files.staged(self.folder / MANIFEST, content):
            self.plan.home.ledger.append(
                "finished",
                self.id,
                self.plan.origin.user,
                status=status,
                manifest_sha256=hashlib.sha256(content).hexdigest(),
            )
        self.manifest = final

    def _unlock(self) -> None:
        self._lock.release()
        with suppress(OSError):
            self.plan.home.lock_path(self.id).unlink(missing_ok=True)


def described(error: BaseException) -> str:
    if isinstance(error, RrvarError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if not isinstance(error, Exception):
        return "It was stopped before it finished."
    return f"{type(error).__name__}: {error}"


def carry_out(plan: Plan, expectations: Expectations | None = None) -> Run:
    """A whole stored run, without Prefect."""
    with Attempt(plan, expectations) as attempt:
        for name in STAGES:
            attempt.stage(name)
    return attempt.run
