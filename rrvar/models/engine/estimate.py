"""The coefficients that best explain the observed cumulative changes, and their errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rrvar.models.engine.equations import Design, Law, Term, gradient, law_of, split
from rrvar.models.engine.shock import Slopes, log_density
from rrvar.stats.arrays import FloatArray, IntArray

#: Stop when the next step is this small, as a squared distance in standard errors.
TOLERANCE = 0.1
MAX_ITERATIONS = 200
MAX_HALVINGS = 30
#: A row's gradient and working take over 1 kB, so rows are done this many at a time.
#: The shipped panel is one block. Splitting it would change its fit's last bit, and so its hash.
ROWS_AT_A_TIME = 50_000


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


@dataclass(frozen=True)
class _Point:
    values: FloatArray
    objective: float
    laws: list[tuple[Law, Slopes]]  # one for each block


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
    spans = (slice(at, at + ROWS_AT_A_TIME) for at in range(0, len(change), ROWS_AT_A_TIME))
    blocks = [_Block(design.take(s), change[s], weight[s], cluster[s]) for s in spans]

    def evaluate(values: FloatArray) -> _Point:
        coefficients, laws, likelihood = split(values, terms), [], 0.0
        # A trial step may overflow. It then compares as no better, and is halved.
        with np.errstate(all="ignore"):
            for block in blocks:
                law = law_of(coefficients, block.design)
                error = (block.change - law.centre) / law.scale
                fit, by = log_density(error, law.scale, law.tail, law.skew)
                laws.append((law, by))
                likelihood += float(block.weight @ fit)
            penalty = precision @ (values - prior_mean) ** 2 / 2
            return _Point(values, float(likelihood - penalty), laws)

    def gradients(point: _Point) -> Iterator[tuple[_Block, FloatArray, FloatArray]]:
        """Each block, the roots of its weights, and its rows' gradients times those."""
        for block, (law, slopes) in zip(blocks, point.laws, strict=True):
            root = np.sqrt(block.weight)
            by = Slopes(*(root * each for each in slopes))
            yield block, root, gradient(split(point.values, terms), block.design, law, by)

    point, converged = evaluate(prior_mean if start is None else start), False
    for _ in range(MAX_ITERATIONS):
        values = point.values
        information, slope = np.diag(precision), -precision * (values - prior_mean)
        for _, root, rows in gradients(point):
            information += rows.T @ rows
            slope += root @ rows
        step = np.linalg.solve(information, slope)
        if converged := bool(slope @ step < TOLERANCE):
            break
        for _ in range(MAX_HALVINGS):
            if (tried := evaluate(values + step)).objective > point.objective:
                point = tried
                break
            step = step / 2
        else:
            break

    totals = np.zeros((len(terms), cluster.max() + 1))
    for block, root, rows in gradients(point):
        totals += [np.bincount(block.cluster, root * each, totals.shape[1]) for each in rows.T]
    inverse = np.linalg.inv(information)
    covariance = inverse @ (totals @ totals.T + np.diag(precision)) @ inverse
    return Estimate(point.values, covariance, converged)
