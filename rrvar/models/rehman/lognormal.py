"""The closed forms: totals, allocation and excess cost. Rehman & Klugman, sections 6, 8 and 10."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rrvar.stats.arrays import FloatArray
from rrvar.triangles.chain_ladder import ratio

#: Past this many standard deviations a percentile is 0 or 1 to the last digit.
LARGEST_Z = 8.0


@dataclass(frozen=True)
class Lognormal:
    """Ultimates distributed as `value` × exp(N(`mu`, `sigma`²)). The arrays broadcast."""

    value: FloatArray
    mu: FloatArray
    sigma: FloatArray

    @property
    def mean(self) -> FloatArray:
        return self.value * np.exp(self.mu + self.sigma**2 / 2)

    @property
    def sd(self) -> FloatArray:
        return self.mean * np.sqrt(np.expm1(self.sigma**2))

    def at(self, z: FloatArray | float) -> FloatArray:
        """The quantile at this standard normal deviate."""
        return self.value * np.exp(self.mu + z * self.sigma)

    def row(self, index: int) -> "Lognormal":
        return Lognormal(self.value, self.mu[index], self.sigma[index])

    def total(self) -> "Lognormal":
        """The paper's approximation to the sum of independent years, along the last axis."""
        value = self.value.sum(axis=-1)
        share = ratio(self.value, value[..., None], 0.0)
        variance = (share**2 * self.sigma**2).sum(axis=-1)
        return Lognormal(value, (share * self.mu).sum(axis=-1), np.sqrt(variance))

    def independent_sd(self) -> FloatArray:
        """The exact standard deviation of the sum along the last axis, were it independent."""
        return np.sqrt((self.sd**2).sum(axis=-1))

    def percentile_of(self, amount: float) -> float:
        if amount <= 0 or self.value <= 0 or self.sigma == 0:
            return float(amount >= self.mean)
        return float(ndtr(self._deviate(amount)))

    def excess_cost(self, amount: float) -> float:
        """The expected ultimate above this amount."""
        if amount <= 0 or self.value <= 0 or self.sigma == 0:
            return max(float(self.mean) - amount, 0.0)
        z = self._deviate(amount)
        return float(self.mean * ndtr(self.sigma - z) - amount * ndtr(-z))

    def _deviate(self, amount: float) -> FloatArray:
        return (np.log(amount / self.value) - self.mu) / self.sigma


def common_deviate(parts: Lognormal, total: float) -> float:
    """The one deviate at which the parts add up to the total; NaN if none does."""
    if not parts.at(-LARGEST_Z).sum() < total < parts.at(LARGEST_Z).sum():
        return np.nan
    # The logarithm of the sum is convex, so Newton's steps from above cannot overshoot.
    z, step = LARGEST_Z, 1.0
    while step > 1e-10:
        amounts = parts.at(z)
        step = np.log(amounts.sum() / total) * amounts.sum() / (amounts @ parts.sigma)
        z -= step
    return float(z)
