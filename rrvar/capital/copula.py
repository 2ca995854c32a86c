"""Pairing the trials of a company's lines, so that they have the estimated dependence.

Books share random draws, so their trials as simulated move together. Each line's trials are
therefore sorted, which forgets the draws, and dealt out again by the ranks of a copula.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from rrvar.capital.dependence import SPANS, repaired
from rrvar.capital.payout import ALL
from rrvar.config.run import RunSettings
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.measures import sort_trials
from rrvar.stats.streams import stream
from rrvar.tables.schema import Tables

#: Ranks are kept between companies up to this many trials; beyond, they would take gigabytes.
CACHED_TRIALS = 100_000


@dataclass(frozen=True)
class Dependence:
    """How some lines move together. Matrices have shape (spans, lines, lines)."""

    lines: tuple[str, ...]
    wanted: FloatArray  # as estimated, or as the user set it
    used: FloatArray  # the same after any repair
    sources: dict[tuple[int, int], str]
    degrees_of_freedom: int | None  # None for the Gaussian copula


def dependence_of(
    parameters: Tables, settings: RunSettings, lines: Sequence[str], industry: bool = False
) -> Dependence:
    """With `industry` the lines are whole lines' aggregates, which the cycle joins more closely."""
    table = parameters["capital_correlation"]
    names = ("horizon", "line", "other_line", "correlation")
    columns = (table.get_column(name).to_list() for name in names)
    estimates = {(span, a, b): value for span, a, b, value in zip(*columns, strict=True)}
    wanted = np.ones((len(SPANS), len(lines), len(lines)))
    sources, cycle = {}, None
    if industry and "capital_industry_correlation" in parameters:
        cycle = parameters["capital_industry_correlation"].sort("horizon")["correlation"].to_numpy()
    for i, j in combinations(range(len(lines)), 2):
        sources[i, j], values = _correlations(estimates, settings, lines[i], lines[j])
        if cycle is not None and sources[i, j] != "setting":
            sources[i, j], values = "cycle", np.maximum(values, cycle).tolist()
        wanted[:, i, j] = wanted[:, j, i] = values
    copula = parameters["capital_copula"]
    freedom = copula["degrees_of_freedom"][copula["chosen"].to_list().index(True)]
    return Dependence(
        lines=tuple(map(str, lines)),
        wanted=wanted,
        used=np.array([_repaired(tuple(matrix.flat), len(lines)) for matrix in wanted]),
        sources=sources,
        degrees_of_freedom=freedom if settings.capital.tail_dependence else None,
    )


@lru_cache(maxsize=512)
def _repaired(matrix: tuple[float, ...], lines: int) -> FloatArray:
    return repaired(np.reshape(matrix, (lines, lines)))


def _correlations(
    estimates: dict[tuple[int, str, str], float], settings: RunSettings, line: str, other: str
) -> tuple[str, list[float]]:
    """Where a pair's correlation comes from, and its value for each span."""
    pairs = settings.capital.correlations
    stated = pairs.get(line, {}).get(other, pairs.get(other, {}).get(line))
    if stated is not None or (stated := settings.capital.correlation) is not None:
        return "setting", [stated] * len(SPANS)
    first, second = sorted(settings.proxy_lines.get(name, name) for name in (line, other))
    if first == second:
        return "highest", [max(v for key, v in estimates.items() if key[0] == s) for s in SPANS]
    if (SPANS[0], first, second) in estimates:
        return "estimated", [estimates[span, first, second] for span in SPANS]
    return "pooled", [estimates[span, ALL, ALL] for span in SPANS]


def copula_ranks(
    dependence: Dependence, horizons: Sequence[int], seed: int, trials: int
) -> list[IntArray]:
    """For each horizon, each line's rank in each joint trial, shape (lines, trials)."""
    draw = _ranks if trials <= CACHED_TRIALS else _ranks.__wrapped__
    spans = [min(horizon, SPANS[-1]) - 1 for horizon in horizons]
    freedom = dependence.degrees_of_freedom
    ranks = {
        span: draw(dependence.lines, tuple(dependence.used[span].flat), freedom, seed, trials)
        for span in set(spans)
    }
    return [ranks[span] for span in spans]


@lru_cache(maxsize=192)
def _ranks(
    lines: tuple[str, ...], matrix: tuple[float, ...], freedom: int | None, seed: int, trials: int
) -> IntArray:
    values, vectors = np.linalg.eigh(np.reshape(matrix, (len(lines), -1)))
    # The symmetric root exists at full dependence, and treats the lines alike in any order.
    root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T
    # Two books may go by one name, and must still get draws of their own.
    keys = [(line, lines[:index].count(line)) for index, line in enumerate(lines)]
    draws = root @ np.array([_normals(seed, trials, *key) for key in keys])
    if freedom is not None:
        draws /= _spread(seed, trials, freedom)
    ranks = np.empty(draws.shape, dtype=np.int32)
    np.put_along_axis(ranks, draws.argsort(axis=1), np.arange(trials, dtype=np.int32), axis=1)
    return ranks


@lru_cache(maxsize=8)
def _normals(seed: int, trials: int, line: str, namesakes: int) -> FloatArray:
    return stream(seed, "capital", line, namesakes).standard_normal(trials)


@lru_cache(maxsize=1)
def _spread(seed: int, trials: int, freedom: int) -> FloatArray:
    return np.sqrt(stream(seed, "capital").chisquare(freedom, trials))


def joint_order(
    parameters: Tables,
    settings: RunSettings,
    lines: Sequence[str],
    totals: Sequence[FloatArray],
    horizons: Sequence[int] | None = None,
    industry: bool = False,
) -> IntArray:
    """Which of each line's trials make up each joint trial, shape (horizons, lines, trials).

    `totals[i]` has shape (horizons, trials), and joint trial k of line i in row h is
    `totals[i][h, order[h, i, k]]`. The rows are horizons 1, 2, … unless `horizons` names them.
    """
    rows, trials = totals[0].shape
    if len(lines) == 1:
        return np.broadcast_to(np.arange(trials), (rows, 1, trials))
    ranks = joint_ranks(
        parameters, settings, lines, horizons or range(1, rows + 1), trials, industry
    )
    ordered = np.stack([sort_trials(total)[1] for total in totals], axis=1)
    return np.take_along_axis(ordered, ranks, axis=2)


def joint_ranks(
    parameters: Tables,
    settings: RunSettings,
    lines: Sequence[str],
    horizons: Sequence[int],
    trials: int,
    industry: bool = False,
) -> IntArray:
    """As `joint_order`, for lines whose trials are already sorted."""
    dependence = dependence_of(parameters, settings, lines, industry)
    return np.array(copula_ranks(dependence, horizons, settings.seed, trials))
