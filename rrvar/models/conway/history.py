"""The observed development that both the fit and the correlations learn from."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conway.forms import POOLED, Exposure, Form
from rrvar.models.conway.settings import ConwaySettings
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
    """Arrays of shape (books, years), or (books, years, ages). Unusable is NaN."""

    line: TextArray
    initial_reserve: FloatArray
    initial_ultimate: FloatArray
    fitted: BoolArray  # the initial reserve is known and large enough to divide by
    exposure: Exposure
    cumulative: FloatArray  # change since age 1, divided by the base

    @property
    def lines(self) -> list[str]:
        return [POOLED, *np.unique(self.line).tolist()]

    def books(self, line: str) -> BoolArray:
        return (self.line == line) | (line == POOLED)

    def samples(self, line: str, segment: int | None) -> dict[int, Sample]:
        """The steps from each age to the next. No segment means all of them."""
        chosen = self.fitted & self.books(line)[:, None]
        if segment is not None:
            chosen &= self.exposure.segment == segment
        cumulative, size = self.cumulative[chosen], self.exposure.size[chosen]
        seen = ~np.isnan(np.diff(cumulative))
        return {
            j + 1: Sample(cumulative[rows, j], cumulative[rows, j + 1], size[rows])
            for j, rows in enumerate(seen.T)
        }


def history_of(panel: Panel, form: Form, settings: ConwaySettings) -> History:
    ultimate = panel.usable(panel.ultimate)[:, :, :LAST_AGE]
    reserve = ultimate[:, :, 0] - panel.paid[:, :, 0]
    fitted = reserve >= settings.smallest_reserve
    exposure = form.exposure(
        np.where(fitted, reserve, np.nan),
        ultimate[:, :, 0],
        settings.size_threshold,
        settings.smallest_reserve,
    )
    cumulative = (ultimate - ultimate[:, :, :1]) / exposure.base[:, :, None]
    return History(panel.line, reserve, ultimate[:, :, 0], fitted, exposure, cumulative)
