"""Steps 1 and 2: each book's triangles with past inflation removed, and its factors and tail.

The settings' selections replace what is estimated. In their arrays, NaN is no selection.
"""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.errors import InputError
from rrvar.models.structural.economy import (
    Blend,
    Economy,
    adjustments,
    blend_of,
    normalised,
    read_prices,
    shipped_prices,
)
from rrvar.models.structural.fit import (
    METHODS,
    STEPS,
    Benchmarks,
    Factors,
    booked_tail,
    completed,
    extrapolated,
    first_of,
    late_reserve_variance,
    observed_factors,
    tail_variance,
)
from rrvar.models.structural.settings import Selection, StructuralSettings
from rrvar.models.volume import material
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.chain_ladder import link_pairs, to_ultimate
from rrvar.triangles.panel import LAST_AGE, Panel, last_known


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


def without_todays_views(settings: RunSettings) -> RunSettings:
    """Keeps the choices of method. Drops rates, scenarios and selections, which are as of today.

    At a past year-end they would be foreknowledge, or a what-if that nobody then asked. Either
    way the verdict would not be the model's.
    """
    bases = [
        Selection(company=selection.company, line=selection.line, basis=selection.basis)
        for selection in settings.of(StructuralSettings).selections
    ]
    views = dict.fromkeys(("future_inflation", "expected_inflation", "scenario_file"))
    structural = settings.of(StructuralSettings).model_copy(update={**views, "selections": bases})
    return settings.model_copy(update={"structural": structural})


AGES = np.arange(LAST_AGE)


@dataclass(frozen=True)
class History:
    """Accident years run youngest first, so year j is at age j + 1.

    Triangles have shape (books, years, 10) and hold only cells that may feed parameters.
    """

    blends: list[Blend]
    reported: BoolArray  # the book's basis; otherwise paid
    basis: FloatArray  # normalised
    paid: FloatArray  # normalised
    actual_basis: FloatArray
    actual_paid: FloatArray
    booked: FloatArray
    #: (books, years). Puts the accident date's share of A back, in each year's own prices.
    restore: FloatArray
    #: The as-of diagonal as filed, shape (books, 10), in the terms that factors apply to.
    latest: FloatArray
    latest_paid: FloatArray


def history_of(
    panel: Panel, economy: Economy, wants_reported: BoolArray, settings: StructuralSettings
) -> History:
    lines = list(zip(panel.line.tolist(), panel.model_line.tolist(), strict=True))
    by_line = {pair: blend_of(*pair, settings) for pair in set(lines)}
    place = {pair: row for row, pair in enumerate(by_line)}
    rows = [place[pair] for pair in lines]
    excess = np.array([economy.excess(blend, panel.years) for blend in by_line.values()])
    alpha = np.array([blend.alpha for blend in by_line.values()])
    adjustment = adjustments(excess, alpha, LAST_AGE)[rows, ::-1]
    restore = np.exp(alpha[:, None] * excess)[rows, ::-1]

    booked, paid, case = (
        triangle[:, ::-1, :LAST_AGE]
        for triangle in (panel.ultimate, panel.paid, panel.reported - panel.paid)
    )
    excluded = panel.excluded[:, ::-1, :LAST_AGE]
    filed = held_years(diagonal(booked), diagonal(paid))
    reported = wants_reported & ~(filed & np.isnan(diagonal(case))).any(axis=1)
    # A 10-K gives IBNR on its latest diagonal alone, which shows no development.
    has_ratios = [link_pairs(each)[0].any(axis=(1, 2)) for each in (paid + case, paid)]
    reported &= has_ratios[0] | ~has_ratios[1]
    case = np.where(reported[:, None, None], case, 0.0)
    case_adjustment = adjustment if settings.adjust_case_reserves else restore[:, :, None]

    # The diagonal counts as filed, but an excluded cell behind it is only a hole.
    on_diagonal = np.arange(len(panel.years))[:, None] == AGES
    level_paid = normalised(np.where(excluded & ~on_diagonal, np.nan, paid), adjustment)
    level_basis = level_paid + case / case_adjustment
    if settings.develop_from == "actual":
        latest, latest_paid = diagonal(paid + case), diagonal(paid)
    else:
        latest, latest_paid = (diagonal(t) * restore[:, AGES] for t in (level_basis, level_paid))

    barred = excluded.copy()
    barred[:, settings.history_years or len(panel.years) :] = True

    def usable(triangle: FloatArray) -> FloatArray:
        return np.where(barred, np.nan, triangle)

    return History(
        blends=[by_line[pair] for pair in lines],
        reported=reported,
        basis=usable(level_basis),
        paid=usable(level_paid),
        actual_basis=usable(paid + case),
        actual_paid=usable(paid),
        booked=usable(booked),
        restore=restore,
        latest=latest,
        latest_paid=latest_paid,
    )


def diagonal(triangle: FloatArray) -> FloatArray:
    return triangle[:, AGES, AGES]


def held_years(booked: FloatArray, paid: FloatArray) -> BoolArray:
    """Of the latest diagonal, those with a reserve; in a book with none booked, those with paid."""
    reserved = ~np.isnan(booked - paid)
    return np.where(reserved.any(axis=1, keepdims=True), reserved, ~np.isnan(paid))


@dataclass(frozen=True)
class Development:
    """Variances are relative. With the tail off, its factor is 1 and its variances are 0."""

    factors: Factors
    borrowed: BoolArray  # (books, steps): a benchmark gave the mean or the variance
    assumed: BoolArray  # (books, steps): nothing gave the mean, so it is 1
    measured: BoolArray  # (books,): something gave some step a variance
    tail_factor: FloatArray
    tail_is_own: BoolArray
    tail_variance: FloatArray
    older_variance: FloatArray  # of the reserve of Prior rows and years past age 10
    decay: FloatArray
    paid_factors: FloatArray  # for the timing of payments
    paid_tail: FloatArray

    @property
    def to_ultimate(self) -> FloatArray:
        """From each age, shape (books, 10)."""
        return to_ultimate(self.factors.mean) * self.tail_factor[:, None]


def development_of(
    history: History,
    benchmarks: Benchmarks,
    selected: Selected,
    settings: RunSettings,
) -> Development:
    options = settings.of(StructuralSettings)
    by_volume = options.average == "volume"

    def factors_of(triangle: FloatArray) -> Factors:
        return observed_factors(material(triangle, options.min_volume), by_volume)

    def tail_of(triangle: FloatArray) -> FloatArray:
        # What is negligible at age 10 depends only on that age and on each year's latest amount.
        ends = np.stack([last_known(triangle), triangle[..., -1]], axis=-1)
        return booked_tail(material(ends, options.min_volume), history.booked)

    def on_basis(benchmark: dict[str, FloatArray]) -> FloatArray:
        return np.where(history.reported, benchmark["reported"].T, benchmark["paid"].T).T

    observed = factors_of(history.basis)
    line_mean, line_variance = on_basis(benchmarks.factors), on_basis(benchmarks.variances)
    factors = completed(observed, line_mean, line_variance)
    mean = first_of(selected.factors, factors.mean)
    selected_variance = (selected.factor_sds / mean) ** 2
    parameter = first_of(selected_variance / np.maximum(factors.count, 1), factors.parameter)
    factors = replace(
        factors,
        mean=mean,
        process=first_of(selected_variance, factors.process),
        parameter=parameter * options.parameter_risk,
    )
    own_mean = first_of(selected.factors, observed.mean)
    own_variance = first_of(selected_variance, extrapolated(observed))

    own_tail = first_of(selected.tail_factor, tail_of(history.actual_basis))
    tail = first_of(own_tail, on_basis(benchmarks.tails), 1.0)
    carried_on = tail_variance(factors.process + factors.parameter, benchmarks.decay)
    late = late_reserve_variance(history.booked, history.actual_paid)
    older = first_of(late, benchmarks.late_variance, 0.0) / (1 - benchmarks.decay**2)

    paid = first_of(factors_of(history.paid).mean, benchmarks.factors["paid"], 1.0)
    paid_tail = first_of(tail_of(history.actual_paid), benchmarks.tails["paid"], 1.0)
    used_tail = tail if settings.tail else np.ones_like(tail)
    return Development(
        factors=factors,
        borrowed=(np.isnan(own_mean) & ~np.isnan(line_mean))
        | (np.isnan(own_variance) & ~np.isnan(line_variance)),
        assumed=np.isnan(own_mean) & np.isnan(line_mean),
        measured=np.isfinite(first_of(own_variance, line_variance)).sum(axis=1) > 0,
        tail_factor=used_tail,
        tail_is_own=~np.isnan(own_tail),
        tail_variance=first_of((selected.tail_sd / tail) ** 2, carried_on) * settings.tail,
        older_variance=older * settings.tail,
        decay=benchmarks.decay,
        paid_factors=np.where(history.reported[:, None], paid, mean),
        paid_tail=np.where(history.reported, paid_tail, used_tail),
    )
