"""The deterministic projection: today's central estimate, which the trials move around."""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.config.run import RunSettings
from rrvar.models.structural.development import (
    AGES,
    Development,
    History,
    Selected,
    development_of,
    diagonal,
    held_years,
    history_of,
    selected_for,
)
from rrvar.models.structural.economy import Economy, economy_at
from rrvar.models.structural.fit import (
    BORNHUETTER_FERGUSON,
    CHAIN_LADDER,
    EXPECTED_LOSS_RATIO,
    FEWEST_YEARS,
    OLDEST_AGE_WITH_A_CHOICE,
    Benchmarks,
    arma,
    benchmarks_for,
    error_variance,
    first_of,
    indicated_methods,
    is_credible,
    mean_of,
    skills,
    usable_premium,
)
from rrvar.models.structural.settings import StructuralSettings
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import LAST_AGE, Panel, last_known


@dataclass(frozen=True)
class Record:
    """What a book's usable cells say of its loss ratios. NaN is unusable or untested."""

    premium: FloatArray  # (books, years), youngest first
    ratios: FloatArray  # by the chain ladder
    long_run: FloatArray  # (books,)
    share: FloatArray  # (books, ages): of the ultimate that is expected to have emerged
    skill: FloatArray  # (books, ages), of the chain ladder
    blended_skill: FloatArray  # of Bornhuetter–Ferguson


@dataclass(frozen=True)
class Years:
    """The ten newest accident years, shape (books, 10), youngest first. Unfiled years are 0."""

    filed: BoolArray
    booked: FloatArray
    paid: FloatArray
    emerged: FloatArray  # the latest amount on the book's basis
    premium: FloatArray  # NaN where it cannot be used
    method: IntArray
    overruled: BoolArray  # the method asked for or indicated could not be used
    from_booked: BoolArray  # with nothing to develop, the booked ultimate stands in
    developed: FloatArray  # the chain ladder's ultimate, in the terms that factors apply to
    chain_ladder: FloatArray  # its ultimate in actual dollars
    weight: FloatArray  # of the chain ladder in the selected ultimate
    expected_ratio: FloatArray
    ultimate: FloatArray

    @property
    def unpaid(self) -> FloatArray:
        return self.ultimate - self.paid


@dataclass(frozen=True)
class Pricing:
    """Each has shape (books,)."""

    long_run: FloatArray
    variance: FloatArray  # relative, of a loss ratio about its expectation
    variance_is_own: BoolArray
    premium: FloatArray  # of the coming accident year; NaN where it cannot be priced
    loss_ratio: FloatArray


@dataclass(frozen=True)
class Projection:
    economy: Economy
    benchmarks: Benchmarks
    selected: Selected
    history: History
    development: Development
    record: Record
    years: Years
    pricing: Pricing


def project(parameters: Tables, panel: Panel, settings: RunSettings) -> Projection:
    own = settings.of(StructuralSettings)
    economy = economy_at(panel.as_of, own, parameters)
    benchmarks = benchmarks_for(parameters, panel)
    selected = selected_for(panel, own)
    history = history_of(panel, economy, selected.reported, own)
    development = development_of(history, benchmarks, selected, settings)
    record = _record(panel, history, development, selected)
    years = _chain_ladder_years(panel, history, development, record)
    years, coming = _with_methods(years, record, selected, own)
    pricing = _pricing(years, coming, record, selected, benchmarks, own)
    return Projection(economy, benchmarks, selected, history, development, record, years, pricing)


def _record(panel: Panel, history: History, development: Development, selected: Selected) -> Record:
    losses = last_known(panel.ultimate)
    losses = np.where(np.isnan(losses).all(axis=1, keepdims=True), last_known(panel.claims), losses)
    premium = usable_premium(panel.premium, losses)[:, ::-1]
    # Years past the diagonal stop at age 10 and the tail.
    ultimates = history.actual_basis[:, :, -1] * development.tail_factor[:, None]
    unpaid = history.latest * development.to_ultimate - history.latest_paid
    ultimates[:, AGES] = diagonal(history.actual_paid) + unpaid
    ratios = np.where(is_credible(ultimates / premium), ultimates / premium, np.nan)
    long_run = first_of(selected.loss_ratio, mean_of(ratios))

    projected = history.basis * development.to_ultimate[:, None]
    misses = (projected - last_known(projected)[..., None]) * (history.restore / premium)[..., None]
    earlier = np.minimum(np.arange(ratios.shape[1]), LAST_AGE - 1)[:, None] > AGES
    share = np.minimum(1 / development.to_ultimate, 1)
    return Record(
        np.where(long_run[:, None] > 0, premium, np.nan),
        ratios,
        np.where(long_run > 0, long_run, np.nan),
        share,
        *skills(np.where(earlier, misses, np.nan), ratios, share),
    )


def _chain_ladder_years(
    panel: Panel, history: History, development: Development, record: Record
) -> Years:
    booked, paid = (panel.diagonal(t)[:, AGES] for t in (panel.ultimate, panel.paid))
    filed = held_years(booked, paid)

    def if_filed(amounts: FloatArray) -> FloatArray:
        return np.where(filed, amounts, 0.0)

    developed = history.latest * development.to_ultimate
    ultimate = if_filed(paid + developed - history.latest_paid)
    return Years(
        filed=filed,
        booked=if_filed(booked),
        paid=if_filed(paid),
        emerged=if_filed(paid + history.latest - history.latest_paid),
        premium=np.where(filed, record.premium[:, AGES], np.nan),
        method=np.full(filed.shape, CHAIN_LADDER),
        overruled=np.zeros_like(filed),
        from_booked=np.zeros_like(filed),
        developed=if_filed(developed),
        chain_ladder=ultimate,
        weight=np.ones(filed.shape),
        expected_ratio=np.full(filed.shape, np.nan),
        ultimate=ultimate,
    )


def _with_methods(
    years: Years, record: Record, selected: Selected, settings: StructuralSettings
) -> tuple[Years, FloatArray]:
    """Each year under its own method, and the coming year's expected loss ratio."""
    has_choice = ~np.isnan(years.premium) & (AGES < OLDEST_AGE_WITH_A_CHOICE)
    # A factor cannot develop nothing.
    bare = (years.developed <= 0) & (years.booked > years.paid)
    wanted = years.method
    if settings.method == "skill":
        wanted = indicated_methods(record.skill, record.blended_skill)
    wanted = np.where(bare & (wanted == CHAIN_LADDER), BORNHUETTER_FERGUSON, wanted)
    wanted = np.where(has_choice, wanted, CHAIN_LADDER)
    wanted = first_of(selected.methods, wanted.astype(np.float64)).astype(np.intp)
    method = np.where(has_choice, wanted, CHAIN_LADDER)
    from_booked = bare & (method == CHAIN_LADDER) & (years.booked > 0) & (AGES < LAST_AGE - 1)
    years = replace(
        years,
        method=method,
        from_booked=from_booked,
        developed=np.where(from_booked, years.booked, years.developed),
        chain_ladder=np.where(from_booked, years.booked, years.chain_ladder),
    )
    years, coming = _down_the_column(years, record, settings)
    return replace(years, overruled=years.filed & (years.method != wanted)), coming


def _down_the_column(
    years: Years, record: Record, settings: StructuralSettings
) -> tuple[Years, FloatArray]:
    """Oldest year first, since each selected loss ratio feeds the next. Section 3.4.3."""
    method, premium = years.method.copy(), years.premium.copy()
    weight, expected, ultimate = np.ones((3, *method.shape))
    last = before = record.long_run
    for year in AGES[::-1]:
        expected[:, year] = arma(last, before, record.long_run, settings)
        losses = np.nan_to_num(expected[:, year] * premium[:, year])
        # An expected loss ratio that claims have already passed is no estimate of them.
        passed = (method[:, year] == EXPECTED_LOSS_RATIO) & (losses < years.emerged[:, year])
        method[passed, year] = BORNHUETTER_FERGUSON
        weight[:, year] = share = np.choose(method[:, year], [1.0, record.share[:, year], 0.0])
        ultimate[:, year] = share * years.chain_ladder[:, year] + (1 - share) * losses
        wild = ~is_credible(ultimate[:, year] / premium[:, year])
        premium[wild & (method[:, year] == CHAIN_LADDER), year] = np.nan
        last, before = first_of(ultimate[:, year] / premium[:, year], expected[:, year]), last
    years = replace(
        years,
        method=method,
        premium=premium,
        weight=weight,
        expected_ratio=expected,
        ultimate=ultimate,
    )
    return years, arma(last, before, record.long_run, settings)


def _pricing(
    years: Years,
    coming: FloatArray,
    record: Record,
    selected: Selected,
    benchmarks: Benchmarks,
    settings: StructuralSettings,
) -> Pricing:
    # Years that lean on the ARMA model would flatter its errors.
    independent = record.ratios.copy()
    independent[:, AGES] = np.where(years.method == CHAIN_LADDER, independent[:, AGES], np.nan)
    variance, count = error_variance(independent, record.long_run, settings)
    variance *= 1 + settings.parameter_risk / np.maximum(count, 1)
    own = first_of(selected.loss_ratio_cv**2, variance)
    gaps = record.ratios / record.long_run[:, None] - 1
    spread = mean_of(gaps**2, FEWEST_YEARS)
    variance = first_of(own, spread, benchmarks.loss_ratio_variance)
    premium = first_of(selected.premium, years.premium[:, 0] * (1 + settings.premium_growth))
    return Pricing(
        long_run=record.long_run,
        variance=np.nan_to_num(variance),
        variance_is_own=~np.isnan(own),
        premium=np.where((premium * coming > 0) & ~np.isnan(variance), premium, np.nan),
        loss_ratio=coming,
    )
