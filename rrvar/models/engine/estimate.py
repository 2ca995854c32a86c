"""The coefficients that best explain the observed cumulative changes, and their errors."""

from dataclasses import dataclass, replace
from itertools import pairwise, starmap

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
#: The equations that have no part in a row with one year to run.
LATER = ("signal_later", "drift_later", "scale_later", "momentum")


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
    unused: tuple[str, ...]  # equations
    pooled: Design  # without the lines' columns
    lines: list[tuple[slice, FloatArray]]  # each line's rows, and its matrix of `_to_terms`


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
    blocks = _blocks(design, change, weight, cluster, terms)

    def evaluate(values: FloatArray, clusters: int = 0) -> _Point:
        coefficients, slope = split(values, terms), precision * (prior_mean - values)
        objective, information = slope @ (values - prior_mean) / 2, np.diag(precision)
        totals = np.zeros((len(terms), clusters))
        for block in blocks:
            used = coefficients._replace(**dict.fromkeys(block.unused, values[:0]))
            law, root = law_of(used, block.design), np.sqrt(block.weight)
            error = (block.change - law.centre) / law.scale
            fit, by = log_density(error, law.scale, law.tail, law.skew)
            objective += block.weight @ fit
            rows = gradient(used, block.pooled, law, Slopes(*(root * each for each in by)))
            for own, to_terms in block.lines:
                part = rows[own].T
                information += to_terms @ (part @ part.T) @ to_terms.T
                slope += to_terms @ (part @ root[own])
                if clusters:
                    member, starts = np.unique(block.cluster[own], return_index=True)
                    totals[:, member] += to_terms @ np.add.reduceat(part * root[own], starts, 1)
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
    """Rows with one year to run come first, by line and cluster. Any other order is copied."""
    lines, later = len({t.line for t in terms} - {None}), design.exposure[:, 1:].sum(axis=1) > 0
    line = design.tail[:, design.tail.shape[1] - lines :] @ np.arange(1.0, lines + 1)
    if (np.diff(order := np.lexsort((cluster, line, later))) < 0).any():
        return _blocks(design.take(order), change[order], weight[order], cluster[order], terms)
    blocks, to_terms = [], {unused: _to_terms(terms, unused) for unused in ((), LATER)}
    cuts = sorted({*range(0, len(line), ROWS_AT_A_TIME), int((~later).sum()), len(line)})
    for s in starmap(slice, pairwise(cuts)):
        own, unused = design.take(s), () if later[s].any() else LATER
        if unused:
            own = replace(own, exposure=own.exposure[:, :1], cycle_decay=np.eye(1))
        cut = {name: getattr(own, name)[:, : -lines or None] for name in ("drift", "scale", "tail")}
        spans = pairwise(np.searchsorted(line[s], np.arange(lines + 2)))
        parts = [(slice(a, b), to_terms[unused][n]) for n, (a, b) in enumerate(spans) if a < b]
        pooled = replace(own, **cut)
        blocks.append(_Block(own, change[s], weight[s], cluster[s], unused, pooled, parts))
    return blocks


def _to_terms(terms: list[Term], unused: tuple[str, ...]) -> FloatArray:
    """From the slopes of the pooled terms in use to those of all: (lines + 1, terms, pooled).

    In its own rows a line's effect has the constant's slope, and elsewhere it has none.
    The first matrix is for rows of no line.
    """
    like = [(t.equation, t.name if t.line is None else CONSTANT) for t in terms]
    pooled = [t[:2] for t in terms if t.line is None and t.equation not in unused]
    lines = dict.fromkeys([None, *(term.line for term in terms)])
    applies = np.array([[term.line in (None, line) for term in terms] for line in lines], float)
    return applies[..., None] * [[each == other for other in pooled] for each in like]
