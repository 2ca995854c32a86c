"""One past year-end: screen, refit and forecast with what was known, then look at what happened."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl

from rrvar import capital
from rrvar.hindsight import cases, wider
from rrvar.hindsight.cases import OPEN_YEARS
from rrvar.hindsight.record import Pairing, record_of
from rrvar.hindsight.sample import Sample, books_of, in_hindsight, own_job, sample_at, scored
from rrvar.intake.side_files import side_tables
from rrvar.models import folder_of, load_model
from rrvar.models.interface import Job, Model
from rrvar.settings import Settings
from rrvar.simulation import calibration
from rrvar.stats.arrays import IntArray
from rrvar.tables.rows import stacked
from rrvar.tables.schema import INDUSTRY, Tables
from rrvar.triangles.aggregate import with_aggregates
from rrvar.triangles.panel import Panel

#: A model that works from the claims alone is tested again with these parts of them hidden.
HIDDEN = {
    "paid alone": ("reported", "claims_premium"),
    "reported alone": ("paid", "claims_premium"),
}


def score_valuation(
    cells: pl.DataFrame,
    year: int,
    models: list[str],
    settings: Settings,
    listed: frozenset[tuple[str, str]],
    given: Tables | None = None,
) -> dict[str, pl.DataFrame]:
    """`cells` runs past the year. Only outcomes read those later cells.

    `given` is what `read_side_files` returned.
    """
    settings = in_hindsight(settings)
    industry = _every_book(cells, year, settings, listed)
    tested = industry.take((industry.books["in_protocol"] | industry.books["listed"]).to_numpy())
    outside, aggregates = _outside(industry, settings), _aggregates(industry, settings)
    between_lines = calibration.correlate(calibration.CAPITAL, industry.panel, {}, settings)

    @cache
    def pairing(lines: tuple[str, ...], at: tuple[int, ...], industry: bool = False) -> IntArray:
        return capital.joint_ranks(between_lines, settings, lines, at, settings.trials, industry)

    records: list[Tables] = []
    if settings.headline_model in models:
        change = pl.Series(tested.booked[:, 0].sum(axis=1), nan_to_null=True)
        records.append({"outcomes": tested.books.with_columns(outcome=change / pl.col("reserve"))})
    for model in map(load_model, models):
        fitted = calibration.fit(model.name, industry.panel, settings)
        dependence = calibration.correlate(model.name, industry.panel, fitted, settings)
        files = side_tables(settings, given or {}, folder_of(model.name))
        parameters = {**fitted, **dependence, **files}
        score = partial(scored, model, parameters, settings=settings)
        records.append(score(tested, pairing=pairing))
        totals = partial(score, by_year=False)
        if model.claims_only:
            records += _with_less(model, parameters, tested, settings, pairing)
        # These are nearly as many as the cases, so only a report's possible leads take them.
        if len(outside.panel) and model.name in settings.leading_models:
            records.append(_as_wider(totals(outside, pairing=pairing)))
        if len(aggregates.panel):
            records += _with_total(totals(aggregates, pairing=partial(pairing, industry=True)))
    return stacked(records)


def _every_book(
    cells: pl.DataFrame, year: int, settings: Settings, listed: frozenset[tuple[str, str]]
) -> Sample:
    sample = sample_at(cells, year, settings)
    named = sample.books.select("company", "line").iter_rows()
    books = sample.books.with_columns(
        in_protocol=cases.is_case(
            cases.open_position(sample.panel), settings.validation.min_reserve
        ),
        listed=pl.Series([book in listed for book in named]),
    )
    return replace(sample, books=books)


def _outside(industry: Sample, settings: Settings) -> Sample:
    """Young, run-off and small books."""
    position = cases.open_position(industry.panel)
    slices = wider.wider_slices(position, settings.validation.min_reserve)
    books = industry.books.with_columns(wider=pl.Series(slices.tolist()), listed=False)
    return replace(industry, books=books).take(slices != "")


def _aggregates(industry: Sample, settings: Settings) -> Sample:
    """Each line's, as the simulate stage builds it. Marked `in_protocol`, they are added up too."""

    def summed(panel: Panel) -> Panel:
        both = with_aggregates(panel)
        return both.take(both.company == INDUSTRY)

    panel = summed(industry.panel)
    position = cases.open_position(panel)
    booked, whole = wider.aggregate_changes(
        industry.panel, cases.open_position(industry.panel), industry.booked, panel.line
    )
    books = books_of(panel, position.total_reserve).with_columns(in_protocol=True)
    later = cache(lambda horizon: summed(industry.later(horizon)))
    sample = Sample(books, panel, booked, later, whole)
    return sample.take(cases.is_case(position, settings.validation.min_reserve))


def _as_wider(found: Tables) -> Tables:
    return {f"wider_{n}": found[n] for n in ("booked", "estimate", "refusals") if n in found}


def _with_total(found: Tables) -> Iterator[Tables]:
    """The aggregates' record, and that of their total."""
    refused = found["company_refusals"].with_columns(
        code=pl.lit("line_refused"), reason=pl.lit("The model refused one of the lines.")
    )
    total = {"booked": found["company"], "refusals": refused}
    if "company_estimate" in found:
        total["estimate"] = found["company_estimate"]
    for part in (found, total):
        yield {
            name: table.with_columns(in_protocol=False, wider=pl.lit(wider.AGGREGATES))
            for name, table in _as_wider(part).items()
        }


def _with_less(
    model: Model, parameters: Tables, sample: Sample, settings: Settings, pairing: Pairing
) -> Iterator[Tables]:
    """The final cost, forecast with each part of the claims hidden."""
    panel, position = sample.panel, cases.open_position(sample.panel)
    job = Job(parameters, panel, position, settings, False, by_year=False)
    changes = {"booked": sample.booked}
    for name, hidden in HIDDEN.items():
        blanked = {part: getattr(panel, part) * np.nan for part in hidden}
        less = own_job(model, job, replace(panel, **blanked))
        found = record_of(model, less, sample.books, changes, pairing, position, OPEN_YEARS)
        given = pl.lit(name).alias("given")
        yield {
            "final": found["booked"].with_columns(given),
            "final_refusals": found["refusals"].with_columns(given),
        }
