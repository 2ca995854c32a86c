"""From coefficients and a book's inputs to the distribution of its cumulative change.

Fitting and forecasting both go through `law_of`, so that they cannot drift apart. The error is
Johnson's SU, scaled to have median 0 and slope 1 there: a smooth function of one normal variable,
the score. Its tails are lognormal, so that every moment, and TVaR, is finite.
"""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from rrvar.models.engine import cycle
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.triangles.chain_ladder import ratio

#: Ends the name of a term that is an input times the trait `size`.
BY_SIZE = "_by_size"


@dataclass(frozen=True)
class Form:
    """A signal shifts an accident year's change. A trait sets the width of the book's."""

    signals: tuple[str, ...]
    traits: tuple[str, ...]  # one of them is `size`
    tail_traits: tuple[str, ...]
    #: Signals and traits whose effect may differ between small books and large.
    signals_by_size: tuple[str, ...] = ()
    traits_by_size: tuple[str, ...] = ()
    skew_by_size: bool = False
    #: Prior standard deviations of a signal's coefficient, and of the drift and each line's.
    signal_sd: float = 0.04
    drift_sd: tuple[float, float] | None = (0.1, 0.05)
    #: Standard deviation, in the scores of a $10 million book, of a drift that all its later
    #: years share and that no fit can know.
    unknown_drift: float = 0.0
    #: The same again, times `missing_years`: the panel's going concerns say less of how a start-up
    #: or a run-off drifts.
    idle_drift: float = 0.0
    #: False for an outcome that is reached in one step.
    later_years: bool = True

    @property
    def signal_terms(self) -> tuple[str, ...]:
        return (*self.signals, *(name + BY_SIZE for name in self.signals_by_size))

    @property
    def scale_terms(self) -> tuple[str, ...]:
        return (*self.traits, *(name + BY_SIZE for name in self.traits_by_size))

    def trait(self, traits: FloatArray, *names: str) -> FloatArray:
        """These columns of an array of shape (books, traits)."""
        return traits[:, [self.traits.index(name) for name in names]]

    def signal_columns(self, signals: FloatArray, size: FloatArray) -> FloatArray:
        """From (books, signals) to (books, signal_terms)."""
        return np.column_stack([signals, signals[:, self._sized] * size[:, None]])

    def slopes(self, coefficients: FloatArray, size: FloatArray) -> FloatArray:
        """What each signal is multiplied by in books of these sizes, shape (books, signals)."""
        count = len(self.signals)
        slopes = np.tile(coefficients[:count], (len(size), 1))
        slopes[:, self._sized] += size[:, None] * coefficients[count:]
        return slopes

    @property
    def _sized(self) -> list[int]:
        return [self.signals.index(name) for name in self.signals_by_size]


class Slopes(NamedTuple):
    """Derivatives of some quantity with respect to the four parameters of a distribution."""

    centre: FloatArray | float = 0.0
    log_scale: FloatArray | float = 0.0
    log_tail: FloatArray | float = 0.0
    skew: FloatArray | float = 0.0


def shock(score: FloatArray | float, tail: FloatArray, skew: FloatArray) -> FloatArray:
    """(sinh(tail × score + skew) − sinh(skew)) / (tail × cosh(skew)); normal as tail nears 0."""
    return (np.sinh(tail * score + skew) - np.sinh(skew)) / (tail * np.cosh(skew))


def score_of(error: FloatArray, tail: FloatArray, skew: FloatArray) -> FloatArray:
    """The inverse of `shock`."""
    return (np.arcsinh(error * tail * np.cosh(skew) + np.sinh(skew)) - skew) / tail


def log_density(
    error: FloatArray, scale: FloatArray, tail: FloatArray, skew: FloatArray
) -> tuple[FloatArray, Slopes]:
    """The log density of centre + scale × error, up to a constant, and its derivatives."""
    sinh, cosh = np.sinh(skew), np.cosh(skew)
    inner = error * tail * cosh + sinh
    root = np.sqrt(1 + inner**2)
    score = (np.arcsinh(inner) - skew) / tail
    by_inner = -score / (tail * root) - inner / root**2
    by_error = by_inner * tail * cosh
    return np.log(cosh / (root * scale)) - score**2 / 2, Slopes(
        centre=-by_error / scale,
        log_scale=-by_error * error - 1,
        log_tail=score**2 + by_error * error,
        skew=score / tail + sinh / cosh + by_inner * (error * tail * sinh + cosh),
    )


def log_shock_slopes(score: float, tail: FloatArray, skew: FloatArray) -> Slopes:
    """Derivatives of log(scale × shock) at a positive score."""
    angle = tail * score + skew
    rise = np.sinh(angle) - np.sinh(skew)
    return Slopes(
        log_scale=1.0,
        log_tail=tail * score * np.cosh(angle) / rise - 1,
        skew=(np.cosh(angle) - np.cosh(skew)) / rise - np.tanh(skew),
    )


CONSTANT, LINE, LATER_SHARE = "constant", "line", "later_share"


class Coefficients(NamedTuple):
    """`first` applies to next year and `later` to every year after. A form may leave some empty."""

    signal_first: FloatArray
    signal_later: FloatArray
    drift_first: FloatArray
    drift_later: FloatArray
    scale_first: FloatArray
    scale_later: FloatArray
    tail: FloatArray
    skew: FloatArray
    momentum: FloatArray

    @property
    def autocorrelation(self) -> float:
        return float(np.tanh(self.momentum.sum()))


class Term(NamedTuple):
    """One coefficient, and its normal prior."""

    equation: str
    name: str
    line: str | None
    prior_mean: float
    prior_sd: float


def terms_of(lines: list[str], form: Form) -> list[Term]:
    """Every coefficient, in the order of `Coefficients` and of the columns of `Design`.

    The priors on line effects are what pools the lines. That on the drift is tight because
    its data are a few calendar years, however many books there are. The others are weak.
    """

    def equation(
        name: str, constant: tuple[float, float] | None, inputs: tuple[str, ...], sd: float
    ) -> list[Term]:
        first = [Term(name, CONSTANT, None, *constant)] if constant else []
        return first + [Term(name, each, None, 0.0, sd) for each in inputs]

    def by_line(name: str, sd: float) -> list[Term]:
        return [Term(name, LINE, line, 0.0, sd) for line in lines]

    periods = ("first", "later") if form.later_years else ("first",)
    horizon = (LATER_SHARE,) * form.later_years
    terms = []
    for name in (f"signal_{period}" for period in periods):
        terms += equation(name, None, form.signal_terms, form.signal_sd)
    if form.drift_sd:
        for name in (f"drift_{period}" for period in periods):
            terms += equation(name, (0.0, form.drift_sd[0]), (), 0.0)
            terms += by_line(name, form.drift_sd[1])
    for name in (f"scale_{period}" for period in periods):
        terms += equation(name, (-2.5, 1.0), form.scale_terms, 0.25) + by_line(name, 0.1)
    terms += equation("tail", (-0.3, 0.3), (*form.tail_traits, *horizon), 0.25)
    terms += by_line("tail", 0.05)
    by_size = [name + BY_SIZE for name in (CONSTANT, *horizon)] * form.skew_by_size
    terms += equation("skew", (0.0, 0.3), (*horizon, *by_size), 0.3)
    return terms + equation("momentum", (0.3, 0.1), (), 0.0) * form.later_years


def split(values: FloatArray, terms: list[Term]) -> Coefficients:
    equations = [term.equation for term in terms]
    edges = accumulate(map(equations.count, Coefficients._fields), initial=0)
    return Coefficients(*(values[start:stop] for start, stop in pairwise(edges)))


@dataclass(frozen=True)
class Books:
    """All that the equations know of some books."""

    exposure: FloatArray  # (books, steps); age-weighted, summed over accident years
    signals: FloatArray  # (books, steps, signals); times exposure, summed likewise
    traits: FloatArray  # (books, traits)
    line: IntArray  # index of the calibrated line, or the number of lines for the pooled fit
    form: Form

    @property
    def size(self) -> FloatArray:
        return self.traits[:, self.form.traits.index("size")]


@dataclass(frozen=True)
class Design:
    """A row for each pair of book and horizon."""

    exposure: FloatArray  # (rows, steps); 0 beyond the horizon
    signal_first: FloatArray
    signal_later: FloatArray
    drift: FloatArray
    scale: FloatArray
    tail: FloatArray
    skew: FloatArray
    cycle_share: FloatArray  # of the variance of a year's score
    cycle_decay: FloatArray  # (steps, steps)

    def take(self, rows: slice | IntArray) -> "Design":
        by_row = {name: values for name, values in vars(self).items() if name != "cycle_decay"}
        return replace(self, **{name: values[rows] for name, values in by_row.items()})


def design_of(
    books: Books, book: IntArray, horizon: IntArray, lines: int, persistence: float
) -> Design:
    steps, form = books.exposure.shape[1], books.form
    within = np.arange(steps)[:, None] < horizon
    exposure, traits = books.exposure.T.take(book, 1) * within, books.traits.T.take(book, 1)
    later_share = ratio(exposure[1:].sum(axis=0), exposure.sum(axis=0), 0.0)
    one, line = np.ones(len(book)), books.line[book] == np.arange(lines)[:, None]
    first, size = books.signals[book, 0], books.size[book]
    later = books.signals.cumsum(axis=1)[book, horizon - 1] - first
    reach = [later_share] * form.later_years
    skew = [one, *reach]
    by_size = form.trait(traits.T, *form.traits_by_size).T * size
    # Stored column by column, which makes the fit's passes over many short rows far faster.
    return Design(
        exposure=exposure.T,
        signal_first=np.asfortranarray(form.signal_columns(first, size)),
        signal_later=np.asfortranarray(form.signal_columns(later, size)),
        drift=np.vstack([one, line] if form.drift_sd else [line[:0]], dtype=float).T,
        scale=np.vstack([one, traits, by_size, line]).T,
        tail=np.vstack([one, form.trait(traits.T, *form.tail_traits).T, *reach, line]).T,
        skew=np.vstack(skew + [each * size for each in skew] * form.skew_by_size).T,
        cycle_share=cycle.share(books.size)[book],
        cycle_decay=cycle.decay(persistence, steps),
    )


@dataclass(frozen=True)
class Law:
    """Cumulative change = centre + scale × shock(score, tail, skew), for each row."""

    centre: FloatArray
    scale: FloatArray
    tail: FloatArray
    skew: FloatArray
    step_scale: FloatArray  # (rows, steps)
    drift_first: FloatArray  # the two amounts of the centre that are proportional to scale
    drift_later: FloatArray
    first_share: FloatArray  # of the variance


def law_of(coefficients: Coefficients, design: Design) -> Law:
    c, d = coefficients, design
    steps = d.exposure * np.exp(_times(d.scale, c.scale_later))[:, None]
    steps[:, 0] = d.exposure[:, 0] * np.exp(d.scale @ c.scale_first)
    own = cycle.decay(c.autocorrelation, steps.shape[1]) @ steps.T
    covariance = own + d.cycle_share * (d.cycle_decay @ steps.T - own)
    variance = np.einsum("kn,kn->n", steps.T, covariance)
    first = steps[:, 0] * (d.drift @ c.drift_first)
    later = steps[:, 1:].sum(axis=1) * _times(d.drift, c.drift_later)
    signal = d.signal_first @ c.signal_first + _times(d.signal_later, c.signal_later)
    return Law(
        centre=signal + first + later,
        scale=np.sqrt(variance),
        tail=np.exp(d.tail @ c.tail),
        skew=d.skew @ c.skew,
        step_scale=steps,
        drift_first=first,
        drift_later=later,
        first_share=ratio(steps[:, 0] * covariance[0], variance, 1.0),
    )


def _times(columns: FloatArray, coefficients: FloatArray) -> FloatArray:
    return columns[:, : len(coefficients)] @ coefficients


def gradient(coefficients: Coefficients, design: Design, law: Law, by: Slopes) -> FloatArray:
    """Carries derivatives by the law's parameters back to the coefficients: (rows, terms)."""
    rho, steps = coefficients.autocorrelation, law.step_scale
    lag = np.abs(np.subtract.outer(*[np.arange(steps.shape[1])] * 2))
    by_rho = np.einsum("kn,kn->n", (lag * rho ** np.maximum(lag - 1, 0)) @ steps.T, steps.T)
    by_momentum = ratio(by_rho * (1 - design.cycle_share) * (1 - rho**2), 2 * law.scale**2, 0.0)
    blocks = [
        (by.centre, design.signal_first),
        (by.centre, design.signal_later),
        (by.centre * steps[:, 0], design.drift),
        (by.centre * steps[:, 1:].sum(axis=1), design.drift),
        (by.centre * law.drift_first + by.log_scale * law.first_share, design.scale),
        (by.centre * law.drift_later + by.log_scale * (1 - law.first_share), design.scale),
        (by.log_tail, design.tail),
        (by.skew, design.skew),
        (by.log_scale, by_momentum[:, None]),
    ]
    blocks = [block for block, own in zip(blocks, coefficients, strict=True) if len(own)]
    edges = list(accumulate((columns.shape[1] for _, columns in blocks), initial=0))
    rows = np.empty((edges[-1], len(law.scale)))
    for (slope, columns), (start, stop) in zip(blocks, pairwise(edges), strict=True):
        np.multiply(slope, columns.T, out=rows[start:stop])
    return rows.T
