"""Estimators of factors, tails and loss ratios (section 3.4), and the industry's benchmarks.

Triangles have shape (books, years, 10), youngest year first, so index j is the year at age j + 1.
Variances are relative: the square of sd ÷ mean. The benchmarks serve a book whose own history is
silent, and are not normalised.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.models.structural.settings import Method, StructuralSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.tables.schema import ALL, Tables
from rrvar.triangles.chain_ladder import link_pairs, ratio
from rrvar.triangles.panel import LAST_AGE, Panel, last_known

STEPS = LAST_AGE - 1
#: The last few steps stand for the years after them. One alone rests on too few ratios.
LATE_STEPS = 3


@dataclass(frozen=True)
class Factors:
    """Each has shape (books, steps). Step j leads from age j + 1."""

    mean: FloatArray
    process: FloatArray
    parameter: FloatArray
    count: IntArray  # of the book's own ratios
    weight: FloatArray  # their total weight in the average


def observed_factors(triangle: FloatArray, by_volume: bool) -> Factors:
    """The weighted mean and sample variance of the ratios, and Murphy's variance of the mean.

    The mean is NaN without a ratio, and the variances without two.
    """
    before, after = link_pairs(triangle)
    linked = (before > 0).astype(np.float64)
    weights = before if by_volume else linked
    count, weight = linked.sum(axis=1).astype(np.int64), weights.sum(axis=1)
    shares = weights / np.where(weight > 0, weight, 1.0)[:, None]
    ratios = after / (before + (1 - linked))  # 0 where there is no pair
    mean = np.where(count > 0, (shares * ratios).sum(axis=1), np.nan)
    spread = (shares * (ratios / mean[:, None] - 1) ** 2).sum(axis=1)
    return Factors(
        mean=mean,
        process=np.where(count > 1, ratio(spread, (shares * (1 - shares)).sum(axis=1)), np.nan),
        parameter=ratio(spread, count - 1.0),
        count=count,
        weight=weight,
    )


def extrapolated(factors: Factors) -> FloatArray:
    """Process variances, with Mack's rule for a step that has a single ratio."""
    process = factors.process.copy()
    for step in range(1, STEPS):
        last, before = process[:, step - 1], process[:, max(step - 2, 0)]
        before = np.where(np.isnan(before), last, before)
        rule = np.minimum(np.minimum(last, before), ratio(last**2, before, 0.0))
        process[:, step] = np.where(factors.count[:, step] == 1, rule, process[:, step])
    return process


def completed(factors: Factors, mean: FloatArray, variance: FloatArray) -> Factors:
    """With a benchmark wherever the book says nothing; failing that, no development.

    A factor that rests on one ratio or none is as uncertain as a single ratio is.
    """
    process = first_of(extrapolated(factors), variance, 0.0)
    return Factors(
        mean=first_of(factors.mean, mean, 1.0),
        process=process,
        parameter=first_of(factors.parameter, process),
        count=factors.count,
        weight=factors.weight,
    )


def booked_tail(triangle: FloatArray, booked: FloatArray) -> FloatArray:
    """Booked ultimates over the triangle's amounts at age 10, shape (books,); NaN with none."""
    before, after = link_pairs(np.stack([triangle[..., -1], booked[..., -1]], axis=-1))
    return ratio(after.sum(axis=(1, 2)), before.sum(axis=(1, 2)))


def tail_variance(variance: FloatArray, decay: FloatArray) -> FloatArray:
    """The late steps' variance carried on for ever, with an sd that shrinks as reserves do."""
    shrink = decay[:, None] ** (2 * np.arange(LATE_STEPS, 0, -1))
    return (variance[:, -LATE_STEPS:] * shrink).mean(axis=1) / (1 - decay**2)


def late_reserve_variance(booked: FloatArray, paid: FloatArray) -> FloatArray:
    """The yearly variance of booked ultimates over the late steps, relative to their reserve."""
    change = np.diff(booked[..., -LATE_STEPS - 1 :], axis=-1)
    reserve = (booked - paid)[..., -LATE_STEPS - 1 : -1]
    seen = (reserve > 0) & ~np.isnan(change)
    moved, held = (np.where(seen, x**2, 0).sum(axis=(1, 2)) for x in (change, reserve))
    return np.where(seen.sum(axis=(1, 2)) >= LATE_STEPS, ratio(moved, held), np.nan)


def first_of(values: FloatArray, *fallbacks: FloatArray | float) -> FloatArray:
    """Element by element, the first that is not NaN."""
    for fallback in fallbacks:
        values = np.where(np.isnan(values), fallback, values)
    return values


METHODS: tuple[Method, ...] = get_args(Method)
METHOD_NAMES = {
    "chain_ladder": "Chain ladder",
    "bornhuetter_ferguson": "Bornhuetter–Ferguson",
    "expected_loss_ratio": "Expected loss ratio",
    "booked": "Booked",
}
CHAIN_LADDER, BORNHUETTER_FERGUSON, EXPECTED_LOSS_RATIO = range(3)
#: The paper leaves the two oldest of ten years to the chain ladder, to start the recursion.
OLDEST_AGE_WITH_A_CHOICE = 8
#: A variance or a skill from fewer accident years than this is not used.
FEWEST_YEARS = 3
#: Above this, or below 0, a loss ratio says nothing of the next year's.
HIGHEST_LOSS_RATIO = 5.0


def usable_premium(premium: FloatArray, losses: FloatArray) -> FloatArray:
    """NaN where premium is unknown, not positive, or out of all proportion to the losses."""
    return np.where(is_credible(ratio(losses, premium)), premium, np.nan)


def is_credible(ratios: FloatArray) -> BoolArray:
    return (ratios >= 0) & (ratios <= HIGHEST_LOSS_RATIO)


def arma(
    last: FloatArray, before: FloatArray, long_run: FloatArray, settings: StructuralSettings
) -> FloatArray:
    """The expected loss ratio given the two years before it, and never below 0. Formula 3.3."""
    reversion, momentum = settings.mean_reversion, settings.momentum
    expected = (1 - reversion + momentum) * last + (reversion * long_run - momentum * before)
    return expected.clip(0, np.inf)


def mean_of(values: FloatArray, fewest: int = 1) -> FloatArray:
    """The mean of the known values along axis 1; NaN where there are too few."""
    count, total = (~np.isnan(values)).sum(axis=1), np.nansum(values, axis=1)
    return np.where(count >= fewest, total / np.maximum(count, 1), np.nan)


def error_variance(
    ratios: FloatArray, long_run: FloatArray, settings: StructuralSettings
) -> tuple[FloatArray, IntArray]:
    """The relative variance of loss ratios about their ARMA expectation, and the years used."""
    expected = arma(ratios[:, 1:-1], ratios[:, 2:], long_run[:, None], settings)
    errors = ratios[:, :-2] - expected
    known = ~np.isnan(errors)
    level = mean_of(np.where(known, expected, np.nan))
    return ratio(mean_of(errors**2, FEWEST_YEARS), level**2), known.sum(axis=1)


def skills(
    misses: FloatArray, ratios: FloatArray, developed: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The skill of the chain ladder and of Bornhuetter–Ferguson at each age, (books, ages).

    Skill is 1 less the method's mean squared error over that of the average loss ratio.
    `misses` (books, years, ages) is each year's chain-ladder loss ratio at an earlier age less
    its latest one. `developed` (books, ages) is the weight that Bornhuetter–Ferguson gives it.
    """
    naive = (mean_of(ratios)[:, None] - ratios)[:, :, None]
    misses = np.where(np.isnan(naive), np.nan, misses)
    blended = developed[:, None] * misses + (1 - developed[:, None]) * naive
    variance = mean_of(np.where(np.isnan(misses), np.nan, naive**2), FEWEST_YEARS)
    return 1 - ratio(mean_of(misses**2), variance), 1 - ratio(mean_of(blended**2), variance)


def indicated_methods(chain_ladder: FloatArray, bornhuetter_ferguson: FloatArray) -> IntArray:
    """By age, the first method whose skill is positive. Untested, the chain ladder stands.

    A year never relies less on its own claims than a younger one does.
    """
    unskilled = np.where(bornhuetter_ferguson > 0, BORNHUETTER_FERGUSON, EXPECTED_LOSS_RATIO)
    return np.minimum.accumulate(np.where(chain_ladder <= 0, unskilled, CHAIN_LADDER), axis=1)


#: Outside these, a measured decay would end the tail at once or hardly ever.
DECAY_BOUNDS = (0.5, 0.9)
#: For a calibration with no late ages: midway between a short line and a long one.
DEFAULT_DECAY = 0.7


@dataclass(frozen=True)
class Benchmarks:
    """A row for each book. NaN where neither its line nor the pool has a figure."""

    pooled: BoolArray  # its line has no calibration
    factors: dict[str, FloatArray]  # by basis, (books, steps)
    variances: dict[str, FloatArray]
    tails: dict[str, FloatArray]  # by basis, (books,)
    decay: FloatArray
    late_variance: FloatArray
    loss_ratio_variance: FloatArray


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """Means pool the line's volume. Spreads are those of its median book."""
    booked, paid, reported = (
        panel.usable(triangle)[..., :LAST_AGE]
        for triangle in (panel.ultimate, panel.paid, panel.reported)
    )
    lines = {line: panel.line == line for line in np.unique(panel.line).tolist()}
    books = [*lines.values(), np.ones(len(panel), dtype=bool)]
    names = [*lines, ALL]
    steps: dict[str, object] = {
        "line": np.repeat(names, STEPS),
        "age": np.tile(np.arange(1, STEPS + 1), len(names)),
    }
    rest: dict[str, object] = {"line": names, "books": np.sum(books, axis=1, dtype=np.int32)}
    for basis, triangle in (("paid", paid), ("reported", reported)):
        before, after = (amounts.sum(axis=1) for amounts in link_pairs(triangle))
        variances = extrapolated(observed_factors(triangle, by_volume=True))
        factors = [ratio(after[own].sum(axis=0), before[own].sum(axis=0)) for own in books]
        steps[f"{basis}_factor"] = np.concatenate(factors)
        steps[f"{basis}_cv"] = [_median_cv(step) for own in books for step in variances[own].T]
        tails = [
            booked_tail(*(t[own, :, -1].reshape(1, -1, 1) for t in (triangle, booked)))
            for own in books
        ]
        rest[f"{basis}_tail"] = np.concatenate(tails)
    losses = last_known(booked)
    ratios = losses / usable_premium(panel.premium, losses)
    level = mean_of(ratios)
    spread = ratio(mean_of((ratios - level[:, None]) ** 2, FEWEST_YEARS), level**2)
    reserve, late = booked - paid, late_reserve_variance(booked, paid)
    rest["decay"] = [_decay(reserve[own]) for own in books]
    rest["late_reserve_cv"] = [_median_cv(late[own]) for own in books]
    rest["loss_ratio_cv"] = [_median_cv(spread[own]) for own in books]
    tables = {"structural_line_factors": steps, "structural_lines": rest}
    return {name: pl.DataFrame(columns).fill_nan(None) for name, columns in tables.items()}


def benchmarks_for(parameters: Tables, panel: Panel) -> Benchmarks:
    lines = parameters["structural_lines"].sort("line")
    steps = parameters["structural_line_factors"].sort("line", "age")
    place = {line: row for row, line in enumerate(lines["line"])}
    rows = np.array([place.get(line, place[ALL]) for line in panel.model_line], dtype=np.intp)

    def each(column: pl.Series, *shape: int) -> FloatArray:
        values = column.cast(pl.Float64).to_numpy().reshape(len(place), *shape)
        return np.where(np.isnan(values[rows]), values[place[ALL]], values[rows])

    bases = ("paid", "reported")
    return Benchmarks(
        pooled=rows == place[ALL],
        factors={basis: each(steps[f"{basis}_factor"], STEPS) for basis in bases},
        variances={basis: each(steps[f"{basis}_cv"], STEPS) ** 2 for basis in bases},
        tails={basis: each(lines[f"{basis}_tail"]) for basis in bases},
        decay=np.nan_to_num(each(lines["decay"]), nan=DEFAULT_DECAY),
        late_variance=each(lines["late_reserve_cv"]) ** 2,
        loss_ratio_variance=each(lines["loss_ratio_cv"]) ** 2,
    )


def _decay(reserve: FloatArray) -> float:
    """The share of a late reserve that is still held a year on."""
    before, after = reserve[..., -LATE_STEPS - 1 : -1], reserve[..., -LATE_STEPS:]
    seen = (before > 0) & (after >= 0)
    return float(np.clip(ratio(after[seen].sum(), before[seen].sum()), *DECAY_BOUNDS))


def _median_cv(variances: FloatArray) -> float:
    """Books that never moved are left out: most are dormant, and would lend no risk at all."""
    moved = variances[variances > 0]
    if len(moved):
        return float(np.sqrt(np.median(moved)))
    return 0.0 if (variances == 0).any() else np.nan
