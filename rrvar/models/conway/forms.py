"""The two forms of the model, which differ only in how they allow for size."""

from dataclasses import dataclass

import numpy as np

from rrvar.stats.arrays import FloatArray, IntArray

#: The `line` of the fit to all lines together.
POOLED = "(pooled)"


@dataclass(frozen=True)
class Exposure:
    """How some accident years enter the regression. All arrays have one shape."""

    segment: IntArray  # an index into the form's segments
    base: FloatArray  # the amount that changes are divided by
    size: FloatArray  # log10(initial reserve ÷ threshold), up to the top of the overlap
    overlap: float = 1.0  # within this factor of the threshold, a year takes some of each segment

    def share_of(self, segment: int) -> FloatArray:
        """The weight of a segment's step in each year's: linear in size across the overlap."""
        if self.overlap == 1:
            return (self.segment == segment).astype(np.float64)
        small = np.clip(0.5 - self.size / (2 * np.log10(self.overlap)), 0.0, 1.0)
        return small if segment else 1 - small

    def main_segment(self) -> IntArray:
        """The segment that holds most of the base, along the last axis. A tie goes to the first."""
        base = np.where(np.isnan(self.base), 0.0, self.base)
        small, first = ((base * own).sum(axis=-1) for own in (self.segment, 1 - self.segment))
        return np.asarray(small > first, dtype=np.int64)


@dataclass(frozen=True)
class Form:
    name: str
    scaled: bool

    @property
    def segments(self) -> tuple[str, ...]:
        return ("all",) if self.scaled else ("large", "small")

    def table(self, suffix: str) -> str:
        return f"{self.name.replace('-', '_')}_{suffix}"

    def exposure(
        self,
        reserve: FloatArray,
        ultimate: FloatArray,
        threshold: float,
        smallest: float,
        overlap: float = 1.0,
        exchange_rate: FloatArray | float = 1.0,
    ) -> Exposure:
        """From initial reserves and ultimates. Size is not extrapolated below `smallest`."""
        if self.scaled:
            base = reserve / scaling_factor(np.maximum(ultimate * exchange_rate, smallest)) ** 2
            return Exposure(np.zeros(reserve.shape, dtype=np.int64), base, np.zeros(reserve.shape))
        dollars = reserve * exchange_rate
        size = np.log10(np.minimum(np.maximum(dollars, smallest), overlap * threshold) / threshold)
        return Exposure((dollars < threshold).astype(np.int64), reserve, size, overlap)


PAPER = Form("conway", scaled=False)
SCALED = Form("conway-scaled", scaled=True)


def scaling_factor(initial_ultimate: FloatArray) -> FloatArray:
    """The slides' v, for an ultimate in thousands."""
    return np.log10(initial_ultimate)


def size_spread(size: FloatArray, exponent: FloatArray | float) -> FloatArray:
    """A year's error relative to that of a year at the threshold."""
    return 10.0 ** (exponent * size)
