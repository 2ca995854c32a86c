"""The distribution of the change from 12 to 24 months. Conway & McCluskey, section 5.3."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, stdtr, stdtrit

from rrvar.models.conway.distributions import PROBABILITIES
from rrvar.stats.arrays import FloatArray

#: Here a t distribution is as good as normal.
MAX_DEGREES = 100.0
#: Scales are kept within this factor of the sample's. Many small years are booked unchanged,
#: and a component that narrowed onto them would have unbounded likelihood.
SCALE_RANGE = 5.0
#: The t carries the heavy tails, so the skewing component may not crowd it out.
MAX_SKEW_WEIGHT = 0.5
#: Below this standardised value the Fisher–Tippett density is 0 to machine precision.
GUMBEL_FLOOR = -6.0


@dataclass(frozen=True)
class FirstStep:
    """A shifted, scaled t, mixed with a Fisher–Tippett (Gumbel) of weight `skew_weight`."""

    location: float
    scale: float
    degrees_of_freedom: float
    skew_weight: float = 0.0
    skew_location: float = 0.0
    skew_scale: float = 1.0

    def cdf(self, x: FloatArray) -> FloatArray:
        t = stdtr(self.degrees_of_freedom, (x - self.location) / self.scale)
        z = np.maximum((x - self.skew_location) / self.skew_scale, GUMBEL_FLOOR)
        return (1 - self.skew_weight) * t + self.skew_weight * np.exp(-np.exp(-z))

    def quantiles(self) -> FloatArray:
        lower = stdtrit(self.degrees_of_freedom, PROBABILITIES[: len(PROBABILITIES) // 2])
        t = self.location + self.scale * np.concatenate([lower, [0.0], -lower[::-1]])
        if self.skew_weight == 0:
            return t
        gumbel = self.skew_location - self.skew_scale * np.log(-np.log(PROBABILITIES))
        # A mixture's quantile lies between those of its components.
        points = np.sort(np.concatenate([t, gumbel]))
        return np.interp(PROBABILITIES, self.cdf(points), points)


def fit_first_step(
    changes: FloatArray, skewed: bool, min_degrees: float
) -> tuple[FirstStep, FloatArray]:
    """The maximum-likelihood fit, and the standard errors of the t's three parameters."""
    from scipy.optimize import minimize  # slow to import, and a forecast never needs it

    centre = float(np.median(changes))
    deviations = np.abs(changes - centre)
    if not deviations.any():
        return FirstStep(centre, 0.0, MAX_DEGREES), np.full(3, np.nan)
    unit = float(np.median(deviations[deviations > 0]))
    x = (changes - centre) / unit

    def loss(theta: FloatArray) -> tuple[float, FloatArray]:
        log_density, scores = _log_density(x, theta)
        return -float(log_density.mean()), -scores.mean(axis=1)

    scales = (-np.log(SCALE_RANGE), np.log(SCALE_RANGE))
    shifts = (-SCALE_RANGE, SCALE_RANGE)
    start = [0.0, 0.0, np.log(min_degrees + 1)]
    bounds = [shifts, scales, (np.log(min_degrees), np.log(MAX_DEGREES))]
    if skewed:
        start += [MAX_SKEW_WEIGHT / 2, 0.0, np.log(2)]
        bounds += [(0.0, MAX_SKEW_WEIGHT), shifts, scales]
    theta = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    t = centre + unit * theta[0], unit * np.exp(theta[1]), np.exp(theta[2])
    skew = (theta[3], centre + unit * theta[4], unit * np.exp(theta[5])) if skewed else ()
    scores = _log_density(x, theta)[1]
    errors = np.sqrt(np.abs(np.diag(np.linalg.pinv(scores @ scores.T))))
    return FirstStep(*map(float, (*t, *skew))), errors[:3] * [unit, t[1], t[2]]


def _log_density(x: FloatArray, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The log density and its gradient. `theta` is as `FirstStep`, with scales and ν in logs."""
    log_t, t_scores = _student(x, *theta[:3])
    if len(theta) == 3:
        return log_t, t_scores
    weight = theta[3]
    log_gumbel, gumbel_scores = _gumbel(x, *theta[4:])
    ratio = np.exp(log_gumbel - log_t)
    mixed = 1 - weight + weight * ratio
    share = weight * ratio / mixed
    scores = np.vstack([(1 - share) * t_scores, (ratio - 1) / mixed, share * gumbel_scores])
    return log_t + np.log(mixed), scores


def _student(
    x: FloatArray, location: float, log_scale: float, log_degrees: float
) -> tuple[FloatArray, FloatArray]:
    scale, nu = np.exp(log_scale), np.exp(log_degrees)
    z = (x - location) / scale
    kernel, pull = np.log1p(z**2 / nu), (nu + 1) * z / (nu + z**2)
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(nu * np.pi) / 2 - log_scale
    by_degrees = (nu * (digamma((nu + 1) / 2) - digamma(nu / 2) - kernel) + pull * z - 1) / 2
    return constant - (nu + 1) / 2 * kernel, np.array([pull / scale, pull * z - 1, by_degrees])


def _gumbel(x: FloatArray, location: float, log_scale: float) -> tuple[FloatArray, FloatArray]:
    scale = np.exp(log_scale)
    z = np.maximum((x - location) / scale, GUMBEL_FLOOR)
    decay = np.exp(-z)
    return -z - decay - log_scale, np.array([(1 - decay) / scale, (1 - decay) * z - 1])
