"""Some books at one past year-end, with what became of them, and a model's record on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from rrvar.hindsight.cases import (
    MAIN_HORIZONS,
    OPEN_YEARS,
    changes_between,
    later_panel,
    open_position,
)
from rrvar.hindsight.record import Pairing, record_of
from rrvar.models.interface import Job, Model
from rrvar.models.trials import position_for
from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.stats.arrays import BoolArray, FloatArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel, known_at


@dataclass(frozen=True)
class Sample:
    books: pl.DataFrame  # a row for each book of the panel
    panel: Panel
    #: The change in booked ultimate, shape (books, horizons 1 to 9, open years). NaN is unknown.
    booked: FloatArray
    #: The same books and accident years as they stood so many years on.
    later: Callable[[int], Panel]
    #: Shape (books, horizons 1 to 9): where an own estimate can be followed.
    followed: BoolArray

    def take(self, books: BoolArray) -> "Sample":
        return Sample(
            self.books.filter(books),
            self.panel.take(books),
            self.booked[books],
            cache(lambda horizon: self.later(horizon).take(books)),
            self.followed[books],
        )


def sample_at(
    cells: pl.DataFrame,
    year: int,
    settings: Settings,
    like: Panel | None = None,
    claims: bool = False,
) -> Sample:
    """Every book known at the year-end, or those of them in `like`, with its proxies and currency.

    With `claims`, an estimate can be followed wherever the claims are on file, booked or not.
    """

    def screened(filed: Panel) -> Panel:
        return screen(filed if like is None else _read_as(filed, like), settings.quality)

    filed = known_at(cells, year)
    panel, last = screened(filed), later_panel(cells, filed, year + OPEN_YEARS)
    ends = (replace(p, ultimate=p.claims) if claims else p for p in (filed, last))
    held = ~np.isnan(filed.diagonal(filed.claims)) if claims else open_position(filed).held
    changes = np.where(held[:, None, :OPEN_YEARS], changes_between(*ends), 0)

    @cache
    def later(horizon: int) -> Panel:
        return screened(
            last if horizon == OPEN_YEARS else later_panel(cells, filed, year + horizon)
        )

    books = books_of(panel, open_position(panel).total_reserve)
    booked = changes * np.nan if claims else changes
    sample = Sample(books, panel, booked, later, ~np.isnan(changes.sum(axis=2)))
    if like is None:
        return sample
    chosen = set(zip(like.company, like.line, strict=True))
    return sample.take(np.array([b in chosen for b in zip(panel.company, panel.line, strict=True)]))


def _read_as(panel: Panel, like: Panel) -> Panel:
    proxies = dict(zip(like.line, like.model_line, strict=True))
    lines = np.array([proxies.get(line, line) for line in panel.line])
    return replace(
        panel, model_line=lines, exchange_rate=np.full(len(panel), like.exchange_rate[0])
    )


def in_hindsight(settings: Settings) -> Settings:
    """No tail is simulated, since outcomes stop at age 10."""
    return settings.model_copy(update={"trials": settings.validation.trials, "tail": False})


def books_of(panel: Panel, reserve: FloatArray) -> pl.DataFrame:
    """The columns that every sample has. No book is yet in the protocol, or listed."""
    return pl.DataFrame(
        {
            "company": panel.company.tolist(),
            "line": panel.line.tolist(),
            "valuation": panel.as_of,
            "reserve": reserve,
            "in_protocol": False,
            "listed": False,
        }
    )


def scored(
    model: Model,
    parameters: Tables,
    sample: Sample,
    settings: Settings,
    pairing: Pairing,
    by_year: bool = True,
) -> dict[str, pl.DataFrame]:
    """Against the booked outcome, and against the model's own estimate if it has one."""
    position = open_position(sample.panel)
    job = Job(parameters, sample.panel, position, settings, False, by_year=by_year)
    job = own_job(model, job, sample.panel) if model.claims_only else job
    changes = {"booked": sample.booked}
    if model.estimate:
        changes["estimate"] = estimate_changes(model, job, sample)
    return record_of(model, job, sample.books, changes, pairing, position)


def own_job(model: Model, job: Job, panel: Panel) -> Job:
    """The same open accident years, at the model's own estimate from this panel."""
    own = position_for(model, job.parameters, panel, job.settings)
    return replace(job, panel=panel, position=own.within(job.position.held))


def estimate_changes(model: Model, job: Job, sample: Sample) -> FloatArray:
    """The movement of the model's own estimate, in the shape of `Sample.booked`."""

    def open_years(panel: Panel) -> FloatArray:
        assert model.estimate is not None
        years = job.panel.as_of - np.arange(OPEN_YEARS) - panel.years[0]
        if model.claims_only:  # it would go back to value every year that has passed age 10
            oldest = min(job.panel.as_of + 1, panel.as_of) - OPEN_YEARS
            needed = np.where(panel.years < oldest, np.nan, 1.0)[:, None]
            panel = replace(panel, paid=panel.paid * needed, reported=panel.reported * needed)
        estimate = model.estimate(job.parameters, panel, job.settings)[:, years]
        return np.where(job.position.held[:, :OPEN_YEARS], estimate, 0)

    then = open_years(job.panel)
    changes = np.full_like(sample.booked, np.nan)
    for horizon in MAIN_HORIZONS:
        if horizon in model.horizons and sample.followed[:, horizon - 1].any():
            changes[:, horizon - 1] = open_years(sample.later(horizon)) - then
    return np.where(sample.followed[..., None], changes, np.nan)
