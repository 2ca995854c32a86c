"""The deterministic projection: today's central estimate, which the trials move around."""

from dataclasses import dataclass

import numpy as np

from rrvar.arrays import BoolArray, FloatArray, IntArray
from rrvar.models.structural import loss_ratios
from rrvar.models.structural.benchmarks import Benchmarks, benchmarks_for
from rrvar.models.structural.development import Development, development_of
from rrvar.models.structural.economy import Economy, economy_at
from rrvar.models.structural.factors import first_of
from rrvar.models.structural.history import AGES, History, diagonal, history_of
from rrvar.models.structural.loss_ratios import (
    BORNHUETTER_FERGUSON,
    CHAIN_LADDER,
    EXPECTED_LOSS_RATIO,
    OLDEST_AGE_WITH_A_CHOICE,
    arma,
)
from rrvar.models.structural.selections import Selected, selected_for
from rrvar.panel import LAST_AGE, Panel, last_known
from rrvar.schema import Tables
from rrvar.settings import Settings
from rrvar.settings.structural import StructuralSettings


@dataclass(frozen=True)
class Years:
    """The ten newest accident years, shape (books, 10), youngest first. Unfiled years are 0."""

    filed: BoolArray
    paid: FloatArray
    premium: FloatArray  # NaN where it cannot be used
    method: IntArray
    overruled: BoolArray  # the method asked for or indicated could not be used
    from_booked: BoolArray  # with nothing to develop, the booked ultimate stands in
    skill: FloatArray  # of the chain ladder
    blended_skill: FloatArray  # of Bornhuetter–Ferguson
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
    years: Years
    pricing: Pricing


def project(parameters: Tables, panel: Panel, settings: Settings) -> Projection:
    own = settings.structural
    economy = economy_at(panel.as_of, own)
    benchmarks = benchmarks_for(parameters, panel)
    selected = selected_for(panel, own)
    history = history_of(panel, economy, selected.reported, own)
    development = development_of(history, benchmarks, selected, settings)

    premium = loss_ratios.usable_premium(panel.premium, last_known(panel.ultimate))[:, ::-1]
    ratios = _chain_ladder_ultimates(history, development) / premium
    ratios = np.where(loss_ratios.is_credible(ratios), ratios, np.nan)
    long_run = first_of(selected.loss_ratio, loss_ratios.mean_of(ratios))
    long_run = np.where(long_run > 0, long_run, np.nan)
    skills = _skills(history, development, premium, ratios)
    premium = np.where(np.isnan(long_run)[:, None], np.nan, premium[:, AGES])
    years, coming = _years(panel, history, development, selected, premium, long_run, skills, own)

    # Years that lean on the ARMA model would flatter its errors.
    independent = ratios.copy()
    independent[:, AGES] = np.where(years.method == CHAIN_LADDER, ratios[:, AGES], np.nan)
    variance, count = loss_ratios.error_variance(independent, long_run, own)
    variance = first_of(
        selected.loss_ratio_cv**2, variance * (1 + own.parameter_risk / count.clip(1))
    )
    spread = first_of(variance, _spread(ratios, long_run), benchmarks.loss_ratio_variance)
    next_premium = first_of(selected.premium, years.premium[:, 0] * (1 + own.premium_growth))
    priced = (next_premium * coming > 0) & ~np.isnan(spread)
    pricing = Pricing(
        long_run=long_run,
        variance=np.nan_to_num(spread),
        variance_is_own=~np.isnan(variance),
        premium=np.where(priced, next_premium, np.nan),
        loss_ratio=coming,
    )
    return Projection(economy, benchmarks, selected, history, development, years, pricing)


def _chain_ladder_ultimates(history: History, development: Development) -> FloatArray:
    """From usable cells only, shape (books, years). Older years stop at age 10 and the tail."""
    ultimates = history.actual_basis[:, :, -1] * development.tail_factor[:, None]
    unpaid = history.latest * development.to_ultimate - history.latest_paid
    ultimates[:, AGES] = diagonal(history.actual_paid) + unpaid
    return ultimates


def _spread(ratios: FloatArray, long_run: FloatArray) -> FloatArray:
    return loss_ratios.mean_of((ratios / long_run[:, None] - 1) ** 2, loss_ratios.FEWEST_YEARS)


def _share_developed(development: Development) -> FloatArray:
    return np.minimum(1 / development.to_ultimate, 1)


def _skills(
    history: History, development: Development, premium: FloatArray, ratios: FloatArray
) -> tuple[FloatArray, FloatArray]:
    projected = history.basis * development.to_ultimate[:, None]
    misses = (projected - last_known(projected)[..., None]) * (history.restore / premium)[..., None]
    earlier = np.minimum(np.arange(ratios.shape[1]), LAST_AGE - 1)[:, None] > AGES
    misses = np.where(earlier, misses, np.nan)
    return loss_ratios.skills(misses, ratios, _share_developed(development))


def _years(
    panel: Panel,
    history: History,
    development: Development,
    selected: Selected,
    premium: FloatArray,
    long_run: FloatArray,
    skills: tuple[FloatArray, FloatArray],
    settings: StructuralSettings,
) -> tuple[Years, FloatArray]:
    """Each year's method and ultimate, oldest first, and then the coming year's loss ratio."""
    booked, paid = (panel.diagonal(t)[:, AGES] for t in (panel.ultimate, panel.paid))
    filed = ~np.isnan(booked - paid)
    premium = np.where(filed, premium, np.nan)
    has_choice = ~np.isnan(premium) & (AGES < OLDEST_AGE_WITH_A_CHOICE)
    bare = filed & (history.latest <= 0) & (booked > paid)

    wanted = np.full(filed.shape, CHAIN_LADDER)
    if settings.method == "skill":
        wanted = np.where(has_choice, loss_ratios.indicated_methods(*skills), CHAIN_LADDER)
    # A factor cannot develop nothing.
    wanted = np.where(bare & has_choice & (wanted == CHAIN_LADDER), BORNHUETTER_FERGUSON, wanted)
    wanted = first_of(selected.methods, wanted.astype(np.float64)).astype(np.intp)
    method = np.where(has_choice, wanted, CHAIN_LADDER)
    from_booked = bare & (method == CHAIN_LADDER) & (booked > 0) & (AGES < LAST_AGE - 1)

    developed = np.where(from_booked, booked, history.latest * development.to_ultimate)
    chain_ladder = np.where(from_booked, booked, paid + developed - history.latest_paid)
    emerged = paid + history.latest - history.latest_paid
    share = _share_developed(development)
    weight, expected, ultimate = np.ones((3, *filed.shape))
    last = before = long_run
    for year in AGES[::-1]:
        expected[:, year] = arma(last, before, long_run, settings)
        losses = expected[:, year] * premium[:, year]
        # An expected loss ratio that claims have already passed is no estimate of them.
        passed = (method[:, year] == EXPECTED_LOSS_RATIO) & (losses < emerged[:, year])
        method[passed, year] = BORNHUETTER_FERGUSON
        weight[:, year] = np.choose(method[:, year], [1.0, share[:, year], 0.0])
        ultimate[:, year] = weight[:, year] * chain_ladder[:, year]
        ultimate[:, year] += (1 - weight[:, year]) * np.nan_to_num(losses)
        wild = ~loss_ratios.is_credible(ultimate[:, year] / premium[:, year])
        premium[wild & (method[:, year] == CHAIN_LADDER), year] = np.nan
        last, before = first_of(ultimate[:, year] / premium[:, year], expected[:, year]), last

    def if_filed(amounts: FloatArray) -> FloatArray:
        return np.where(filed, amounts, 0.0)

    years = Years(
        filed=filed,
        paid=if_filed(paid),
        premium=premium,
        method=method,
        overruled=filed & (method != wanted),
        from_booked=from_booked,
        skill=skills[0],
        blended_skill=skills[1],
        developed=if_filed(developed),
        chain_ladder=if_filed(chain_ladder),
        weight=weight,
        expected_ratio=expected,
        ultimate=if_filed(ultimate),
    )
    return years, arma(last, before, long_run, settings)
