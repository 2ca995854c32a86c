"""Dependence between lines, estimated from the companies that write several and from the cycle."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl
from scipy.special import gammaln, ndtr, stdtrit

from rrvar.config.run import RunSettings
from rrvar.models.engine.cycle import shared_between_lines
from rrvar.stats.arrays import FloatArray, IntArray
from rrvar.stats.distributions import matrix_root, normal_scores
from rrvar.tables.schema import ALL, Tables
from rrvar.triangles.chain_ladder import link_ratios, ratio
from rrvar.triangles.panel import LAST_AGE, Panel

#: Correlation rises over the first three years and then levels off, so later ones use the last.
SPANS = (1, 2, 3)
#: Small books move more, so changes are ranked among books of like size, in up to three bands.
SIZE_BANDS = 3
#: The fewest changes that make a band.
BAND_SIZE = 50
#: Company-years at which a pair's own correlation gets half the weight. Its sampling error is
#: then 0.08, which is about how far the pairs differ from each other.
HALF_WEIGHT = 150
#: What the pooled correlation leans on when data are few: Solvency II's lowest between lines.
PRIOR_CORRELATION = 0.25
DEGREES_OF_FREEDOM = (3, 4, 6, 8, 12, 20)
#: Gain in log-likelihood that a t copula needs over the Gaussian: a 5% test of one parameter.
LEAST_GAIN = 1.92
#: Separate years at which the aggregates' own correlation gets half the weight: about one cycle.
HALF_WEIGHT_YEARS = 10
#: The variance, on Fisher's scale, of a company's true correlations about the usual one. It is
#: small, since the panel's companies differ from each other by little more than chance.
BETWEEN_COMPANIES = 0.01
#: The share of a pair's squared gap from the usual that is added to that. A few years of moving
#: almost as one can then outweigh the usual figure, while a loose resemblance cannot.
GAP_BELIEVED = 0.05
#: Log link ratios that differ by less than this are the same but for rounding error.
LEAST_SPREAD = 1e-9

INDUSTRY_CORRELATION = {
    "horizon": pl.Int64,
    "years": pl.Int64,
    "observed": pl.Float64,
    "correlation": pl.Float64,
}
CORRELATION = {
    "horizon": pl.Int64,
    "line": pl.String,
    "other_line": pl.String,
    "company_years": pl.Int64,
    "observed": pl.Float64,
    "correlation": pl.Float64,
}


@dataclass(frozen=True)
class Pairs:
    """Normal scores of two lines of one company over the same years."""

    first: IntArray  # the lines' indices, with first < second
    second: IntArray
    scores: FloatArray  # (2, pairs)


def correlate(panel: Panel, settings: RunSettings) -> Tables:
    """The correlations by horizon, and the copula's degrees of freedom."""
    lines = sorted(set(panel.line.tolist()))
    pairs = {span: _pairs(panel, span, settings.capital.dependence_reserve) for span in SPANS}
    rows = [row for span in SPANS for row in _correlation_rows(pairs[span], span, lines)]
    return {
        "capital_correlation": pl.DataFrame(rows, schema=CORRELATION, orient="row"),
        "capital_copula": copula_fit(pairs[1].scores),
        "capital_industry_correlation": pl.DataFrame(
            [_between_aggregates(panel, span) for span in SPANS], INDUSTRY_CORRELATION, orient="row"
        ),
    }


def _between_aggregates(panel: Panel, span: int) -> tuple[int, int, float | None, float]:
    """The mean correlation of whole lines' changes, blended with what the cycle implies.

    A company's own troubles cancel in a line's total, which leaves the cycle that books share.
    """
    change, reserve = developments(panel, span)
    member = panel.line == np.unique(panel.line)[:, None]
    moves = ratio(member @ change, member @ reserve)
    # Once the data has no new accident years, a year's change is that of a few old ones.
    writing = (panel.ultimate[:, : moves.shape[1], 0] > 0).any(axis=0)
    moves = moves[:, writing & ~np.isnan(moves).any(axis=0)]
    each = [_observed(moves[list(pair)]) for pair in combinations(range(len(moves)), 2)]
    known, years = [value for value in each if value is not None], moves.shape[1]
    if not known:
        return span, years, None, shared_between_lines()
    observed, weight = float(np.mean(known)), years / (years + HALF_WEIGHT_YEARS * span)
    return span, years, observed, weight * observed + (1 - weight) * shared_between_lines()


def developments(panel: Panel, span: int) -> tuple[FloatArray, FloatArray]:
    """Each book's change over `span` years, and the reserve it began with; (books, valuations).

    Accident years stop at age 10, as in the hindsight test.
    """
    ultimate, reserve = panel.usable(panel.ultimate), panel.reserve
    age = np.arange(LAST_AGE - 1)
    year = np.arange(len(panel.years) - span)[:, None] - age
    change = ultimate[:, year, np.minimum(age + span, LAST_AGE - 1)] - ultimate[:, year, age]
    opening = reserve[:, year, age]
    known = ~np.isnan(change + opening) & (year >= 0)
    return np.where(known, change, 0.0).sum(axis=2), np.where(known, opening, 0.0).sum(axis=2)


def _pairs(panel: Panel, span: int, least_reserve: float) -> Pairs:
    change, reserve = developments(panel, span)
    lines, line = np.unique(panel.line, return_inverse=True)
    companies, company = np.unique(panel.company, return_inverse=True)
    scores = np.full((len(companies), change.shape[1], len(lines)), np.nan)
    for index in range(len(lines)):
        book, valuation = np.nonzero((line == index)[:, None] & (reserve >= least_reserve))
        size = reserve[book, valuation]
        scores[company[book], valuation, index] = _scores(change[book, valuation] / size, size)
    first, second = np.triu_indices(len(lines), 1)
    both = np.stack([scores[..., first], scores[..., second]])
    known = ~np.isnan(both).any(axis=0)
    pair = np.nonzero(known)[-1]
    return Pairs(first[pair], second[pair], both[:, known])


def _scores(values: FloatArray, size: FloatArray) -> FloatArray:
    """Normal scores within size bands. All years rank together, so a shared cycle counts."""
    scores = np.empty(len(values))
    bands = np.clip(len(values) // BAND_SIZE, 1, SIZE_BANDS)
    for band in np.array_split(np.lexsort((values, size)), bands):
        scores[band] = normal_scores(values[band], weibull=True)
    return scores


def _correlation_rows(pairs: Pairs, span: int, lines: list[str]) -> list[tuple]:
    pooled = _shrunk(pairs.scores, span, PRIOR_CORRELATION)
    indices = list(combinations(range(len(lines)), 2))
    each = [
        _shrunk(pairs.scores[:, (pairs.first == i) & (pairs.second == j)], span, pooled[-1])
        for i, j in indices
    ]
    matrix = np.eye(len(lines))
    for (i, j), (*_, value) in zip(indices, each, strict=True):
        matrix[i, j] = matrix[j, i] = value
    valid = repaired(matrix)
    return [(span, ALL, ALL, *pooled)] + [
        (span, lines[i], lines[j], count, observed, float(valid[i, j]))
        for (i, j), (count, observed, _) in zip(indices, each, strict=True)
    ]


def _shrunk(scores: FloatArray, span: int, prior: float) -> tuple[int, float | None, float]:
    """The count, the observed correlation, and its credibility blend with the prior."""
    count, observed = scores.shape[1], _observed(scores)
    if observed is None:
        return count, None, prior
    # Changes over several years overlap, so only one in `span` is new evidence.
    weight = count / (count + HALF_WEIGHT * span)
    return count, observed, weight * observed + (1 - weight) * prior


def _observed(scores: FloatArray) -> float | None:
    if scores.shape[1] < 3 or not np.ptp(scores, axis=1).all():
        return None
    return float(np.corrcoef(scores[0], scores[1])[0, 1])


def own_correlations(books: Panel) -> tuple[FloatArray, FloatArray]:
    """How one company's lines have moved together, and on how many ratios; (lines, lines) each.

    Each paid, reported and booked link ratio is measured against the others of its line and age.
    Today's booking is left out, so that it cannot change how far the lines diversify.
    """
    booked = np.where(books.calendar_years < books.as_of, books.ultimate, np.nan)
    logs = np.log(link_ratios(books.usable(np.array([books.paid, books.reported, booked]))))
    known = ~np.isnan(logs)
    count = known.sum(axis=2, keepdims=True)
    gaps = np.where(known, logs - ratio(np.nansum(logs, axis=2, keepdims=True), count), 0.0)
    spread = np.sqrt(ratio((gaps**2).sum(axis=2, keepdims=True), count))
    known &= spread > LEAST_SPREAD
    scores = ratio(gaps, spread, 0.0) * known

    def products(a: FloatArray, b: FloatArray) -> FloatArray:
        return np.einsum("tiya,tjya->ij", a, b, dtype=np.float64)

    squares = products(scores**2, known)
    # Each age's average uses up one of its ratios.
    free = known * np.sqrt(1 - 1 / np.maximum(count, 1))
    shared = np.maximum(products(free, free) - 2, 0.0)
    own = ratio(products(scores, scores), np.sqrt(squares * squares.T), 0.0)
    return own, shared


def blended(own: float, ratios: float, usual: FloatArray) -> FloatArray:
    """On Fisher's scale, where the sampling variance of a correlation is 1 ÷ `ratios`."""
    scaled = np.arctanh(np.clip([own, *usual], -1 + 1e-12, 1 - 1e-12))
    gap = scaled[0] - scaled[1:]
    evidence = ratios * (BETWEEN_COMPANIES + GAP_BELIEVED * gap**2)
    return np.tanh(scaled[1:] + gap * evidence / (1 + evidence))


def repaired(matrix: FloatArray) -> FloatArray:
    """A valid correlation matrix: this one, or it with negative eigenvalues set to 0."""
    values, root = matrix_root(matrix)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return matrix if values[0] > -1e-12 else np.clip(root @ root.T, -1.0, 1.0)


def copula_fit(scores: FloatArray) -> pl.DataFrame:
    """Each t copula's gain in log-likelihood over the Gaussian, and which of them is used."""
    gains = np.zeros(len(DEGREES_OF_FREEDOM))
    rho = _observed(scores)
    if rho is not None and abs(rho) < 0.999 and scores.shape[1] >= HALF_WEIGHT:
        gaussian = (scores**2).sum(axis=0) / 2 - _distance(scores, rho) / 2
        gains = np.array(
            [(_t_density(scores, rho, df) - gaussian).sum() for df in DEGREES_OF_FREEDOM]
        )
    best = int(gains.argmax()) + 1 if gains.max() > LEAST_GAIN else 0
    return pl.DataFrame(
        {
            "copula": ["gaussian"] + ["t"] * len(gains),
            "degrees_of_freedom": [None, *DEGREES_OF_FREEDOM],
            "log_likelihood_gain": np.append(0.0, gains),
            "chosen": np.arange(len(gains) + 1) == best,
        }
    )


def _t_density(scores: FloatArray, rho: float, df: int) -> FloatArray:
    """The t copula's log density, less the term in rho alone that it shares with the Gaussian."""
    grid = np.linspace(scores.min(), scores.max(), 400)
    t = np.interp(scores, grid, stdtrit(df, ndtr(grid)))
    constant = gammaln(df / 2 + 1) + gammaln(df / 2) - 2 * gammaln((df + 1) / 2)
    margins = (df + 1) / 2 * np.log1p(t**2 / df).sum(axis=0)
    return constant + margins - (df / 2 + 1) * np.log1p(_distance(t, rho) / df)


def _distance(pair: FloatArray, rho: float) -> FloatArray:
    return ((pair**2).sum(axis=0) - 2 * rho * pair[0] * pair[1]) / (1 - rho**2)
