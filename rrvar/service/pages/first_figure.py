"""The headline of an assessment, worked out in memory from the plan that its run will follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import polars as pl

from rrvar.exhibits.formats import counted
from rrvar.pipeline import plans
from rrvar.pipeline.order import CORRELATE, FIT, INGEST, QUALITY, SIMULATE
from rrvar.pipeline.runner import Context, InMemory, run_stages
from rrvar.report.headline import headline, largest_company
from rrvar.service.pages.stored import figures_of
from rrvar.service.pages.views import Figures
from rrvar.settings import Settings, load
from rrvar.simulation.jobs import headline_of
from rrvar.store import database
from rrvar.store.home import Home, Run
from rrvar.store.inputs import reading_from
from rrvar.tables.schema import Tables

#: No result depends on these, and one company is quicker done here than handed out.
HERE = {"workers": 1, "scheduler": None}


@dataclass(frozen=True)
class Calibration:
    tables: Tables
    #: Those of the assessment, with what it inherits.
    settings: Settings
    #: None if the audited run will have to make it.
    run: str | None
    described: str


class _NoneStored(Exception):
    """Carries the plan of the calibration that an assessment would make."""


def calibration_for(
    home: Home, files: Sequence[Path], named: str | None, changes: load.Changes
) -> Calibration:
    def refuse(plan: plans.Plan) -> Run:
        raise _NoneStored(plan)

    try:
        plan = plans.assessment(home, files, named, changes, plans.Origin(), refuse)
    except _NoneStored as missing:
        values = load.values_of(missing.args[0].settings)
        inherited, own = plans.shared_out(values, changes)
        paths, fitting = reading_from(missing.args[0].inputs, missing.args[0].settings)
        quick = HERE | {"models": fitting.leading_models}
        tables = _fitted(
            tuple(paths), load.build(load.values_of(fitting) | quick).model_dump_json()
        )
        described = (
            "No stored calibration suits, so this uses a fit of the shipped industry panel. The "
            "audited run first stores the same fit and tests it against history, which takes about "
            "a minute, once. The figure changes only if another calibration is stored meanwhile."
        )
        return Calibration(tables, load.build(inherited | own), None, described)
    fitted = plan.reused["fit"]
    signed = "approved" if fitted.id in home.approvals() else "not approved"
    described = (
        f"It uses calibration {fitted.id} (year-end {fitted.manifest['as_of']}, {signed}). With "
        "these answers, the audited run gives the same figure."
    )
    settings = reading_from(plan.inputs, plan.settings)[1]
    return Calibration(_stored(home, fitted.id), settings, fitted.id, described)


def first_figure(screened: Tables, calibration: Calibration) -> Figures:
    """For the company that the report will open on. No other company affects it."""
    values, books = load.values_of(calibration.settings), screened["books"]
    others = books["company"].n_unique() - 1
    if others and not values["companies"] and not values["line"]:
        values["companies"] = [largest_company(books)]
    models = [*calibration.settings.leading_models, headline_of(screened, calibration.settings)]
    settings = load.build(values | HERE | {"models": models, "validation.own_record": False})
    source = InMemory({**calibration.tables, **screened})
    run_stages([SIMULATE], source, Context([], settings, "assessment"))
    lead = headline(source.tables)
    basis = calibration.described
    if others:
        basis += f" The files hold {counted(others, 'other company', 'other companies')} too."
    return figures_of(lead, basis)


@lru_cache(maxsize=4)
def _fitted(paths: tuple[Path, ...], settings_json: str) -> Tables:
    source, context = InMemory(), Context(paths, Settings.model_validate_json(settings_json))
    run_stages([INGEST, QUALITY], source, context)
    return {name: source.tables[name] for name in run_stages([FIT, CORRELATE], source, context)}


@lru_cache(maxsize=2)
def _stored(home: Home, run_id: str) -> dict[str, pl.DataFrame]:
    run = home.read(run_id)
    names = [name for stage in plans.CALIBRATED for name in run.finished_stages[stage]["tables"]]
    return database.read_unchanged(run.database, run.tables, names)
