"""One book's estimate a year later, by log-t simulation. Wacek, appendix C."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from rrvar.arrays import BoolArray, FloatArray
from rrvar.models.chain_ladder import ratio
from rrvar.models.wacek.factors import PAID, STEPS
from rrvar.models.wacek.valuation import Valuation, bornhuetter_ferguson
from rrvar.settings.wacek import WacekSettings
from rrvar.streams import stream

#: Row n picks the steps that remain once a year of age n has taken its own.
LATER_STEPS = np.triu(np.ones((STEPS, STEPS)), 1)


@dataclass(frozen=True)
class NextYear:
    """The years now aged 0 to 9, a year on. Shape (bases, ages, trials)."""

    amount: FloatArray
    ldf: FloatArray
    chain_ladder: FloatArray
    bornhuetter_ferguson: FloatArray


@dataclass(frozen=True)
class Outcomes:
    """Shape (ages 0 to 9, trials); 0 for a year that does not move."""

    change: FloatArray  # in the estimated ultimate
    paid: FloatArray  # during the year


def t_deviates(uniforms: FloatArray, window: int, clip: float) -> FloatArray:
    return stdtrit(window - 1, np.clip(uniforms, clip, 1 - clip))


@lru_cache(maxsize=4)
def shocks(seed: int, trials: int, ages: int, window: int, clip: float) -> FloatArray:
    """Stratified t draws, shape (ages from 0, trials). Paid and reported share them."""
    lower = t_deviates((np.arange((trials + 1) // 2) + 0.5) / trials, window, clip)
    strata = np.concatenate([lower, -lower[: trials // 2]]).astype(np.float32)
    draws = np.stack([stream(seed, "wacek", age).permutation(strata) for age in range(ages)])
    draws.flags.writeable = False
    return draws


def scaled(book: Valuation, scale: float) -> Valuation:
    """The industry's factors with an insurer's variation and the same expected values."""
    return replace(book, sd=book.sd * scale)


def moving(book: Valuation) -> BoolArray:
    """The years aged 0 to 9 that have an estimate, and a variance for each step ahead."""
    unknown = np.isnan(book.sd)
    ahead = np.logical_or.accumulate(unknown[:, ::-1], axis=1)[:, ::-1]
    served = book.served[:, :STEPS]
    return np.asarray(served.any(axis=0) & ~(served & ahead).any(axis=0))


def spread(book: Valuation, window: int) -> FloatArray:
    """The log-t's scale, widened for the uncertainty of both parameters. Formula C.2."""
    count = np.where(book.own_sd, book.count, window)
    return np.nan_to_num(book.sd) * np.sqrt((count + 1) / count)


def largest_shock(sd: FloatArray, settings: WacekSettings) -> FloatArray:
    """The log shock, from the median, that takes a factor to `max_shock` times its expected value.

    A bound on the median would tighten as the sd grows, and more variation would lower the risk.
    """
    return np.log(settings.max_shock) + np.nan_to_num(sd) ** 2 / 2


def bounded(shock: FloatArray, sd: FloatArray, settings: WacekSettings) -> FloatArray:
    return np.minimum(shock, _column(largest_shock(sd, settings)), out=shock)


def next_year(book: Valuation, draws: FloatArray, settings: WacekSettings) -> NextYear:
    """Each step's new factor develops one year, and revises the tail of the younger ones."""
    served = book.served[:, :STEPS]
    log_expected = np.nan_to_num(book.log_expected)
    median = log_expected - np.nan_to_num(book.sd) ** 2 / 2
    shock = bounded(_column(spread(book, settings.window)) * draws[:STEPS], book.sd, settings)
    # A step that no accident year is about to take keeps its factor.
    observed = book.amount[:, :STEPS] > 0
    weight = observed / np.minimum(book.count + 1, settings.window)
    rolled = (book.kept + median) * weight + settings.keep_variance_term * book.variance_term
    revised = np.where(observed, rolled, log_expected)
    log_ldf = revised @ LATER_STEPS.T + np.log(book.ldf[:, STEPS:])
    loadings = (LATER_STEPS * weight[:, None, :] * served[..., None]).astype(np.float32)
    ldf = loadings @ shock
    ldf += _column(np.where(served, log_ldf, 0.0))
    np.exp(ldf, out=ldf)
    now = np.where(served, book.amount[:, :STEPS], 0.0)
    amount = np.exp(shock, out=shock)
    amount *= _column(now * np.exp(median))
    expected = _column(now * np.exp(log_expected))
    return NextYear(amount, ldf, amount * ldf, bornhuetter_ferguson(amount, expected, ldf))


def outcomes(book: Valuation, draws: FloatArray, settings: WacekSettings) -> Outcomes:
    ahead, moves = next_year(book, draws, settings), moving(book)
    served = book.served[:, :STEPS]
    share = ratio(moves.astype(float), 2.0 * served.sum(axis=0), 0.0)
    change = ahead.chain_ladder.sum(axis=0)
    change += ahead.bornhuetter_ferguson.sum(axis=0)
    change *= _column(share)
    change -= _column(np.where(moves, book.ultimate[:STEPS], 0.0))
    pays = moves & served[PAID]
    paid = ahead.amount[PAID] - _column(book.paid[:STEPS])
    paid[~pays] = 0
    return Outcomes(change, paid)


def tail_changes(
    book: Valuation, ultimate: FloatArray, draws: FloatArray, settings: WacekSettings
) -> FloatArray:
    """Changes of the years that have no step left, given by slot; shape (slots, trials).

    The paper holds them fixed. Here they move as the last step does, less with every year.
    """
    last = book.sd[:, -1]
    known = ~np.isnan(last)
    years_past = np.maximum(np.arange(len(ultimate)) + 2 - STEPS, 0)
    sd = last[known].sum() / max(known.sum(), 1) * settings.tail_decay**years_past
    widened = sd * np.sqrt((settings.window + 1) / settings.window)
    changes = np.zeros((len(ultimate), draws.shape[1]), dtype=np.float32)
    slots = np.flatnonzero(ultimate)
    shock = bounded(_column(widened[slots]) * draws[slots + 1], sd[slots], settings)
    changes[slots] = _column(ultimate[slots]) * np.expm1(shock - _column(sd[slots] ** 2 / 2))
    return changes


def _column(values: FloatArray | BoolArray) -> FloatArray:
    return values[..., None].astype(np.float32)
