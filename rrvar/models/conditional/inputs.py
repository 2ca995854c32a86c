"""What a book's filings say about it: its booked record, weighed against what its claims indicate.

Each input is bounded, so that a book unlike any in the calibration cannot get a wild forecast, and
one that its history cannot give is 0. An indication has shape (statements, rows), and is NaN where
the history gives none.
"""

from dataclasses import dataclass, replace

import numpy as np

from rrvar.estimate.factors import TAIL_DECAY, Industry, factors_of, to_ultimate
from rrvar.estimate.methods import Indication, indicate
from rrvar.estimate.statement import (
    LINKS,
    ROWS,
    Claims,
    Statements,
    latest,
    or_zero,
    times,
    year_before,
)
from rrvar.models.engine.equations import Form
from rrvar.models.engine.inputs import (
    MEMORY,
    SIZE,
    Squash,
    development,
    exposure_of,
    idle_share,
    record_of,
    run_off,
    short_history,
    volatility,
    young_mean,
)
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE, Panel
from rrvar.triangles.position import Position

#: The rows that have signals of their own: ages 1 to 9.
YOUNG = np.s_[:, : LAST_AGE - 1]
#: Wide, so that a reserve at half of its indication is pulled up nearly twice as far as one at ¾.
GAP, GAPS = Squash(2.0), ("indicated_gap", "paid_indicated_gap")
#: Shares of exposure, but for the loss ratio. Widths are about twice the usual spread.
SIGNALS = {
    "last_development": Squash(0.15),
    "earlier_development": Squash(0.25),
    "paid_gap": Squash(0.5),
    "premium_gap": Squash(0.5),
    "reported_gap": Squash(0.5),
    "reported_surprise": Squash(0.3),
    "loss_ratio": Squash(0.3, centre=0.7),
    **dict.fromkeys(GAPS, GAP),
}
#: The signals that need a column which a filing may lack, in the order of FORM.
OPTIONAL_SIGNALS = {
    "premium_gap": "premium",
    "reported_gap": "bulk",
    "reported_surprise": "bulk",
    "loss_ratio": "premium",
    "indicated_gap": "reported",
}


@dataclass(frozen=True)
class Inputs:
    signals: FloatArray  # (books, rows, signals)
    lacking: BoolArray  # (books, rows, optional signals); where the column is unknown
    traits: FloatArray  # (books, traits)
    history: IntArray  # (books,); past years whose development is known
    exposure: FloatArray  # (books, future years, rows)


#: The panel's releases came in waves that a fit could not foresee, so there is no drift. One as
#: large as the panel has shown, of either sign, widens the later years instead.
FORM = Form(
    signals=tuple(SIGNALS),
    traits=(
        "size",
        "volatility",
        "short_history",
        "missing_years",
        "paid_disagreement",
        "claims_volatility",
        "ibnr_share",
        "shortfall",
        "unpaid_share",
    ),
    tail_traits=("size", "missing_years"),
    signals_by_size=("last_development", "paid_gap", *GAPS),
    traits_by_size=("volatility",),
    skew_by_size=True,
    signal_sd=0.1,
    drift_sd=None,
    unknown_drift=0.4,
    idle_drift=0.8,
)

#: On the panel, an estimate from paid alone has a log volatility about this much higher than one
#: from paid and reported, and a shortfall that it shows deserves about half the credit.
PAID_ALONE_VOLATILITY, PAID_ALONE_SHORTFALL = 0.2, 0.5
#: Without booked history, `volatility` follows the claims' by the panel's intercept and slope,
#: and `short_history` is the claims' plus this much, which covers what they cannot show.
BOOKED_BY_CLAIMS, UNSEEN_BOOKING = (0.24, 0.7), 0.15


@dataclass(frozen=True)
class Setting:
    """What the inputs need to know of each statement besides its amounts."""

    industry: Industry
    line: IntArray  # indexes `industry.lines`
    dollars: FloatArray  # what one unit of its amounts is worth in constant dollars
    covered: BoolArray  # (statements, 9); the accident years that the data could have shown
    years: int  # how many to look ahead


#: A typical year's exposures over its run-off add up to this many times today's. A gap is taken
#: over its own year's sum in these units, so a fast book closes as much of it as a slow one.
RUN_OFF_EXPOSURE = 2.5
#: The newest year's booking is expected to be at most this multiple of the last one's. Faster
#: growth in its estimate is more often noise.
FASTEST_GROWTH = 1.25
#: Where no earlier booking is known, a book is taken to hold this multiple of what its claims
#: indicate, as the panel's do; and at least this share of what it books, which may know more.
USUAL_MARGIN, LEAST_OF_BOOKED = 1.15, 2 / 3


def at_risk(
    reserve: FloatArray, filed: Statements, claims: Claims, found: Indication, unpaid: FloatArray
) -> FloatArray:
    """The reserve that risk is in proportion to. Booking less today does not lower it.

    It is the booked one with this year's release put back, or without last year's booking, what
    the claims leave `unpaid`.
    """
    unreleased = claims.last_booked - latest(claims.paid)
    growth = np.clip(ratio(found.ultimate[:, 0], found.ultimate[:, 1], 0.0), 0, FASTEST_GROWTH)
    unreleased[:, 0] = (filed.ultimate - filed.paid)[:, 1, 0] * or_zero(growth)
    booked = np.abs(reserve)
    unseen = np.isnan(unreleased) & (unpaid > 0) & ~np.isnan(reserve)
    seen, indicated = (np.where(unseen, each, 0.0).sum(axis=1) for each in (booked, unpaid))
    multiple = np.maximum(LEAST_OF_BOOKED * ratio(seen, indicated, 0.0), USUAL_MARGIN)
    return np.where(unseen, unpaid * multiple[:, None], np.maximum(booked, or_zero(unreleased)))


def inputs_of(
    filed: Statements, claims: Claims, reserve: FloatArray, initial: FloatArray, setting: Setting
) -> Inputs:
    """`reserve` and the `initial` one have the shape (books, rows) of `claims`; NaN if not held."""
    read = claims.with_history()
    factors = factors_of(read, setting.industry, setting.line)
    found = indicate(read, factors)
    record = record_of(read, factors, found)
    held = at_risk(reserve, filed, claims, found, record.unpaid)
    initial = np.where(np.isnan(initial), found.ultimate - claims.paid[:, :, 0], initial)
    initial[:, 0] = held[:, 0]
    now = or_zero(exposure_of(held, initial, np.arange(held.shape[1]) + 1))
    ahead = run_off(now, found, setting.years)

    booked, reserves = latest(filed.ultimate), filed.ultimate - filed.paid
    first, (before, after) = reserves[:, :, 0], LINKS.ends(filed.ultimate)
    opening = exposure_of(reserves[:, LINKS.row, LINKS.age], first[:, LINKS.row], LINKS.age + 1)
    net, gross = development(after - before, opening)
    idle = idle_share(booked, np.where(np.isnan(first), booked, first) > 0, setting.covered)

    whole = ahead[:, : LAST_AGE - 1].sum(axis=1) / RUN_OFF_EXPOSURE
    indications = {
        "paid_gap": paid_chain_ladder(filed),
        "premium_gap": paid_and_premium(filed),
        "reported_gap": reported_and_case(filed),
        "indicated_gap": found.ultimate,
        "paid_indicated_gap": indicate(read.only("paid"), factors).ultimate,
    }
    values = {
        n: ratio(each[YOUNG] - booked[YOUNG], whole[YOUNG]) for n, each in indications.items()
    }
    values |= {
        "reported_surprise": ratio(reported_surprise(filed)[YOUNG], now[YOUNG]),
        "loss_ratio": (booked / filed.premium)[YOUNG],
    }
    signals = {name: np.zeros(now.shape) for name in FORM.signals}
    for name, value in values.items():
        signals[name][YOUNG] = SIGNALS[name](value)
    # A release is management's own act, so it promises no more until it has stood for a year.
    signals["last_development"] += SIGNALS["last_development"](np.maximum(net[:, :1], 0))
    signals["earlier_development"] += SIGNALS["earlier_development"](net[:, 1:2])
    # The industry's factors miss the latent claims of a run-off, so they earn it less of a release.
    # Those of other lines say nothing of a line without a calibration, so only its own count.
    paid, pooled = factors[0], setting.line[:, None] == len(setting.industry.lines)
    own_part, every = (np.log(to_ultimate(paid.industry * w)) for w in (paid.credibility, 1))
    reach = np.where(pooled, ratio(own_part, every, 0.0), 1)
    for name in GAPS:
        signals[name] *= (1 - idle[:, None] * (signals[name] < 0)) * reach

    columns = {
        "premium": filed.premium,
        "bulk": latest(filed.bulk),
        "reported": latest(read.reported),
    }
    lacking = np.zeros((*now.shape, len(OPTIONAL_SIGNALS)), dtype=bool)
    lacking[YOUNG] = np.dstack([np.isnan(columns[n][YOUNG]) for n in OPTIONAL_SIGNALS.values()])

    paid_alone = np.isnan(columns["reported"][YOUNG]).all(axis=1)
    needed, holds = (or_zero(each[YOUNG]).sum(axis=1) for each in (record.unpaid, abs(reserve)))
    shortfall = np.tanh(np.log(np.maximum(ratio(needed, holds, 1.0), 1.0)))
    claims_volatility = record.volatility - PAID_ALONE_VOLATILITY * paid_alone
    # The part of the claims' record in which nothing is known of what was booked.
    history, years = ((~np.isnan(each)).sum(axis=1) for each in (gross, record.gross))
    unseen = np.maximum(1 - ratio(1 - MEMORY**history, 1 - MEMORY**years, 1.0), 0.0)
    implied = {
        "volatility": BOOKED_BY_CLAIMS[0] + BOOKED_BY_CLAIMS[1] * claims_volatility,
        "short_history": np.minimum(short_history(record.gross) + UNSEEN_BOOKING, 1.0),
    }
    own = {"volatility": volatility(gross), "short_history": short_history(gross)}
    traits = {name: own[name] + unseen * (implied[name] - own[name]) for name in implied}
    estimate = found.ultimate[:, :LAST_AGE]
    apart = ratio(_ladder_to(estimate, filed.paid) - estimate, now[:, :LAST_AGE])
    traits |= {
        "size": SIZE(np.log(or_zero(held).sum(axis=1) * setting.dollars)),
        "missing_years": idle,
        "paid_disagreement": young_mean(np.abs(SIGNALS["paid_gap"](apart)), now),
        "claims_volatility": claims_volatility,
        "ibnr_share": record.ibnr_share,
        "shortfall": shortfall * np.where(paid_alone, PAID_ALONE_SHORTFALL, 1.0),
        "unpaid_share": record.unpaid_share,
    }
    by_trait = np.column_stack([traits[name] for name in FORM.traits])
    return Inputs(np.dstack([*signals.values()]), lacking, by_trait, history, ahead)


def prior_moves(panel: Panel, position: Position) -> tuple[FloatArray, FloatArray]:
    """A Prior row's move in each past year, latest first, and its opening exposure: (books, 9)."""
    closing = panel.prior_age[:, None] - 1 - ROWS[:-1]
    reserve = panel.prior_ultimate - panel.prior_paid

    def at(values: FloatArray, ages: IntArray) -> FloatArray:
        return np.where(ages >= 0, np.take_along_axis(values, np.maximum(ages, 0), 1), np.nan)

    initial = np.where(position.is_prior, position.initial_reserve, 0.0).sum(axis=1, keepdims=True)
    opening = exposure_of(at(reserve, closing - 1), initial, closing)
    moves = at(panel.prior_ultimate, closing) - at(panel.prior_ultimate, closing - 1)
    # Without its payments a balance that runs off would look like a release.
    has_paid = (panel.prior_paid > 0).any(axis=1, keepdims=True)
    known = has_paid & position.is_prior.any(axis=1, keepdims=True)
    return np.where(known, moves, np.nan), opening


def with_prior_record(inputs: Inputs, moves: FloatArray, share: FloatArray) -> Inputs:
    """Lets a Prior row's own `moves` set its signals, and count in the book's volatility.

    `share` is the Prior row's share of the exposure, in its row. No claims method reaches it, so
    its gap is what its recent mean move would add up to while it runs off.
    """
    weights = ~np.isnan(moves) * MEMORY ** ROWS[:-1]
    share = share * weights.any(axis=1, keepdims=True)
    telling = np.column_stack([np.maximum(moves[:, 0], 0), moves[:, 1:]])
    usual = ratio((weights * or_zero(telling)).sum(axis=1), weights.sum(axis=1))
    own = {
        "last_development": SIGNALS["last_development"](telling[:, 0]),
        "earlier_development": SIGNALS["earlier_development"](moves[:, 1]),
        **dict.fromkeys(GAPS, GAP(usual / (1 - TAIL_DECAY))),
    }
    signals, traits = inputs.signals.copy(), inputs.traits.copy()
    book, row = np.nonzero(share)
    for name, values in own.items():
        signals[book, row, FORM.signals.index(name)] = values[book]
    column, part = FORM.traits.index("volatility"), share[book, row]
    rest, prior = np.exp(traits[book, column]), np.exp(volatility(np.abs(moves[book])))
    traits[book, column] = np.log((1 - part) * rest + part * prior)
    return replace(inputs, signals=signals, traits=traits)


def paid_chain_ladder(filed: Statements) -> FloatArray:
    """Latest paid times recent factors. The oldest year's booked ultimate supplies the tail."""
    return _ladder_to(latest(filed.ultimate), filed.paid)


def _ladder_to(ultimate: FloatArray, triangle: FloatArray) -> FloatArray:
    paid, factors = latest(triangle), _factors(triangle, years_ago=0)
    to_booked = ratio(ultimate, paid)
    to_ultimate = to_booked.copy("F")
    for row in ROWS[-2::-1]:
        chained = factors[:, row] * to_ultimate[:, row + 1]
        to_ultimate[:, row] = np.where(chained > 0, chained, to_booked[:, row])
    return np.where(paid > 0, paid * to_ultimate, np.nan)


def paid_and_premium(filed: Statements) -> FloatArray:
    """Latest paid, plus the share of premium that older years turned out to owe at this age."""
    premium = np.broadcast_to(filed.premium[:, :, None], filed.paid.shape)
    return _in_hindsight(filed, filed.paid, premium)


def reported_and_case(filed: Statements) -> FloatArray:
    """Latest reported, plus the multiple of case reserves that older years turned out to need."""
    reported = filed.reported
    return _in_hindsight(filed, reported, reported - filed.paid)


def least_shortfall(filed: Statements) -> FloatArray:
    """The least by which an indication exceeds the booked years at ages 1 to 9: (statements,)."""
    methods = (paid_chain_ladder, paid_and_premium, reported_and_case)
    gaps = (np.array([method(filed) for method in methods]) - latest(filed.ultimate))[:, :, :-1]
    return np.fmin.reduce(np.where(np.isnan(gaps).all(axis=2), np.nan, np.nansum(gaps, axis=2)))


def reported_surprise(filed: Statements) -> FloatArray:
    """Last year's reported losses, less what the factors of a year earlier expected."""
    reported = filed.reported
    into_age = np.pad(_factors(reported, years_ago=1), ((0, 0), (1, 0)), constant_values=np.nan)
    return latest(reported) - year_before(reported) * into_age


def _factors(triangle: FloatArray, years_ago: int) -> FloatArray:
    """Age-to-age factors as they stood some years ago, with more weight on recent diagonals."""
    weights = LINKS.by_age * (MEMORY**LINKS.ago * (years_ago <= LINKS.ago))[:, None]
    before, after = (times(side, weights) for side in LINKS.pairs(triangle))
    return ratio(after, before)


def _in_hindsight(filed: Statements, known: FloatArray, base: FloatArray) -> FloatArray:
    """`known` plus `base` times the ratio that today's ultimates of older years imply."""
    weights = np.eye(LAST_AGE)[LINKS.age] * MEMORY ** LINKS.ago[:, None]
    needed = latest(filed.ultimate)[:, LINKS.row] - known[:, LINKS.row, LINKS.age]
    older = base[:, LINKS.row, LINKS.age]
    both = ~np.isnan(needed + older)
    top, bottom = (times(np.where(both, side, 0.0), weights) for side in (needed, older))
    return latest(known) + latest(base) * ratio(top, bottom)
