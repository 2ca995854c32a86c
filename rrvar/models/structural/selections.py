"""The settings' selections, laid out as arrays over books. NaN is no selection."""

from dataclasses import dataclass

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.errors import InputError
from rrvar.models.structural.factors import STEPS
from rrvar.models.structural.files import read_prices, shipped_prices
from rrvar.models.structural.loss_ratios import METHODS
from rrvar.models.structural.settings import Selection, StructuralSettings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel


@dataclass(frozen=True)
class Selected:
    any: BoolArray
    reported: BoolArray  # the basis asked for
    factors: FloatArray  # (books, steps)
    factor_sds: FloatArray
    methods: FloatArray  # (books, ages), as places in METHODS
    tail_factor: FloatArray
    tail_sd: FloatArray
    loss_ratio: FloatArray
    loss_ratio_cv: FloatArray
    premium: FloatArray


def check(
    everything: RunSettings, panel: Panel, calibrated: set[str], tables: Tables | None = None
) -> None:
    """Refuses a misspelt line, company or year, which would otherwise change nothing.

    The panel must hold every book of the run.
    """
    settings = everything.of(StructuralSettings)
    _require_used_index(settings, tables)
    lines = sorted({*panel.line.tolist(), *calibrated})
    for key, named in (("alphas", settings.alphas), ("indices", settings.indices)):
        if unknown := sorted(named.keys() - lines):
            raise InputError(
                f"Setting structural.{key} names the line {unknown[0]!r}. "
                f"Choose from: {', '.join(lines)}."
            )
    for company in settings.exhibit_companies or []:
        if company not in panel.company:
            raise InputError(
                f"Setting structural.exhibit_companies names {company!r}, which no book has as "
                "its company code. `rrvar check` lists the books."
            )
    for number, selection in enumerate(settings.selections, 1):
        if not _matches(selection, panel).any():
            raise InputError(
                f"Entry {number} of structural.selections matches no book. Check its company and "
                "line; `rrvar check` lists the books."
            )
        if stray := [year for year in selection.methods if not 0 <= panel.as_of - year < LAST_AGE]:
            raise InputError(
                f"Entry {number} of structural.selections gives a method for {stray[0]}. Choose "
                f"an accident year from {panel.as_of - LAST_AGE + 1} to {panel.as_of}."
            )


def _require_used_index(settings: StructuralSettings, tables: Tables | None) -> None:
    if settings.index_file:
        used = {name.lower() for weights in settings.indices.values() for name in weights}
        given = read_prices(settings.index_file, tables)
        if not given.keys() & {*used, *shipped_prices(tables)}:
            raise InputError(
                f"No line uses an index of structural.index_file ({', '.join(given)}). "
                "Name it in structural.indices, or call its column general or medical."
            )


def _matches(selection: Selection, panel: Panel) -> BoolArray:
    chosen = np.ones(len(panel), dtype=bool)
    for wanted, actual in ((selection.company, panel.company), (selection.line, panel.line)):
        if wanted is not None:
            chosen &= actual == wanted
    return chosen


def selected_for(panel: Panel, settings: StructuralSettings) -> Selected:
    books = len(panel)
    touched, reported = np.zeros(books, dtype=bool), np.full(books, settings.basis == "reported")
    factors, sds = np.full((2, books, STEPS), np.nan)
    methods = np.full((books, LAST_AGE), np.nan)
    names = ("tail_factor", "tail_sd", "loss_ratio", "loss_ratio_cv", "premium")
    figures = {name: np.full(books, np.nan) for name in names}
    for selection in settings.selections:
        chosen = _matches(selection, panel)
        touched |= chosen
        if selection.basis:
            reported[chosen] = selection.basis == "reported"
        for target, by_age in ((factors, selection.factors), (sds, selection.factor_sds)):
            for age, value in by_age.items():
                target[chosen, age - 1] = value
        for year, method in selection.methods.items():
            if 0 <= panel.as_of - year < LAST_AGE:
                methods[chosen, panel.as_of - year] = METHODS.index(method)
        for name, values in figures.items():
            if getattr(selection, name) is not None:
                values[chosen] = getattr(selection, name)
    return Selected(touched, reported, factors, sds, methods, **figures)
