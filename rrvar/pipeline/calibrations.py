"""Which calibration serves an assessment, and which of its settings the assessment inherits."""

from collections.abc import Iterator, Mapping
from typing import Any

from rrvar.config.base import StageName
from rrvar.errors import InputError, RunWarning
from rrvar.exhibits.stored import last_year_end
from rrvar.pipeline.stored import made_for_assessment, of_shipped_panel, outdated, values_today
from rrvar.settings import Settings, load
from rrvar.store.home import Home, Run
from rrvar.store.run import REPAIR
from rrvar.store.verify import Audit
from rrvar.tables.schema import INDUSTRY

#: The stages that an assessment takes from its calibration.
CALIBRATED: tuple[StageName, ...] = ("fit", "correlate", "validate")

#: Of the settings of those stages, the ones that an assessment may set for itself.
ASSESSMENTS_OWN = ("models", "hindsight")

#: What carries over to the calibration that a first assessment makes, beside those stages'.
EFFORT = ("trials", "seed", "workers", "scheduler")

#: The shipped panel first follows an accident year to age 10 in 1997, and ends in 2016. A fit of
#: 1990 asks for six times the ten-year capital, so an older valuation takes that of 1997.
SHIPPED_YEARS = (1997, 2016)


def _suited(home: Home, changes: load.Changes) -> list[Run]:
    return [run for run in home.calibrations() if not mismatch(values_today(run), changes)]


def _sound(runs: list[Run]) -> list[Run]:
    """A fit that failed its test is not a default, unless all did."""
    return [run for run in runs if run.manifest["validation_passed"] is not False] or runs


def for_year(
    home: Home, valuation: Mapping[str, Any], changes: load.Changes
) -> tuple[Run | None, list[RunWarning]]:
    """The best whose tables are as they were stored, and a warning of each better one."""
    suited, warnings, audit = _suited(home, changes), [], Audit(home, home.trail())
    while fitted := _best(suited, valuation, changes):
        stages = (stage for name, stage in fitted.finished_stages.items() if name in CALIBRATED)
        names = [name for stage in stages for name in stage["tables"]]
        if not (fault := next(audit.table_faults(fitted, names), None)):
            break
        message = f"Calibration {fitted.id} is damaged, and so is not used: {fault} {REPAIR}"
        warnings.append(RunWarning("calibration_damaged", message))
        suited.remove(fitted)
    return fitted, warnings


def _best(suited: list[Run], valuation: Mapping[str, Any], changes: load.Changes) -> Run | None:
    """The one of the newest year that had ended by the valuation, else the latest.

    One of the shipped panel serves only books that would make the same year's, so that what was
    run before changes no figure. One made for an assessment must have tested any named models.
    """

    def serves(run: Run) -> bool:
        if not made_for_assessment(run):
            return not of_shipped_panel(run) or run.manifest["as_of"] == year_for(valuation)
        made, asked = load.build(values_today(run)), load.build(changes)
        named = asked.models if "models" in changes and asked.hindsight and made.hindsight else []
        same_year = run.manifest["as_of"] == year_for(valuation)
        return same_year and set(named) <= set(made.forecast_models)

    runs, valued = _sound(list(filter(serves, suited))), last_year_end(valuation)
    known = [run for run in runs if valued is None or run.manifest["as_of"] <= valued]
    return max(known, key=lambda run: run.manifest["as_of"], default=next(iter(runs), None))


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
    if unsuited := mismatch(values_today(chosen), changes):
        raise InputError(
            f"Calibration {chosen.id} {unsuited}. Drop that setting, or make a calibration that "
            "has it with `rrvar run` and name it with --calibration."
        )
    return chosen


def stored_refit(home: Home, old: Run) -> Run | None:
    refits = (r for r in home.completed("calibration") if r.manifest.get("refit_of") == old.id)
    return next((run.whole() for run in refits if not outdated(run)), None)


def warnings_of(home: Home, fitted: Run) -> Iterator[RunWarning]:
    """What an assessment inherits with its calibration."""
    if (old := fitted.manifest.get("refit_of")) and fitted.id not in home.approvals():
        yield RunWarning(
            "refit_not_approved",
            f"Other versions of the models fitted calibration {old}, so its refit {fitted.id} is "
            f"used. The refit is not yet approved: review it, then `rrvar approve {fitted.id}`.",
        )
    if fitted.manifest.get("validation_passed") is False:
        yield RunWarning("calibration_failed", f"Calibration {fitted.id} failed its validation.")
    if missing := fitted.manifest.get("missing_filings"):
        yield RunWarning("calibration_incomplete", f"Calibration {fitted.id} lacks data. {missing}")
    for each in fitted.manifest.get("overrides", ()):
        if each["setting"] == "quality.keep":  # it shapes the fit, yet no assessment takes it on
            yield RunWarning(
                "calibration_override",
                f"Calibration {fitted.id} kept the cells that fail {load.shown(each['value'])}. "
                f"Only a refit can measure the effect. Its reason: {each['reason'] or 'none'}",
            )


def calibration_of(home: Home, run: Run) -> Run:
    """The run itself, or the one that it was assessed against."""
    name = run.manifest["calibration"] or run.id
    if name not in home.run_ids():
        raise InputError(
            f"Run {run.id} needs its calibration {name}, which {home.path} does not hold. Restore "
            f"that run, or `rrvar assess` the files in {run.folder / 'inputs'} afresh."
        )
    return home.read(name).completed()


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


def year_for(valuation: Mapping[str, Any]) -> int:
    """Every shipped cell that was known at the valuation. Numbered years count as today's."""
    first, last = SHIPPED_YEARS
    return min(max(last_year_end(valuation) or last, first), last)


def first_settings(valuation: Mapping[str, Any], quick: bool) -> dict[str, Any]:
    """Of the calibration that an assessment makes for itself, which simulates only the aggregates.

    A `quick` one tests only the models that can lead a report. Testing the others would lengthen a
    newcomer's wait by half, and changes no figure.
    """
    usual = Settings()
    others = [name for name in usual.models if quick and name not in usual.leading_models]
    return {"as_of": year_for(valuation), "companies": [INDUSTRY], "fit_only": others}


def age_warning(calibrated: int, valuation: Mapping[str, Any]) -> str | None:
    """None if the calibration is of the valuation's last year-end, or the years are numbered."""
    valued = last_year_end(valuation)
    if valued is None or valued == calibrated:
        return None
    start, when = f"The calibration (as of {calibrated}) is", valuation["valuation_date"]
    when = when.year if when.month == 12 else f"{when:%B %Y}"
    if calibrated > valued:
        hindsight = "so it uses knowledge that nobody had then"
        return f"{start} newer than the valuation ({when}), {hindsight}."
    shipped = year_for(valuation)
    remedy = (
        f"`rrvar run --as-of {shipped}` makes a newer one from the shipped panel."
        if calibrated < shipped
        else "`rrvar run` on recent industry filings makes a newer one."
    )
    return (
        f"{start} older than the valuation ({when}), so it reflects nothing that has happened "
        f"since. {remedy}"
    )
