"""Payout patterns: of what is unpaid at each age, the share that is paid in the next year."""

import numpy as np
import polars as pl

from rrvar.config.run import RunSettings
from rrvar.stats.arrays import FloatArray
from rrvar.tables.schema import ALL, Tables
from rrvar.triangles.chain_ladder import link_pairs, ratio, to_ultimate
from rrvar.triangles.panel import LAST_AGE, Panel, last_known

#: The rate from age 10 on is that of this many last steps together, since one alone is noisy.
TAIL_STEPS = 3
#: Keeps the mean term of the tail under ten years where late payments are next to none.
LEAST_TAIL_RATE = 0.1
#: For an age at which the whole calibration shows no payment: a mean term of about three years.
DEFAULT_RATE = 0.3
#: A line or the pool of lines stands on its own data unless it has hardly any (thousands).
LINE_CREDIBILITY = 1_000.0


def fit(panel: Panel, settings: RunSettings) -> Tables:
    """Each line's pattern, and the pattern pooled over lines."""
    paid, unpaid = experience(panel)

    def rates(books: slice | np.ndarray, prior: FloatArray) -> tuple[FloatArray, FloatArray]:
        volume = unpaid[books].sum(axis=0)
        return blend(paid[books].sum(axis=0), volume, prior, LINE_CREDIBILITY), volume

    patterns = {ALL: rates(slice(None), np.full(LAST_AGE, DEFAULT_RATE))}
    for line in sorted(set(panel.line.tolist()) - {ALL}):
        patterns[line] = rates(panel.line == line, patterns[ALL][0])
    frames = [
        pl.DataFrame(
            {"line": line, "age": np.arange(1, LAST_AGE + 1), "payout_rate": rate, "unpaid": volume}
        )
        for line, (rate, volume) in patterns.items()
    ]
    return {"capital_payout": pl.concat(frames)}


def experience(panel: Panel) -> tuple[FloatArray, FloatArray]:
    """What was paid in the year after each age, and what was unpaid at it; (books, 10) each.

    Unpaid is the paid chain ladder's, so that a redundant reserve does not pass for a slow one.
    Only what lies beyond the last age with a factor is taken from the booked ultimate.
    """
    paid, ultimate = (panel.usable(each)[:, :, :LAST_AGE] for each in (panel.paid, panel.ultimate))
    before, after = link_pairs(paid)
    booked = (after > 0) & (ultimate[:, :, 1:] > 0)
    beyond = ratio(np.where(booked, ultimate[:, :, 1:], 0).sum(axis=1), (after * booked).sum(1))
    tail = np.fmax(last_known(beyond), 1.0)
    before, after = before.sum(axis=1), after.sum(axis=1)
    remaining = to_ultimate(ratio(after, before, 1.0))[:, :-1] * tail[:, None]
    return _with_tail(after - before), _with_tail(before * np.maximum(remaining - 1, 0.0))


def _with_tail(by_step: FloatArray) -> FloatArray:
    return np.column_stack([by_step, by_step[:, -TAIL_STEPS:].sum(axis=1)])


def blend(
    paid: FloatArray, unpaid: FloatArray, prior: FloatArray, volume: FloatArray | float
) -> FloatArray:
    """Own rates with credibility `unpaid / (unpaid + volume)`, and the prior's for the rest."""
    rates = (np.clip(paid, 0.0, unpaid) + volume * prior) / (unpaid + volume)
    rates[..., -1] = np.maximum(rates[..., -1], LEAST_TAIL_RATE)
    return rates


def book_rates(
    parameters: Tables, panel: Panel, settings: RunSettings
) -> tuple[FloatArray, FloatArray]:
    """Each book's payout rates, and the weight of its own data in them; (books, 10) each."""
    table = parameters["capital_payout"]
    by_line: dict[str, FloatArray] = {}
    columns = (table[name].to_list() for name in ("line", "age", "payout_rate"))
    for line, age, rate in zip(*columns, strict=True):
        by_line.setdefault(line, np.zeros(LAST_AGE))[age - 1] = rate
    prior = np.array([by_line.get(line, by_line[ALL]) for line in panel.model_line])
    paid, unpaid = experience(panel)
    volume = settings.capital.payout_credibility / panel.exchange_rate[:, None]
    return blend(paid, unpaid, prior, volume), unpaid / (unpaid + volume)
