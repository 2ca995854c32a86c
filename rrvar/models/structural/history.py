"""Step 1: each book's triangles with past inflation removed."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.structural.economy import Blend, Economy, blend_of
from rrvar.models.structural.inflation import adjustments, normalised
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.triangles.chain_ladder import link_pairs
from rrvar.triangles.panel import LAST_AGE, Panel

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
