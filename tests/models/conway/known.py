"""The paper's model with known parameters, written out plainly and apart from the package."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, ndtr, stdtrit

from rrvar.triangles.panel import BOOK_FIELDS, known_at
from tests.builders import book

#: By the age at which a step starts. The first step is a t distribution about its intercept.
INTERCEPT = np.array([-0.02, -0.010, -0.007, -0.005, -0.004, -0.003, -0.002, -0.0015, -0.001])
SLOPE = np.array([1.0, 1.15, 1.08, 1.04, 1.02, 1.0, 1.0, 1.0, 1.0])
SCALE = np.array([0.06, 0.045, 0.032, 0.023, 0.016, 0.012, 0.008, 0.006, 0.004])
DEGREES = 5
LOGIT = (0.0, -0.08, -0.5)

AGE = np.arange(1, 10)
LAG = np.abs(np.subtract.outer(AGE, AGE))
CORRELATION = np.where(
    LAG == 0, 1, expit(LOGIT[0] + LOGIT[1] * np.minimum.outer(AGE, AGE) + LOGIT[2] * LAG)
)
_NORMAL = np.linspace(-6, 6, 1201)
_T = stdtrit(DEGREES, ndtr(_NORMAL))
_BLANK = known_at(book(years=range(1988, 2008)), 2007)


def one_year(rng, cumulative, scores, mixing, newest=True):
    """Ages 1 to 9 a year on. Both arrays are (paths, ages); changes are shares of the base."""
    fresh = rng.standard_normal(cumulative.shape) @ np.linalg.cholesky(CORRELATION).T
    errors = np.sqrt(1 - mixing**2) * fresh + mixing * scores
    errors[:, 0] = fresh[:, 0]
    shaped = errors.copy()
    if newest:
        shaped[:, 0] = np.interp(errors[:, 0], _NORMAL, _T)
    return INTERCEPT + SLOPE * cumulative + SCALE * shaped, errors


def aged(values):
    return np.column_stack([np.zeros(len(values)), values[:, :-1]])


def industry(seed, books=300, mixing=0.0, sizes=(2e4, 2e6), base=lambda reserve: reserve):
    """Twenty accident years of each book. Initial reserves are half of initial ultimates."""
    rng = np.random.default_rng(seed)
    reserve = np.exp(rng.uniform(*np.log(sizes), (books, 1, 1)))
    changes = np.full((books, 20, 10), np.nan)
    changes[:, :, 0] = 0
    cumulative, scores = np.zeros((2, books, 9))
    for year in range(1, 20):
        after, errors = one_year(rng, cumulative, scores, mixing)
        ages = AGE[: min(year, 9)]
        changes[:, year - ages, ages] = after[:, ages - 1]
        cumulative, scores = aged(after), aged(errors)
    copies = {name: getattr(_BLANK, name).repeat(books, axis=0) for name in BOOK_FIELDS}
    ultimate = 2 * reserve + changes * base(reserve)
    paid = ultimate - reserve * 0.5 ** np.arange(10)
    return replace(_BLANK, **copies | {"ultimate": ultimate, "paid": paid})


def run_off(rng, cumulative, scores, years, mixing):
    """The total change ÷ initial reserve of a level book's nine years, shape (years, paths)."""
    total = np.zeros((years, len(cumulative)))
    for year in range(years):
        after, errors = one_year(rng, cumulative, scores, mixing, newest=year == 0)
        total[year:] += (after - cumulative)[:, year:].sum(axis=1)
        cumulative, scores = aged(after), aged(errors)
    return total


def true_changes(start, years, trials=100_000):
    """Without mixing, for a book whose ages 1 to 9 have already moved by `start`."""
    cumulative = np.tile(start, (trials, 1))
    return run_off(np.random.default_rng(0), cumulative, np.zeros((trials, 9)), years, 0.0)


def true_surprises(years, mixing, trials=30_000):
    """With mixing, over many books: the change less its best forecast from the changes to date."""
    rng, (cumulative, scores) = np.random.default_rng(0), np.zeros((2, trials, 9))
    for _ in AGE:
        cumulative, scores = map(aged, one_year(rng, cumulative, scores, mixing))
    total = run_off(rng, cumulative, scores, years, mixing).T
    seen = np.column_stack([np.ones(trials), cumulative])
    return (total - seen @ np.linalg.lstsq(seen, total)[0]).T
