"""Stage 4: dependence between accident years, calendar years and lines."""

import polars as pl

from rrvar.calibration import CAPITAL, correlate, indexed, parameters_of
from rrvar.schema import Tables
from rrvar.settings import Settings
from rrvar.stages.panels import calibration_panel


def run(tables: Tables, settings: Settings) -> dict[str, pl.DataFrame]:
    panel = calibration_panel(tables, settings)
    dependence = {
        owner: correlate(owner, panel, parameters_of(owner, tables, "fit_tables"), settings)
        for owner in [*settings.models, CAPITAL]
    }
    return indexed(dependence, "correlate_tables")
