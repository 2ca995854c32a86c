"""The pipeline for notebooks: the same stages, in memory, without Prefect or an audit trail.

`data` is a path, several paths, or a Polars or pandas frame. Keywords are settings, with a
dictionary for each group: `run(trials=2000, capital={"discount_rate": 0.02})`.
"""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import polars as pl

from rrvar.errors import InputError
from rrvar.intake import read_frame
from rrvar.pipeline import plans
from rrvar.pipeline.results import Results
from rrvar.pipeline.stages import correlate, fit, ingest, quality, simulate, validate
from rrvar.settings import Settings
from rrvar.settings import load as settings_of
from rrvar.store import database
from rrvar.store.home import Home
from rrvar.store.inputs import reading_from, retained_by

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Results", "assess", "calibrate", "load", "read", "run"]

Place = str | PathLike[str]
Data = Union[Place, Sequence[Place], pl.DataFrame, "pd.DataFrame"]


def read(data: Data | None = None, **settings: Any) -> pl.DataFrame:
    """The `cells` table of these files, or of the shipped panel. Assumptions become warnings."""
    tables = _ingest(data, _settings(settings))
    for message in tables["intake_findings"].filter(severity="warning")["message"].unique().sort():
        warnings.warn(message, stacklevel=2)
    return tables["cells"]


def calibrate(data: Data | None = None, **settings: Any) -> Results:
    """Fit and test the models on an industry's filings, by default the shipped panel."""
    chosen = _settings(settings)
    tables = _ingest(data, chosen)
    by_stage = {}
    for name, stage in zip(
        ("quality", "fit", "correlate", "validate"),
        (quality, fit, correlate, validate),
        strict=True,
    ):
        by_stage[name] = stage.run(tables, chosen)
        tables |= by_stage[name]
    return Results(tables, chosen, [n for stage in plans.CALIBRATED for n in by_stage[stage]])


def run(data: Data | None = None, **settings: Any) -> Results:
    """Calibrate, then simulate every book of the same data."""
    fitted = calibrate(data, **settings)
    tables = {**fitted, **simulate.run(fitted, fitted.settings)}
    return Results(tables, fitted.settings, fitted.calibration_tables)


def assess(data: Data, calibration: Results | None = None, **settings: Any) -> Results:
    """Simulate your own books against a calibration, by default a new one of the shipped panel."""
    changes = settings_of.flattened(settings)
    tables = _ingest(data, settings_of.build(changes))
    if calibration is None:
        calibration = calibrate(**settings_of.nested(plans.for_calibration(changes)))
    stored = settings_of.values_of(calibration.settings)
    if mismatch := plans.mismatch(stored, changes):
        raise InputError(f"The calibration {mismatch}. Drop that setting, or calibrate with it.")
    inherited, own = plans.shared_out(stored, changes)
    chosen = settings_of.build(inherited | own)
    tables |= quality.run(tables, chosen, "assessment")
    tables |= {name: calibration[name] for name in calibration.calibration_tables}
    fitted, valued = tables["calibration"]["as_of"][0], tables["valuation"]["as_of"][0]
    if fitted != valued:
        warnings.warn(
            f"The books are valued at {valued}, the calibration at {fitted}.", stacklevel=2
        )
    return Results(tables | simulate.run(tables, chosen), chosen, calibration.calibration_tables)


def load(run: str = "latest", home: Place | None = None) -> Results:
    """The tables of a stored run, each checked against the hash in its manifest."""
    stored = Home.at(None if home is None else Path(home)).find(run).completed()
    tables = database.read_unchanged(stored.database, stored.tables, stored.tables)
    _, chosen = reading_from(retained_by(stored), settings_of.build(plans.stored_values(stored)))
    stages = stored.finished_stages
    fitted = [name for stage in plans.CALIBRATED for name in stages[stage]["tables"]]
    return Results(tables, chosen, fitted, stored.manifest)


def _settings(keywords: dict[str, Any]) -> Settings:
    return settings_of.build(settings_of.flattened(keywords))


def _ingest(data: Data | None, settings: Settings) -> dict[str, pl.DataFrame]:
    if data is None:
        return ingest.run([], settings)
    if isinstance(data, str | PathLike):
        return ingest.run([Path(data)], settings)
    if not isinstance(data, Sequence):
        return read_frame(data, settings)
    if not data:
        raise InputError("The list of files is empty. Pass None for the shipped panel.")
    return ingest.run([Path(place) for place in data], settings)
