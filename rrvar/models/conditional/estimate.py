"""The coefficients that best explain the observed cumulative changes, and their errors."""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import FloatArray, IntArray
from rrvar.models.conditional.equations import Design, Law, Term, gradient, law_of, split
from rrvar.models.conditional.shock import Slopes, log_density

#: Stop when the next step is this small, as a squared distance in standard errors.
TOLERANCE = 0.1
MAX_ITERATIONS = 200
MAX_HALVINGS = 30


@dataclass(frozen=True)
class Estimate:
    values: FloatArray
    covariance: FloatArray
    converged: bool


@dataclass(frozen=True)
class _Point:
    values: FloatArray
    objective: float
    law: Law
    slopes: Slopes


def estimate(
    design: Design, change: FloatArray, weight: FloatArray, cluster: IntArray, terms: list[Term]
) -> Estimate:
    """The mode of the weighted likelihood times the priors, by Berndt-Hall-Hall-Hausman steps.

    A company's rows overlap in time and share one management, so the covariance is a sandwich
    that takes each `cluster` as one observation.
    """
    prior_mean = np.array([term.prior_mean for term in terms])
    precision = np.array([term.prior_sd for term in terms]) ** -2.0
    root_weight = np.sqrt(weight)

    def evaluate(values: FloatArray) -> _Point:
        # A trial step may overflow. It then compares as no better, and is halved.
        with np.errstate(all="ignore"):
            law = law_of(split(values, terms), design)
            fit, by = log_density((change - law.centre) / law.scale, law.scale, law.tail, law.skew)
            penalty = precision @ (values - prior_mean) ** 2 / 2
            return _Point(values, float(weight @ fit - penalty), law, by)

    point, converged = evaluate(prior_mean), False
    for _ in range(MAX_ITERATIONS):
        values, by = point.values, Slopes(*(root_weight * each for each in point.slopes))
        rows: FloatArray = np.empty(0)  # frees the last ones, which are most of the fit's memory
        rows = gradient(split(values, terms), design, point.law, by)
        information = rows.T @ rows + np.diag(precision)
        slope = root_weight @ rows - precision * (values - prior_mean)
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

    totals = np.array([np.bincount(cluster, root_weight * column) for column in rows.T])
    inverse = np.linalg.inv(information)
    return Estimate(values, inverse @ (totals @ totals.T + np.diag(precision)) @ inverse, converged)
