"""The observed development that both the fit and the correlations learn from."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.forms import POOLED, Exposure, Form
from rrvar.models.conway.settings import ConwaySettings
from rrvar.models.conway.start import rebased
from rrvar.stats.arrays import BoolArray, FloatArray, TextArray
from rrvar.triangles.panel import LAST_AGE, Panel


@dataclass(frozen=True)
class Sample:
    """Cumulative change ÷ base at one age and at the next, each of shape (observations,)."""

    before: FloatArray
    after: FloatArray
    size: FloatArray

    def __len__(self) -> int:
        return len(self.after)


@dataclass(frozen=True)
class History:
    """Arrays of shape (books, years), and from `exposure` on (books, years, steps)."""

    line: TextArray
    initial_reserve: FloatArray
    initial_ultimate: FloatArray
    fitted: BoolArray  # the initial reserve is known and large enough to divide by
    exposure: Exposure
    cumulative: FloatArray  # change from age 1 to the step's start, divided by its base
    increment: FloatArray  # change in the step, likewise

    @property
    def lines(self) -> list[str]:
        return [POOLED, *np.unique(self.line).tolist()]

    def books(self, line: str) -> BoolArray:
        return (self.line == line) | (line == POOLED)

    def samples(self, line: str, segment: int | None) -> dict[int, Sample]:
        """The steps from each age to the next. No segment means all of them."""
        chosen = ~np.isnan(self.increment) & self.books(line)[:, None, None]
        if segment is not None:
            chosen &= self.exposure.segment == segment
        columns = self.cumulative, self.cumulative + self.increment, self.exposure.size
        return {
            j + 1: Sample(*(column[..., j][chosen[..., j]] for column in columns))
            for j in range(LAST_AGE - 1)
        }


def history_of(panel: Panel, form: Form, settings: ConwaySettings) -> History:
    ultimate = panel.usable(panel.ultimate)[:, :, :LAST_AGE]
    reserve = (ultimate - panel.paid[:, :, :LAST_AGE])[:, :, :-1]
    initial, smallest = reserve[:, :, :1], settings.smallest_reserve
    base, since = rebased(initial, ultimate[:, :, :1], reserve)
    rate = panel.exchange_rate[:, None, None]
    base = np.where((initial > 0) & (base * rate >= smallest), base, np.nan)
    exposure = form.exposure(base, since, settings.size_threshold, smallest, exchange_rate=rate)
    changes = (ultimate[:, :, :-1] - since) / exposure.base, np.diff(ultimate) / exposure.base
    first, fitted = initial[:, :, 0], (initial * rate >= smallest)[:, :, 0]
    return History(panel.line, first, ultimate[:, :, 0], fitted, exposure, *changes)
