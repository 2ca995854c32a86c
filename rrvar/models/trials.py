"""Runs a model over a job's books, under the rules that hold for every model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.estimate.picks import for_models
from rrvar.estimate.selections import Selection
from rrvar.models.interface import Forecast, Job, Model, Refusal
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.measures import sort_trials
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel
from rrvar.triangles.position import Position, booked_or_estimated, position_of


@dataclass(frozen=True)
class Trials:
    """A book's forecast after the floor, with its total over accident years."""

    forecast: Forecast
    total: FloatArray  # (horizons, trials)
    floored_share: FloatArray  # (horizons,)

    @cached_property
    def ranked(self) -> tuple[FloatArray, IntArray]:
        """The totals in ascending order, and the trial that each came from."""
        return sort_trials(self.total)

    @cached_property
    def year_means(self) -> FloatArray:
        """Shape (horizons, rows)."""
        paths = self.forecast.paths
        return paths @ np.ones(paths.shape[2], dtype=np.float32) / paths.shape[2]


def position_for(model: Model, parameters: Tables, panel: Panel, settings: RunSettings) -> Position:
    return model.position(parameters, panel, settings) if model.position else position_of(panel)


def as_seen(model: Model, job: Job, selections: Sequence[Selection]) -> Job:
    """The job without any margin in its bookings, and with any link ratios left out."""
    if not selections:
        return replace(job, selections=())
    panel = for_models(job.panel, selections)
    position = position_for(model, job.parameters, panel, job.settings)
    return replace(job, panel=panel, position=position, selections=tuple(selections))


def from_estimate(estimate: Callable[..., FloatArray]) -> Callable[..., Position]:
    """A `Model.position` that needs paid. A year that the model cannot develop is as reported."""

    def position(parameters: Tables, panel: Panel, settings: RunSettings) -> Position:
        booked = position_of(panel)
        if booked.held.any(axis=1).all():
            return booked
        own, paid = panel.by_age(estimate(parameters, panel, settings)), panel.diagonal(panel.paid)
        reported = np.fmax(panel.diagonal(panel.reported), paid)
        return booked_or_estimated(panel, np.where(np.isnan(own), reported, own), paid)

    return position


def simulate_books(model: Model, job: Job) -> Iterator[Trials | Refusal]:
    """One result for each book of the job, in order."""
    reserves = job.position.total_reserve
    unpaid = np.isnan(job.panel.paid).all(axis=(1, 2))
    served = (reserves > 0) | (model.ibnr_alone & unpaid & (reserves < 0))
    forecasts = model.forecast(job.take(served))
    for book, reserve in enumerate(reserves):
        if not served[book]:
            yield _no_reserve(model, job, book)
            continue
        forecast = next(forecasts)
        yield forecast if isinstance(forecast, Refusal) else floored(forecast, reserve)


def floored(forecast: Forecast, reserve: float) -> Trials | Refusal:
    """A book cannot release more than it holds.

    In a trial that would, the accident years' changes shrink in proportion until the total is
    the whole reserve. A negative IBNR sets no such limit.
    """
    total = forecast.paths.sum(axis=1)
    lowest = total.min(axis=1).tolist()
    if not isfinite(sum(lowest) + float(total.max())):
        return Refusal("not_finite", "The model's trials for this book are not all finite.")
    floor, share = total.dtype.type(-reserve if reserve > 0 else -np.inf), np.zeros(len(total))
    reached = [row for row, least in enumerate(lowest) if least < float(floor)]
    if not reached:
        return Trials(forecast, total, share)
    if not forecast.paths.flags.owndata:
        forecast = replace(forecast, paths=forecast.paths.copy())
    # Whole rows at a time: a trial above the floor is multiplied by exactly 1.
    rows, floors = slice(reached[0], reached[-1] + 1), np.full(total.shape[1], floor)
    share[rows] = (total[rows] < floor).mean(axis=1)
    forecast.paths[rows] *= (floor / np.minimum(total[rows], floors))[:, None]
    np.maximum(total[rows], floors, out=total[rows])
    return Trials(forecast, total, share)


def _no_reserve(model: Model, job: Job, book: int) -> Refusal:
    as_of = job.panel.as_of
    if not job.position.held[book].any():
        claims = job.panel.diagonal(job.panel.claims[book : book + 1])
        if np.isnan(claims).all():
            return Refusal("no_valuation", f"No accident year is valued at {as_of}.")
        if model.position:
            return Refusal("nothing_paid", f"{model.name} needs paid losses at {as_of}.")
        return Refusal("nothing_booked", f"{model.name} needs a booked reserve at {as_of}.")
    reserve = job.position.total_reserve[book]
    return Refusal(
        "no_reserve", f"The reserve at {as_of} is {reserve:,.0f}: there is none to move."
    )
