"""What a run will do, settled before it starts: its inputs, settings and reused stages."""

import logging
import socket
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from rrvar.config.base import STAGES, StageName
from rrvar.errors import CheckFailed, InputError, RrvarError, RunWarning
from rrvar.exhibits.stored import last_year_end
from rrvar.pipeline import first_calibration
from rrvar.settings import Settings, load
from rrvar.store.home import Home, Run
from rrvar.store.inputs import Input, data_inputs, retained_by, setting_inputs
from rrvar.store.ledger import login
from rrvar.store.verify import require_sealed
from rrvar.store.versions import code_sha256
from rrvar.tables.schema import INDUSTRY

log = logging.getLogger("rrvar")

#: The stages that an assessment takes from its calibration.
CALIBRATED: tuple[StageName, ...] = ("fit", "correlate", "validate")

#: Of the settings of those stages, the ones that an assessment may set for itself.
ASSESSMENTS_OWN = ("models", "hindsight")

#: What carries over to the calibration that a first assessment makes, beside those stages'.
EFFORT = ("trials", "seed", "workers", "scheduler")


@dataclass(frozen=True)
class Origin:
    """Who asks for a run, and why."""

    trigger: Literal["command", "ui", "schedule"] = "command"
    reason: str = ""
    requested_by: str = ""
    user: str = field(default_factory=login)
    host: str = field(default_factory=socket.gethostname)


@dataclass(frozen=True)
class Plan:
    home: Home
    origin: Origin
    kind: Literal["calibration", "assessment"]
    settings: Settings
    inputs: Sequence[Input]
    reused: Mapping[StageName, Run] = field(default_factory=dict)
    parent: Run | None = None
    from_stage: StageName | None = None
    calibration: str | None = None
    annual: bool = False  # its inputs are the history that the next recalibration adds to
    for_assessment: bool = False  # an assessment makes it for itself, from the shipped panel
    warnings: Sequence[RunWarning] = ()
    extends: str | None = None  # the run whose history an annual run adds to
    missing_filings: str | None = None  # what its newest year still lacks


def calibration(home: Home, paths: Sequence[Path], changes: load.Changes, origin: Origin) -> Plan:
    settings = load.build(changes)
    inputs = [*data_inputs(paths), *setting_inputs(load.values_of(settings))]
    return Plan(home, origin, "calibration", settings, inputs)


def assessment(
    home: Home,
    paths: Sequence[Path],
    named: str | None,
    changes: load.Changes,
    origin: Origin,
    calibrate: Callable[[Plan], Run],
    valuation: Mapping[str, Any] | None = None,
) -> Plan:
    """`calibrate` carries out a plan, and is called only if no stored calibration suits.

    A caller that has read the files gives their `valuation`, so that they are not read again.
    """
    inputs = data_inputs(paths)
    fitted = stored_calibration(home, named, changes)
    if fitted is None or not (named or home.approved_calibration()):
        # A stored run records why its file cannot be read. Without a calibration to run against,
        # that is told now, rather than after calibrating.
        with suppress(RrvarError) if fitted else nullcontext():
            valuation = valuation or _valuation_of(inputs, changes)
        if valuation:
            fitted = _for_year(_suited(home, changes), valuation, changes) or calibrate(
                _first_calibration(home, changes, origin, valuation)
            )
    assert fitted is not None
    signed = "approved" if fitted.id in home.approvals() else "not approved"
    log.info("Calibration %s (as of %s, %s)", fitted.id, fitted.manifest["as_of"], signed)
    return _against(fitted, home, inputs, changes, origin)


def _valuation_of(inputs: Sequence[Input], changes: load.Changes) -> dict[str, Any]:
    from rrvar.pipeline.order import INGEST, QUALITY
    from rrvar.pipeline.runner import Context, InMemory, run_stages

    source, paths = InMemory(), [item.path for item in inputs]
    run_stages([INGEST, QUALITY], source, Context(paths, load.build(changes), "assessment"))
    return source.tables["valuation"].row(0, named=True)


def _first_calibration(
    home: Home, changes: load.Changes, origin: Origin, valuation: Mapping[str, Any]
) -> Plan:
    log.info("No stored calibration suits, so one is made from the shipped panel, once.")
    reason = "; ".join(filter(None, ["No stored calibration suited an assessment", origin.reason]))
    # The browser shows its first figure at once, so only a command keeps someone waiting.
    quick = origin.trigger == "command" and "models" not in changes
    chosen = for_calibration(changes) | first_calibration.own_settings(valuation, quick)
    plan = calibration(home, [], chosen, replace(origin, reason=reason))
    return replace(plan, for_assessment=True)


def _suited(home: Home, changes: load.Changes) -> list[Run]:
    """The latest first."""
    return [r for r in reversed(home.runs()) if r.is_calibration and not _mismatch(r, changes)]


def _sound(runs: list[Run]) -> list[Run]:
    """A fit that failed its test is not a default, unless all did."""
    return [run for run in runs if run.manifest["validation_passed"] is not False] or runs


def _for_year(suited: list[Run], valuation: Mapping[str, Any], changes: load.Changes) -> Run | None:
    """The one of the newest year that had ended by the valuation, else the latest.

    One that an assessment made for itself serves only books that would make the same, and only
    such named models as it tested.
    """

    def serves(run: Run) -> bool:
        if not _made_for_assessment(run):
            return True
        made, asked = load.build(stored_values(run)), load.build(changes)
        named = asked.models if "models" in changes and asked.hindsight and made.hindsight else []
        same_year = run.manifest["as_of"] == first_calibration.year_for(valuation)
        return same_year and set(named) <= set(made.forecast_models)

    runs, valued = _sound(list(filter(serves, suited))), last_year_end(valuation)
    known = [run for run in runs if valued is None or run.manifest["as_of"] <= valued]
    return max(known, key=lambda run: run.manifest["as_of"], default=next(iter(runs), None))


def _made_for_assessment(run: Run) -> bool:
    """Before format 3, such a run is known by what it did: the shipped panel's aggregates alone."""
    made = run.manifest
    alike = made["settings"].get("companies") == [INDUSTRY] and not made["parent"]
    return made.get("for_assessment", alike and all(item.setting for item in retained_by(run)))


def stored_calibration(home: Home, name: str | None, changes: load.Changes) -> Run | None:
    """The named one, else the approved one, else the latest that suits, whatever its year."""
    chosen = home.find(name).completed() if name else home.approved_calibration()
    if chosen is None:
        return next(iter(_sound(_suited(home, changes))), None)
    if not chosen.is_calibration:
        raise InputError(
            f"Run {chosen.id} is an assessment. Its calibration is "
            f"{chosen.manifest['calibration']}."
        )
    if unsuited := _mismatch(chosen, changes):
        raise InputError(
            f"Calibration {chosen.id} {unsuited}. Drop that setting, or make a calibration that "
            "has it with `rrvar run` and name it with --calibration."
        )
    return chosen


def _against(
    fitted: Run, home: Home, data: Sequence[Input], changes: load.Changes, origin: Origin
) -> Plan:
    require_sealed(home, fitted)
    inherited, own = shared_out(stored_values(fitted), changes)
    settings = load.build(inherited | own)
    inputs = [
        *data,
        *setting_inputs(own),
        *(item for item in retained_by(fitted) if item.setting in inherited),
    ]
    warnings = _code_warnings(fitted)
    if fitted.manifest["validation_passed"] is False:
        failed = f"Calibration {fitted.id} failed its validation."
        warnings.append(RunWarning("calibration_failed", failed))
    reused = dict.fromkeys(CALIBRATED, fitted)
    return Plan(
        home,
        origin,
        "assessment",
        settings,
        inputs,
        reused,
        calibration=fitted.id,
        warnings=warnings,
    )


def rerun(
    home: Home, parent: Run, from_stage: StageName | None, changes: load.Changes, origin: Origin
) -> Plan:
    """Without `from_stage`, it starts as late as the changes and the parent's progress allow."""
    require_sealed(home, parent.stopped())
    before = stored_values(parent)
    settings = load.build(before | dict(changes))
    after = load.values_of(settings)
    # A file that is named again may have new contents, so it counts as a change.
    changed = [
        k for k in after if after[k] != before[k] or (k.endswith("_file") and changes.get(k))
    ]
    start = _start(parent, from_stage, changed)
    reused = dict.fromkeys(STAGES[: STAGES.index(start)], parent)
    if parent.manifest["kind"] == "assessment":
        reused |= dict.fromkeys(CALIBRATED, _calibration_of(home, parent, changed, settings))
    kept = [item for item in retained_by(parent) if item.setting not in changed]
    return Plan(
        home,
        origin,
        parent.manifest["kind"],
        settings,
        [*kept, *setting_inputs({key: after[key] for key in changed})],
        reused,
        parent,
        start,
        parent.manifest["calibration"],
        annual=parent.manifest["annual"] and parent.status != "completed",
        warnings=_code_warnings(parent) if reused else [],
    )


def stored_values(run: Run) -> dict[str, object]:
    """Every one of today's settings, as it stood in the run."""
    return load.values_of(load.build(load.as_stored(run.manifest["settings"])))


def _start(parent: Run, asked: StageName | None, changed: Sequence[str]) -> StageName:
    unfinished = next((s for s in STAGES if s not in parent.finished_stages), STAGES[-1])
    stages = {key: load.stage_of(key) for key in changed}
    checks = {entry["check"] for entry in parent.manifest.get("exclusions") or []}
    if "as_of" in stages and ("restated" in checks or unfinished == "quality"):
        stages["as_of"] = "ingest"  # it decides which statements of a restated book are read
    earliest = min([unfinished, *stages.values()], key=STAGES.index)
    if asked is None or STAGES.index(asked) <= STAGES.index(earliest):
        return asked or earliest
    keys = [key for key in changed if stages[key] == earliest]
    cause = (
        f"Changing {', '.join(keys)} affects the {earliest} stage"
        if keys
        else f"Run {parent.id} did not finish the {earliest} stage"
    )
    raise InputError(f"{cause}, so the rerun must start from {earliest}, not {asked}.")


def _calibration_of(home: Home, parent: Run, changed: Sequence[str], settings: Settings) -> Run:
    """Where the rerun of an assessment finds the calibration's tables."""
    fixed = [key for key in changed if load.stage_of(key) in CALIBRATED]
    if fixed and fixed != ["models"]:
        raise InputError(
            f"Run {parent.id} is an assessment, and {', '.join(fixed)} belongs to its "
            f"calibration. Rerun {parent.manifest['calibration']}, then assess against that."
        )
    if not fixed and all(stage in parent.finished_stages for stage in CALIBRATED):
        return parent
    fitted = stored_calibration(home, parent.manifest["calibration"], {"models": settings.models})
    if fitted is None:
        raise CheckFailed(f"Run {parent.id} does not name its calibration.")
    require_sealed(home, fitted)
    return fitted


def for_calibration(changes: load.Changes) -> dict[str, Any]:
    """Of an assessment's settings, those that apply to a calibration made for it."""
    return {k: v for k, v in changes.items() if load.stage_of(k) in CALIBRATED or k in EFFORT}


def shared_out(
    stored: load.Changes, changes: load.Changes
) -> tuple[dict[str, Any], dict[str, Any]]:
    """An assessment's inherited settings, and its own.

    Those that shaped the fit are the calibration's, since forecasts must read it alike.
    """
    inherited = {key: value for key, value in stored.items() if load.stage_of(key) in CALIBRATED}
    own = {key: value for key, value in changes.items() if key not in inherited or key == "models"}
    return inherited, own


def _mismatch(fitted: Run, changes: load.Changes) -> str | None:
    stored = load.values_of(Settings()) | load.as_stored(fitted.manifest["settings"])
    return mismatch(stored, changes)


def mismatch(stored: load.Changes, changes: load.Changes) -> str | None:
    """Why a calibration with the `stored` settings cannot serve an assessment with these."""
    wanted = load.values_of(load.build(changes))
    if "models" in changes and (absent := set(wanted["models"]) - set(stored["models"])):
        return f"has no fit of {', '.join(sorted(absent))}"
    for key in changes:
        fixed = load.stage_of(key) in CALIBRATED and key not in ASSESSMENTS_OWN
        if fixed and wanted[key] != stored[key]:
            return f"has {key} = {load.shown(stored[key])}, not {load.shown(wanted[key])}"
    return None


def _code_warnings(source: Run) -> list[RunWarning]:
    made_by = source.manifest["versions"]
    if made_by["code_sha256"] == code_sha256():
        return []
    made = f"Tables are reused from {source.id}, which other code made (rrvar {made_by['rrvar']})."
    return [RunWarning("other_code", made)]
