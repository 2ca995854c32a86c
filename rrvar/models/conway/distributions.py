"""The errors' distributions, each held as its quantiles at `PROBABILITIES`.

The change from 12 to 24 months is that of Conway & McCluskey's section 5.3. Past 120 months the
intercept and the error decay exponentially, as in section 5.2, figures 6 and 8.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from scipy.special import digamma, gammaln, ndtr, ndtri, stdtr, stdtrit

from rrvar.models.conway.forms import Row
from rrvar.stats.arrays import FloatArray, IntArray

#: No error goes beyond its 1-in-10,000 quantile. Further out a t distribution is extrapolation
#: far past the data, and a few trials would decide the mean and the TVaR.
EXTREME = 1e-4

#: Even steps on the normal scale, which puts most of them in the tails.
NORMAL = np.linspace(ndtri(EXTREME), -ndtri(EXTREME), 801)
PROBABILITIES = ndtr(NORMAL)
#: Those at which an observed distribution is stored.
STORED_PROBABILITIES = PROBABILITIES[::10]


def from_stored(probabilities: FloatArray, quantiles: FloatArray) -> FloatArray:
    return np.interp(NORMAL, ndtri(probabilities), quantiles)


def strata(quantiles: FloatArray, edges: FloatArray) -> FloatArray:
    """Each distribution's mean between each probability in `edges` and the next.

    Dealing these out in place of random draws gives every seed, and every number of trials,
    the same mean error.
    """
    knots = np.concatenate([[0.0], PROBABILITIES, [1.0]])
    middles = (quantiles[..., 1:] + quantiles[..., :-1]) / 2
    heights = np.concatenate([quantiles[..., :1], middles, quantiles[..., -1:]], axis=-1)
    area = np.cumsum(heights * np.diff(knots), axis=-1)
    step = np.searchsorted(knots[1:-1], edges)
    below = area.take(step, axis=-1) - heights.take(step, axis=-1) * (knots[step + 1] - edges)
    return np.diff(below) / np.diff(edges)


def mean_deviation(quantiles: FloatArray) -> FloatArray:
    """The mean distance from the median, along the last axis."""
    median = quantiles[..., [len(PROBABILITIES) // 2]]
    return np.asarray(np.trapezoid(np.abs(quantiles - median), PROBABILITIES))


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


MONTHS = 12
#: A curve must fall by at least 5% a year: a flat or rising one would never let a year close.
SLOWEST_RATE = float(np.log(0.95)) / MONTHS


@dataclass(frozen=True)
class Decay:
    """level × exp(rate × m), where m is the month at which a step starts."""

    level: float
    rate: float
    r_squared: float  # of the logs; NaN unless the rule is log-linear
    rule: str

    def at(self, ages: IntArray) -> FloatArray:
        return self.level * np.exp(self.rate * MONTHS * ages)


def decay_rows(steps: Sequence[Row]) -> list[Row]:
    """The two curves through one segment's regressions."""
    ages, scales, intercepts = (
        np.array([step[name] for step in steps]) for name in ("age", "scale", "intercept")
    )
    error = error_decay(ages, scales)
    curves = {"scale": error, "intercept": intercept_decay(ages, intercepts, error)}
    return [{"quantity": name, **asdict(curve)} for name, curve in curves.items()]


def error_decay(ages: IntArray, scales: FloatArray) -> Decay:
    moving = scales > 0
    if moving.sum() < 2:
        return _at_rate(ages, scales, SLOWEST_RATE, "slowest rate")
    ages, scales = ages[moving], scales[moving]
    return _log_linear(ages, scales) or _at_rate(ages, scales, SLOWEST_RATE, "slowest rate")


def intercept_decay(ages: IntArray, intercepts: FloatArray, error: Decay) -> Decay:
    """Intercepts that change sign have no logarithm, so they fall at the error's rate."""
    one_sign = (intercepts > 0).all() or (intercepts < 0).all()
    fitted = _log_linear(ages, intercepts) if one_sign else None
    return fitted or _at_rate(ages, intercepts, error.rate, "error's rate")


def _log_linear(ages: IntArray, values: FloatArray) -> Decay | None:
    months, logs = MONTHS * ages, np.log(np.abs(values))
    rate, log_level = np.polyfit(months, logs, 1)
    if rate > SLOWEST_RATE:
        return None
    r_squared = np.corrcoef(months, logs)[0, 1] ** 2
    level = np.sign(values[0]) * np.exp(log_level)
    return Decay(float(level), float(rate), float(r_squared), "log-linear")


def _at_rate(ages: IntArray, values: FloatArray, rate: float, rule: str) -> Decay:
    return Decay(float(np.mean(values / np.exp(rate * MONTHS * ages))), rate, np.nan, rule)
