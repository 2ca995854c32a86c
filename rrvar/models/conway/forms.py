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
    size: FloatArray  # log10(initial reserve ÷ threshold) in the small segment, else 0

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
        self, reserve: FloatArray, ultimate: FloatArray, threshold: float, smallest: float
    ) -> Exposure:
        """From initial reserves and ultimates. Size is not extrapolated below `smallest`."""
        if self.scaled:
            base = reserve / scaling_factor(np.maximum(ultimate, smallest)) ** 2
            return Exposure(np.zeros(reserve.shape, dtype=np.int64), base, np.zeros(reserve.shape))
        size = np.minimum(np.log10(np.maximum(reserve, smallest) / threshold), 0.0)
        return Exposure((reserve < threshold).astype(np.int64), reserve, size)


PAPER = Form("conway", scaled=False)
SCALED = Form("conway-scaled", scaled=True)


def scaling_factor(initial_ultimate: FloatArray) -> FloatArray:
    """The slides' v, for an ultimate in thousands."""
    return np.log10(initial_ultimate)


def size_spread(size: FloatArray, exponent: FloatArray | float) -> FloatArray:
    """A small year's error relative to that of a year at the threshold."""
    return 10.0 ** (exponent * size)
