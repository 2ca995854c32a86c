"""Where values fall along a chart's axis, and which of them get a label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rrvar.exhibits.blocks import Format
from rrvar.exhibits.formats import signed


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    log: bool = False

    def share(self, value: float) -> float:
        """How far along the axis a value is, from 0 to 1."""
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def linear_axis(values: Sequence[float], form: Format, *, tight: bool = False) -> Axis:
    """Round ticks that cover the values. A tight axis ends at the data and not at a tick."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    whole = form in ("year", "count") or (tight and all(v == int(v) for v in values))
    if math.isclose(low, high, abs_tol=1e-12):
        margin = 1 if whole or abs(low) < 1e-9 else abs(low) / 10
        low, high = low - margin, high + margin
    step = _round_step((high - low) / (10 if tight and whole and high < 1000 else 7))
    step = max(step, 1) if whole else step
    if not tight:
        low, high = math.floor(low / step + 1e-9) * step, math.ceil(high / step - 1e-9) * step
    steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    return Axis(low, high, [(i * step, _tick_label(i * step, step, form)) for i in steps])


def log_axis(values: Sequence[float], form: Format) -> Axis:
    low = math.floor(math.log10(min(values, default=1.0)))
    high = max(math.ceil(math.log10(max(values, default=1.0))), low + 1)
    powers = [10.0**power for power in range(low, high + 1, math.ceil((high - low) / 7))]
    return Axis(10.0**low, 10.0**high, [(p, _tick_label(p, p, form)) for p in powers], log=True)


def category_axis(names: Sequence[str]) -> Axis:
    return Axis(-0.5, len(names) - 0.5, list(enumerate(names)))


def _round_step(rough: float) -> float:
    power = 10.0 ** math.floor(math.log10(rough))
    return next(m * power for m in (1, 2, 5, 10) if m * power >= rough * (1 - 1e-9))


def _tick_label(value: float, step: float, form: Format) -> str:
    if form == "year":
        return f"{value:.0f}"
    scale, suffix = (100, "%") if form in ("percent", "rate") else (1, "")
    decimals = max(0, -math.floor(math.log10(step * scale) + 1e-9))
    return signed(f"{value * scale:,.{decimals}f}{suffix}")
