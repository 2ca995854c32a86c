"""Fits a model at one year-end. The fit, correlate and validate stages all come through here."""

import polars as pl

from rrvar.answer import dependence, payout
from rrvar.models import load_model
from rrvar.settings import Settings
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel

#: Payout patterns and the dependence between lines belong to no model.
CAPITAL = "capital"
#: To them what `Model.version` is to a model.
CAPITAL_VERSION = 3


def version_of(owner: str) -> int:
    return CAPITAL_VERSION if owner == CAPITAL else load_model(owner).version


def fit(owner: str, panel: Panel, settings: Settings) -> Tables:
    step = payout.fit if owner == CAPITAL else load_model(owner).fit
    return step(panel, settings) if step else {}


def correlate(owner: str, panel: Panel, fitted: Tables, settings: Settings) -> Tables:
    if owner == CAPITAL:
        return dependence.correlate(panel, settings)
    step = load_model(owner).correlate
    return step(panel, fitted, settings) if step else {}


def indexed(by_owner: dict[str, Tables], index: str) -> dict[str, pl.DataFrame]:
    """Every owner's tables, and an index of whose each is."""
    rows = [(owner, name) for owner, tables in by_owner.items() for name in tables]
    listing = pl.DataFrame(rows, schema={"model": pl.String, "name": pl.String}, orient="row")
    return {name: by_owner[owner][name] for owner, name in rows} | {index: listing}


def parameters_of(owner: str, tables: Tables, *indexes: str) -> dict[str, pl.DataFrame]:
    """One owner's stored tables, from both stages unless the indexes are named."""
    listing = pl.concat(tables[index] for index in indexes or ("fit_tables", "correlate_tables"))
    return {name: tables[name] for name in listing.filter(model=owner)["name"]}
