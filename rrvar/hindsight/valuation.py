"""One past year-end: screen, refit and forecast with what was known, then look at what happened."""

import numpy as np
import polars as pl

from rrvar.answer.joining import dependence_of, joint_order
from rrvar.hindsight.record import in_hindsight, records
from rrvar.hindsight.sample import sample_at, samples_of
from rrvar.intake.side_files import side_tables
from rrvar.models import folder_of
from rrvar.settings import Settings
from rrvar.simulation import calibration
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel


def score_valuation(
    tables: Tables, year: int, settings: Settings, listed: frozenset[tuple[str, str]]
) -> dict[str, pl.DataFrame]:
    """`tables` has the side files, and `cells` past the year. Only outcomes read later cells."""
    settings = in_hindsight(settings)
    industry = sample_at(tables["cells"], year, settings)
    parameters = {}
    for name in settings.forecast_models:
        fitted = calibration.fit(name, industry.panel, settings)
        dependence = calibration.correlate(name, industry.panel, fitted, settings)
        files = side_tables(settings, tables, folder_of(name))
        parameters[name] = {**fitted, **dependence, **files}
    between_lines = calibration.correlate(calibration.CAPITAL, industry.panel, {}, settings)

    def total(books: Panel, sizes: FloatArray, trials: FloatArray) -> FloatArray:
        order = joint_order(dependence_of(between_lines, settings, books), trials, sizes, settings)
        return np.take_along_axis(trials, order[:, None], axis=2).sum(axis=0)

    samples = list(samples_of(industry, settings, listed))
    change = pl.Series(samples[0].booked[:, 0].sum(axis=1), nan_to_null=True)
    outcomes = samples[0].books.with_columns(outcome=change / pl.col("reserve"))
    return records(samples, parameters, settings, total) | {"outcomes": outcomes}
