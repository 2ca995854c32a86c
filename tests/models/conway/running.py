"""Runs the models through the interface that the pipeline uses."""

from pathlib import Path

import polars as pl

from rrvar.models.conway import MODEL
from rrvar.models.interface import Job
from rrvar.settings import Settings
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of


def calibrate(panel, model=MODEL, **conway):
    settings = Settings(conway=conway)
    fitted = model.fit(panel, settings)
    return {**fitted, **model.correlate(panel, fitted, settings)}


def forecasts(parameters, panel, model=MODEL, **settings):
    return list(model.forecast(Job(parameters, panel, position_of(panel), Settings(**settings))))


def forecast(parameters, panel, model=MODEL, **settings):
    (only,) = forecasts(parameters, panel, model, **settings)
    return only


def achieved(result, kind):
    """Achieved correlations, by lag."""
    rows = pl.DataFrame(result.details["conway_achieved"]).filter(kind=kind)
    return rows.sort("lag")["achieved"].to_numpy()


def published(name):
    """A table of figures from Conway & McCluskey (2008) or from the slides."""
    return pl.read_csv(Path(__file__).parent / "published" / f"{name}.csv")


def papers_industry():
    """Section 5.7: the private auto industry's 2006 statement, whose 1996 is the Prior row."""
    cells = published("schedule_p").with_columns(
        company=pl.lit("paper"),
        line=pl.lit("ppauto"),
        age=pl.col("calendar_year") - pl.col("accident_year") + 1,
        is_prior=pl.col("accident_year") == 1996,
        paid="cumulative_paid",
    )
    return known_at(conform(cells, CELLS), 2006)
