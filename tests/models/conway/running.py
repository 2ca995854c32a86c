"""Runs the models through the interface that the pipeline uses."""

import polars as pl

from rrvar.models.conway.model import MODEL
from rrvar.models.interface import Job
from rrvar.papers.conway import cells
from rrvar.settings import Settings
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


def papers_industry():
    return known_at(cells(), 2006)
