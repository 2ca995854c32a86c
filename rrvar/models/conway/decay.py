"""Exponential decay of the intercept and the error past 120 months. Section 5.2, figures 6, 8."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from rrvar.models.conway.tables import Row
from rrvar.stats.arrays import FloatArray, IntArray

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
