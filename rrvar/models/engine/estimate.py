"""The coefficients that best explain the observed cumulative changes, and their errors."""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.models.engine.equations import CONSTANT, Design, Term, gradient, law_of, split
from rrvar.models.engine.shock import Slopes, log_density
from rrvar.stats.arrays import FloatArray, IntArray

#: Stop when the next step is this small, as a squared distance in standard errors.
TOLERANCE = 0.1
MAX_ITERATIONS = 200
MAX_HALVINGS = 30
#: This many rows' gradients and working stay near the processor.
ROWS_AT_A_TIME = 4_000


@dataclass(frozen=True)
class Estimate:
    values: FloatArray
    covariance: FloatArray
    converged: bool


@dataclass(frozen=True)
class _Block:
    design: Design
    change: FloatArray
    weight: FloatArray
    cluster: IntArray
    pooled: Design  # without the lines' columns
    lines: dict[int, slice]  # each line's rows, by its place in `_sources`


@dataclass(frozen=True)
class _Point:
    values: FloatArray
    objective: float
    slope: FloatArray
    information: FloatArray
    totals: FloatArray  # (terms, clusters); each cluster's slope, if that was asked for


def estimate(
    design: Design,
    change: FloatArray,
    weight: FloatArray,
    cluster: IntArray,
    terms: list[Term],
    start: FloatArray | None = None,
) -> Estimate:
    """The mode of the weighted likelihood times the priors, by Berndt-Hall-Hall-Hausman steps.

    A company's rows overlap in time and share one management, so the covariance is a sandwich
    that takes each `cluster` as one observation. The search begins at `start`, or at the priors.
    """
    prior_mean = np.array([term.prior_mean for term in terms])
    precision = np.array([term.prior_sd for term in terms]) ** -2.0
    blocks, sources = _blocks(design, change, weight, cluster, terms), _sources(terms)

    def evaluate(values: FloatArray, clusters: int = 0) -> _Point:
        coefficients, slope = split(values, terms), precision * (prior_mean - values)
        objective, information = slope @ (values - prior_mean) / 2, np.diag(precision)
        totals = np.zeros((len(terms), clusters))
        for block in blocks:
            law, root = law_of(coefficients, block.design), np.sqrt(block.weight)
            error = (block.change - law.centre) / law.scale
            fit, by = log_density(error, law.scale, law.tail, law.skew)
            objective += block.weight @ fit
            rows = gradient(coefficients, block.pooled, law, Slopes(*(root * each for each in by)))
            for line, own in block.lines.items():
                source, part = sources[line], rows[own].T
                information += source @ (part @ part.T) @ source.T
                slope += source @ (part @ root[own])
                if clusters:
                    member, starts = np.unique(block.cluster[own], return_index=True)
                    totals[:, member] += source @ np.add.reduceat(part * root[own], starts, axis=1)
        return _Point(values, float(objective), slope, information, totals)

    # A trial step may overflow. It then compares as no better, and is halved.
    with np.errstate(all="ignore"):
        point, converged = evaluate(prior_mean if start is None else start), False
        for _ in range(MAX_ITERATIONS):
            step = np.linalg.solve(point.information, point.slope)
            if converged := bool(point.slope @ step < TOLERANCE):
                break
            for _ in range(MAX_HALVINGS):
                if (tried := evaluate(point.values + step)).objective > point.objective:
                    point = tried
                    break
                step = step / 2
            else:
                break
        totals = evaluate(point.values, cluster.max() + 1).totals
    inverse = np.linalg.inv(point.information)
    covariance = inverse @ (totals @ totals.T + np.diag(precision)) @ inverse
    return Estimate(point.values, covariance, converged)


def _blocks(
    design: Design, change: FloatArray, weight: FloatArray, cluster: IntArray, terms: list[Term]
) -> list[_Block]:
    """The rows by line and then cluster. They are copied unless they come in that order."""
    lines = len({term.line for term in terms} - {None})
    line = design.tail[:, design.tail.shape[1] - lines :] @ np.arange(1.0, lines + 1)
    if (np.diff(order := np.lexsort((cluster, line))) < 0).any():
        return _blocks(design.take(order), change[order], weight[order], cluster[order], terms)
    blocks = []
    for s in (slice(at, at + ROWS_AT_A_TIME) for at in range(0, len(line), ROWS_AT_A_TIME)):
        own, edges = design.take(s), np.searchsorted(line[s], np.arange(lines + 2))
        cut = {n: getattr(own, n)[:, : -lines or None] for n in ("drift", "scale", "tail")}
        spans = {n: slice(*edges[n : n + 2]) for n in np.flatnonzero(np.diff(edges)).tolist()}
        blocks.append(_Block(own, change[s], weight[s], cluster[s], replace(own, **cut), spans))
    return blocks


def _sources(terms: list[Term]) -> list[FloatArray]:
    """For no line and then each, the matrix from the pooled terms' slopes to those of all.

    In its own rows a line's effect has the constant's slope, and elsewhere it has none.
    """
    pooled = [term[:2] for term in terms if term.line is None]
    like = [pooled.index((t.equation, t.name if t.line is None else CONSTANT)) for t in terms]
    return [
        np.eye(len(pooled))[like] * [[term.line in (None, line)] for term in terms]
        for line in dict.fromkeys([None, *(term.line for term in terms)])
    ]
