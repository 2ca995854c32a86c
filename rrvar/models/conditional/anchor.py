"""Version 2's inputs, which weigh what a book has booked against what its claims indicate."""

from dataclasses import dataclass

import numpy as np

from rrvar.models.conditional.inputs import SIGNALS, Inputs
from rrvar.models.engine.claims import (
    TAIL_DECAY,
    Claims,
    Factors,
    Industry,
    factors_of,
    to_ultimate,
)
from rrvar.models.engine.exposure import exposure_of
from rrvar.models.engine.form import Form
from rrvar.models.engine.indication import indicate
from rrvar.models.engine.record import record_of, young_mean
from rrvar.models.engine.statement import ROWS, Statements, latest, or_zero
from rrvar.models.engine.traits import MEMORY, SIZE, Squash, development, idle_share, short_history, volatility
from rrvar.stats.arrays import BoolArray, FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio
from rrvar.triangles.panel import LAST_AGE, Panel
from rrvar.triangles.position import Position

#: Wide, so that a reserve at half of its indication is pulled up nearly twice as far as one at ¾.
GAP = Squash(2.0)
GAPS = ("indicated_gap", "paid_indicated_gap")

#: The panel's releases came in waves that a fit could not foresee, so there is no drift. One as
#: large as the panel has shown, of either sign, widens the later years instead.
FORM = Form(
    signals=(*SIGNALS, *GAPS),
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


def inputs_of(filed: Statements, claims: Claims, reserve: FloatArray, setting: Setting) -> Inputs:
    """The inputs of books whose rows hold `reserve`, shape (books, rows)."""
    claims = claims.with_history()
    factors = factors_of(claims, setting.industry, setting.line)
    found = indicate(claims, factors)
    record = record_of(claims, factors, found)
    young, booked = np.s_[:, : LAST_AGE - 1], latest(filed.ultimate)
    reserves = filed.ultimate - filed.paid
    initial, (before, after) = reserves[:, :, 0], LINKS.ends(filed.ultimate)
    opening = exposure_of(reserves[:, LINKS.row, LINKS.age], initial[:, LINKS.row], LINKS.age + 1)
    net, gross = development(after - before, opening)
    exposure = exposure_of(latest(reserves), initial, ROWS + 1)

    by_year = _year_signals(filed, exposure, exposure_of(year_before(reserves), initial, ROWS))
    by_book = {"last_development": net[:, :1], "earlier_development": net[:, 1:2]}
    signals = np.zeros((*reserve.shape, len(SIGNALS)), order="F")
    for column, (name, squash) in enumerate(SIGNALS.items()):
        if name in by_book:
            signals[:, :, column] = squash(by_book[name])
        else:
            signals[young][..., column] = squash(by_year[name][young])

    columns = {"premium": filed.premium, "bulk": latest(filed.bulk), "reported": latest(claims.reported)}
    lacking = np.zeros((*reserve.shape, len(OPTIONAL_SIGNALS)), dtype=bool)
    lacking[young] = np.dstack([np.isnan(columns[n][young]) for n in OPTIONAL_SIGNALS.values()])
    unreported = np.isnan(columns["reported"][young])

    gaps = np.zeros((*reserve.shape, len(GAPS)), order="F")
    for column, each in enumerate((found, indicate(claims.only("paid"), factors))):
        gaps[young][..., column] = GAP(ratio(each.ultimate[young] - booked[young], exposure[young]))
    gaps[young][..., 0] *= ~unreported
    written = np.where(np.isnan(initial), booked, initial) > 0
    idle = idle_share(booked, written, setting.covered)
    # The industry's factors miss the latent claims of a run-off, so they earn it less of a release.
    gaps = np.where(gaps < 0, gaps * (1 - idle[:, None, None]), gaps)
    if (pooled := setting.line == len(setting.industry.lines)).any():
        gaps[young][pooled] *= _own_share(factors[0])[young][pooled, :, None]

    paid_alone = unreported.all(axis=1)
    needed = ratio(record.unpaid[young].sum(axis=1), np.abs(reserve[young]).sum(axis=1), 1.0)
    shortfall = np.tanh(np.log(np.maximum(needed, 1.0)))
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
    disagreement = np.abs(SIGNALS["paid_gap"](by_year["paid_gap"]))
    traits |= {
        "size": SIZE(np.log(np.abs(reserve).sum(axis=1) * setting.dollars)),
        "missing_years": idle,
        "paid_disagreement": young_mean(disagreement, or_zero(exposure)),
        "claims_volatility": claims_volatility,
        "ibnr_share": record.ibnr_share,
        "shortfall": shortfall * np.where(paid_alone, PAID_ALONE_SHORTFALL, 1.0),
        "unpaid_share": record.unpaid_share,
    }
    by_trait = np.column_stack([traits[name] for name in FORM.traits])
    return Inputs(np.dstack([signals, gaps]), lacking, by_trait, history)


def _own_share(paid: Factors) -> FloatArray:
    """The part of the development still to come at each age that the book's own factors give.

    For a line without a calibration the rest is that of other lines, and says nothing of it.
    """
    own = np.log(to_ultimate(paid.credibility * paid.industry))
    return own / np.log(to_ultimate(paid.industry))


def prior_moves(panel: Panel, position: Position) -> FloatArray:
    """A Prior row's move over its opening exposure in each past year, latest first: (books, 9)."""
    closing = panel.prior_age[:, None] - 1 - ROWS[:-1]
    reserve = panel.prior_ultimate - panel.prior_paid

    def at(values: FloatArray, ages: IntArray) -> FloatArray:
        return np.where(ages >= 0, np.take_along_axis(values, np.maximum(ages, 0), 1), np.nan)

    initial = np.where(position.is_prior, position.initial_reserve, 0.0).sum(axis=1, keepdims=True)
    opening = exposure_of(at(reserve, closing - 1), initial, closing)
    moves = ratio(
        at(panel.prior_ultimate, closing) - at(panel.prior_ultimate, closing - 1), opening
    )
    # Without its payments a balance that runs off would look like a release.
    has_paid = (panel.prior_paid > 0).any(axis=1, keepdims=True)
    return np.where(has_paid & position.is_prior.any(axis=1, keepdims=True), moves, np.nan)


def with_prior_record(inputs: Inputs, moves: FloatArray, share: FloatArray) -> Inputs:
    """Lets a Prior row's own `moves` set its signals, and count in the book's volatility.

    `share` is the Prior row's share of the exposure, in its row. No claims method reaches it, so
    its gap is what its recent mean move would add up to while it runs off.
    """
    weights = ~np.isnan(moves) * MEMORY ** ROWS[:-1]
    share = share * weights.any(axis=1, keepdims=True)
    usual = ratio((weights * or_zero(moves)).sum(axis=1), weights.sum(axis=1))
    own = {
        "last_development": SIGNALS["last_development"](moves[:, 0]),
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
    return Inputs(signals, inputs.lacking, traits, inputs.history)
