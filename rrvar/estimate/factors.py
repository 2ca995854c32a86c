"""A book's paid and reported triangles, and its factors credibility-weighted to the industry's.

Nothing here reads what the book itself has booked.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from rrvar.estimate.statement import Links, line_index, links_of, or_zero, rows_of, times
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.stats.measures import known_median
from rrvar.tables.schema import Columns
from rrvar.triangles.chain_ladder import link_pairs, ratio
from rrvar.triangles.panel import LAST_AGE, Panel

#: Weight that a diagonal keeps for each year that passes, in a book's factors and the industry's.
OWN_MEMORY, INDUSTRY_MEMORY = 0.65, 0.9
#: Books count alike in the industry's factors, but for those with less than this a year.
FULL_VOICE = 300.0
#: Books' worth of the pooled factors that a line's are blended with, in case it has none at an age.
POOLED_VOICE = 0.01
#: A few books hold vast reserves at age 10. This share at each end is pulled in to the rest.
TAIL_TRIM = 0.05
#: Share of the development after age 10 that is still to come a year later.
TAIL_DECAY = 0.75
#: The least log paid factor. Differences between patterns are measured in units of it.
LEAST_STEP = 0.002

#: A diagonal counts for at most twice the book's median one, so that one commutation does not
#: set the pattern. The median is taken as at least half the industry's.
LARGEST_DIAGONAL, LEAST_MEDIAN = 2.0, 0.5
#: Credibility is n ÷ (n + k), with n = (expected development ÷ (10 × the book's own noise))^0.7.
#: It needs no currency. Reported factors are the noisier, and have the larger k.
PAID_K, REPORTED_K, NOISE_UNITS, CREDIBILITY_POWER = 0.7, 2.5, 10.0, 0.7
#: k halves at this distance from the industry's pattern, and again without a calibrated line.
HALVING_DISTANCE, UNKNOWN_LINE = 0.2, 0.5
#: Four or more years whose mean log factor is this many standard errors above the industry's earn
#: half the weight on that alone.
FEWEST_CONSISTENT, CONSISTENT = 4, 10.0
#: A pattern this far from the industry's is unlike it, as few of the panel's sizeable books are.
UNLIKE = 0.3
#: A book that is slow at one age is slow at the next. Its departure from the industry fades by
#: this much an age, is bounded in paid steps, and is shrunk towards none with this weight.
NEIGHBOUR_WEIGHT, DEPARTURES, NO_DEPARTURE = 0.8, (-3.0, 4.0), 0.1
#: The part of a departure that carries into the reported tail, which is mostly IBNR.
REPORTED_TAIL_DEPARTURE = 0.15

PATTERN_COLUMNS: Columns = {
    "line": pl.String,
    "age": pl.Int32,
    "paid_factor": pl.Float64,
    "reported_factor": pl.Float64,
}


@dataclass(frozen=True)
class Claims:
    """Triangles have shape (statements, rows, ages), youngest year first. Unknown is NaN."""

    paid: FloatArray
    reported: FloatArray
    premium: FloatArray  # (statements, rows)

    def only(self, basis: str) -> "Claims":
        """As if the book had filed just its `paid` or its `reported` triangle."""
        other = "reported" if basis == "paid" else "paid"
        hidden = np.broadcast_to(np.nan, self.paid.shape)
        return replace(self, premium=self.premium * np.nan, **{other: hidden})

    def with_history(self) -> "Claims":
        """Without a triangle that has under half the other's cells, such as a lone diagonal."""
        cells = [(~np.isnan(t)).sum(axis=(1, 2)) for t in (self.paid, self.reported)]
        return self.without(2 * cells[0] < cells[1], 2 * cells[1] < cells[0])

    def without(self, paid: BoolArray, reported: BoolArray) -> "Claims":
        """As if these statements had no paid triangle, and these no reported one."""
        hidden = {
            name: np.where(books[:, None, None], np.nan, getattr(self, name))
            for name, books in {"paid": paid, "reported": reported}.items()
            if books.any()
        }
        return replace(self, **hidden)


@dataclass(frozen=True)
class Industry:
    """Log age-to-age factors, shape (lines + 1, 10), with the pooled ones last.

    That of age 10 leads to the ultimate that insurers booked then.
    """

    lines: list[str]
    paid: FloatArray
    reported: FloatArray

    def columns(self) -> dict[str, Any]:
        return {
            "line": [line for line in (*self.lines, None) for _ in range(LAST_AGE)],
            "age": np.tile(np.arange(1, LAST_AGE + 1), len(self.paid)),
            "paid_factor": np.exp(self.paid).ravel(),
            "reported_factor": np.exp(self.reported).ravel(),
        }


@dataclass(frozen=True)
class Factors:
    """Log age-to-age factors, shape (statements, ages). The last leads to ultimate."""

    own: FloatArray  # NaN where the book has none
    industry: FloatArray
    adjusted: FloatArray  # the industry's, as fast or slow as the book is at nearby ages
    credibility: FloatArray
    selected: FloatArray
    distance: FloatArray  # (statements,); from the industry, over all its paid development

    @cached_property
    def usual_share(self) -> FloatArray:
        """Developed by each age on the industry's factors, or the selected for a book unlike it."""
        own = self.distance[:, None] ** 4
        usual = self.industry + own / (own + UNLIKE**4) * (self.selected - self.industry)
        return np.minimum(to_ultimate(-usual), 1)


def to_ultimate(log_factors: FloatArray) -> FloatArray:
    return np.exp(times(log_factors, np.tri(log_factors.shape[1])))


def claims_of(panel: Panel, books: IntArray, year: IntArray, ages: int | None = None) -> Claims:
    """Each of these books as it stood at the matching index of `panel.years`.

    It shows ten accident years, as an Annual Statement does, or as many as it has ages.
    """
    ages, filed = ages or panel.paid.shape[2], (panel.paid, panel.reported, panel.claims_premium)
    paid, reported, premium = (rows_of(each, books, year, ages) for each in filed)
    if ages > LAST_AGE:
        older = np.arange(ages) >= _ages_shown(paid, reported)[:, None]
        paid[older] = reported[older] = premium[older] = np.nan
    return Claims(paid, reported, premium)


def _ages_shown(*triangles: FloatArray) -> IntArray:
    known = np.logical_or.reduce([~np.isnan(each).all(axis=1) for each in triangles])
    return np.maximum((known * np.arange(1, known.shape[1] + 1)).max(axis=1), LAST_AGE)


def fit_industry(panel: Panel) -> Industry:
    """Each line's typical factors, from a panel whose excluded cells are unknown."""
    lines = sorted(set(panel.line.tolist()))
    line = line_index(panel.line, lines)
    first = np.fmax.reduce([each[:, :, 0] for each in (panel.ultimate, panel.reported, panel.paid)])
    first = np.abs(first)
    size = ratio(or_zero(first).sum(axis=1), (first > 0).sum(axis=1), 0.0)
    voice = (line == np.arange(len(lines))[:, None]) / np.maximum(size, FULL_VOICE)
    recency = INDUSTRY_MEMORY ** np.maximum(panel.as_of - panel.calendar_years[:, :LAST_AGE], 0)

    booked, reported = (each[:, :, LAST_AGE - 1] for each in (panel.ultimate, panel.reported))
    closing = np.where(np.isnan(booked), reported, booked)

    def factors(triangle: FloatArray) -> FloatArray:
        closed = np.dstack([triangle[:, :, :LAST_AGE], closing])
        before, after = link_pairs(closed)
        tail = ratio(after[:, :, -1], before[:, :, -1], 1.0)
        for books in voice > 0:
            if (seen := tail[books][before[books, :, -1] > 0]).size:
                tail[books] = np.clip(tail[books], *np.quantile(seen, [TAIL_TRIM, 1 - TAIL_TRIM]))
        after[:, :, -1] = before[:, :, -1] * tail
        top, bottom = (voice @ (side * recency).sum(axis=1) for side in (after, before))
        pooled = ratio(top.sum(axis=0), bottom.sum(axis=0), 1.0)
        return np.log([*((top + POOLED_VOICE * pooled) / (bottom + POOLED_VOICE)), pooled])

    return Industry(lines, np.maximum(factors(panel.paid), LEAST_STEP), factors(panel.reported))


def read_industry(table: pl.DataFrame) -> Industry:
    lines = sorted(set(table["line"].to_list()) - {None})
    factors = np.empty((2, len(lines) + 1, LAST_AGE))
    cell = line_index(table["line"].to_numpy(), lines), table["age"].to_numpy() - 1
    factors[:, *cell] = [table[f"{name}_factor"].to_numpy() for name in ("paid", "reported")]
    return Industry(lines, *np.log(factors))


def factors_of(claims: Claims, industry: Industry, line: IntArray) -> tuple[Factors, Factors]:
    """The paid and the reported factors. `line` indexes `industry.lines`."""
    age = np.arange(claims.paid.shape[2])
    # The industry's tail is spread over the ages past 10, and the last takes what is left.
    shares = np.where(age < LAST_AGE - 1, 1.0, TAIL_DECAY ** (age - LAST_AGE + 1.0))
    shares[LAST_AGE - 1 : -1] *= 1 - TAIL_DECAY
    paid, reported = (
        (each[:, np.minimum(age, LAST_AGE - 1)] * shares).T.take(line, axis=1).T
        for each in (industry.paid, industry.reported)
    )
    unknown = line == len(industry.lines)
    return (
        _blended(claims.paid, paid, paid, unknown, is_paid=True),
        _blended(claims.reported, reported, paid, unknown, is_paid=False),
    )


def _blended(
    triangle: FloatArray, industry: FloatArray, step: FloatArray, unknown: BoolArray, is_paid: bool
) -> Factors:
    """`step` is the industry's log paid factor: the measure of how much an age can develop."""
    age, links = np.arange(triangle.shape[2]), links_of(triangle.shape[2])
    before, after = links.pairs(triangle)
    years = times(before > 0, links.by_age)
    own, volume = _recent_factors(links, before, after, step)
    seen, gap = volume > 0, or_zero(own - industry)
    noise = _noise(links, before, after, years, step)
    evidence = ratio(volume * step, NOISE_UNITS * noise[:, None], 0.0)
    evidence **= CREDIBILITY_POWER
    k = (PAID_K if is_paid else REPORTED_K) * np.where(unknown, UNKNOWN_LINE, 1.0)[:, None]
    credible = (gap * evidence / (evidence + k)).sum(axis=1)
    distance = np.abs(ratio(credible, (step * seen).sum(axis=1), 0.0))
    credibility = evidence / (evidence + k / (1 + (distance[:, None] / HALVING_DISTANCE) ** 2))
    consistency = _consistency(links, before, after, years, industry)
    credibility[:, :-1] = np.maximum(credibility[:, :-1], consistency)

    near = NEIGHBOUR_WEIGHT ** np.abs(age[:, None] - age)
    departure = times(credibility * np.clip(gap / step, *DEPARTURES), near)
    departure /= times(credibility, near) + NO_DEPARTURE
    if len(age) > LAST_AGE:
        last = _ages_shown(triangle)[:, None] - 1
        departure = np.take_along_axis(departure, np.minimum(age, last), axis=1)
    if is_paid:
        departure = np.maximum(departure, -1.0)
    else:
        departure[:, LAST_AGE - 1 :] *= REPORTED_TAIL_DEPARTURE
    adjusted = industry + step * departure
    selected = credibility * (industry + gap) + (1 - credibility) * adjusted
    return Factors(own, industry, adjusted, credibility, selected, distance)


def _recent_factors(
    links: Links, before: FloatArray, after: FloatArray, step: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Log volume-weighted factors that favour recent diagonals, and the volume behind each."""
    added, usual = after - before, before * np.expm1(step)[:, links.age]
    pace = np.abs(ratio(times(added, links.by_year), times(usual, links.by_year)))
    limit = LARGEST_DIAGONAL * np.fmax(known_median(pace, axis=1), LEAST_MEDIAN)
    added *= (limit / np.fmax(pace, limit))[:, links.ago]
    weights = np.eye(step.shape[1])[links.age] * OWN_MEMORY ** links.ago[:, None]
    volume, growth = times(before, weights), times(added, weights)
    return np.log(np.maximum(1 + ratio(growth, volume), np.finfo(float).eps)), volume


def _consistency(
    links: Links, before: FloatArray, after: FloatArray, years: FloatArray, industry: FloatArray
) -> FloatArray:
    """The credibility that an age earns when its years are alike, and far above the industry's."""
    unlinked = before == 0
    logs = np.log((after + unlinked) / (before + unlinked))
    total, count = times(logs, links.by_age), np.maximum(years, 1)
    variance = (times(logs**2, links.by_age) - total**2 / count) / np.maximum(years - 1, 1)
    gap = total - years * industry[:, :-1]
    squared = gap**2 / count
    share = ratio(squared, squared + CONSISTENT**2 * np.maximum(variance, 0), 0.0)
    return share * ((years >= FEWEST_CONSISTENT) & (gap > 0))


def _noise(
    links: Links, before: FloatArray, after: FloatArray, years: FloatArray, step: FloatArray
) -> FloatArray:
    """The variance of a book's development for each unit expected: in effect, a claim's size.

    With no two years at one age it cannot be seen, and is taken as the whole volume.
    """
    volume = times(before, links.by_age)
    misses = after - ratio(times(after, links.by_age), volume, 1.0)[:, links.age] * before
    expected = (volume * step[:, :-1] * (1 - 1 / np.maximum(years, 1))).sum(axis=1)
    whole = volume.sum(axis=1)
    noise = ratio(np.einsum("nl,nl->n", misses, misses), expected, whole)
    return np.maximum(noise, np.finfo(np.float32).eps * whole)
