"""Each line's industry aggregate, as one more book."""

from dataclasses import replace
from functools import reduce

import numpy as np

from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import INDUSTRY
from rrvar.triangles.panel import LAST_AGE, Panel, carried_forward, first_known
from rrvar.triangles.position import position_of

#: Books with sound premium must hold this share of a year's losses to stand for the rest.
PREMIUM_COVER = 0.8


def without_aggregates(panel: Panel) -> Panel:
    return panel.take(panel.company != INDUSTRY)


def with_aggregates(panel: Panel) -> Panel:
    """The panel, and the sum of each line of several books whose aggregate was not supplied."""
    lines = (panel.take(panel.line == line) for line in np.unique(panel.line))
    sums = [_aggregate(own) for own in lines if len(own) > 1 and INDUSTRY not in own.company]
    return panel.joined(reduce(Panel.joined, sums)) if sums else panel


def _aggregate(books: Panel) -> Panel:
    """An accident year sums the books that have its latest valuation.

    A book that joins or leaves therefore never shows as development.
    """
    ages = np.arange(books.ultimate.shape[2])
    last = np.minimum(books.as_of - books.years, LAST_AGE - 1)[:, None]
    is_last = ages == last
    member = (~np.isnan(books.reserve) & is_last).any(axis=2)
    shown = member.any(axis=0)[:, None] & (ages <= last)
    counted, barred = member[..., None] & shown, books.excluded & ~is_last

    def total(triangle: FloatArray) -> FloatArray:
        history = np.where(barred, np.nan, triangle)
        gaps = (np.isnan(history) & counted).any(axis=2)
        history[gaps] = _bridged(history[gaps])
        return np.where(shown, np.where(counted, history, 0).sum(axis=0), np.nan)[None]

    one = books.take(slice(0, 1))
    summed = replace(
        one,
        company=np.array([INDUSTRY]),
        company_name=np.array(["Industry"]),
        ultimate=total(books.ultimate),
        paid=total(books.paid),
        bulk=total(books.bulk),
        reported=total(books.reported),
        premium=_premium(books.premium, books.ultimate, member),
        claims_premium=_premium(books.claims_premium, books.claims, member),
        excluded=np.zeros_like(one.excluded),
        exposure=one.exposure * np.nan,
        filed_counts=one.filed_counts * np.nan,
    )
    return _with_prior_row(summed, books)


def _bridged(triangle: FloatArray) -> FloatArray:
    """Unknown cells take the value before them, or failing that the one after."""
    return carried_forward(carried_forward(triangle)[..., ::-1])[..., ::-1]


def _premium(premium: FloatArray, triangle: FloatArray, member: BoolArray) -> FloatArray:
    """By year, the sound premium, grossed up for the losses of books without any."""
    losses = np.where(member, np.abs(first_known(triangle)), 0)
    sound = member & ~np.isnan(premium)
    everything = losses.sum(axis=0)
    cover = (losses * sound).sum(axis=0) / np.where(everything > 0, everything, np.nan)
    total = np.where(sound, premium, 0).sum(axis=0, keepdims=True)
    return total / np.where(cover >= PREMIUM_COVER, cover, np.nan)


def _with_prior_row(summed: Panel, books: Panel) -> Panel:
    """Prior rows, and years held past age 10, become the aggregate's Prior row."""
    position = position_of(books)
    old = position.held & (position.is_prior | (position.ages > LAST_AGE))
    ultimate, paid, bulk = np.full((3, *summed.prior_ultimate.shape), np.nan)
    age = min(LAST_AGE + 1, position.held.shape[1]) if old.any() else 0
    if age:
        ultimate[0, 0] = position.initial_ultimate[old].sum()
        paid[0, 0] = ultimate[0, 0] - position.initial_reserve[old].sum()
        ultimate[0, age - 1] = position.ultimate[old].sum()
        paid[0, age - 1] = position.paid[old].sum()
        bulk[0, age - 1] = position.bulk[old].sum()
    return replace(
        summed,
        prior_age=np.array([age]),
        prior_ultimate=ultimate,
        prior_paid=paid,
        prior_bulk=bulk,
        prior_reported=ultimate - bulk,
    )
