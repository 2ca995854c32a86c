"""An industry simulated from known parameters, without the model's code."""

from functools import cache

import numpy as np
import polars as pl
from scipy import stats

from rrvar.models.conditional.model import MODEL
from rrvar.models.interface import Job
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of
from tests.models.one_job import cells_of

AS_OF, YEARS, BOOKS = 2007, 14, 300
SURVIVAL = 0.65
MOMENTUM, LOG_SCALE, SIZE_SLOPE, TAIL, SKEW = 0.05, -2.9, -0.6, 0.6, 0.3
#: The second line's log scale is this much higher.
WILDER = 0.4
#: Every book's normal score is this much higher in the last year.
LAST_YEAR_SHIFT = 0.4


def johnson(tail, skew):
    """SciPy's Johnson SU with median 0 and slope 1 there."""
    unit = 1 / (tail * np.cosh(skew))
    return stats.johnsonsu(-skew / tail, 1 / tail, loc=-unit * np.sinh(skew), scale=unit)


@cache
def industry():
    """Reserves run off at a fixed rate. Each year, a book's open years move in proportion."""
    rng = np.random.default_rng(7)
    initial = np.exp(rng.uniform(np.log(400), np.log(400_000), BOOKS))
    left, wild = SURVIVAL ** np.arange(10), np.arange(BOOKS) % 2
    exposed = (left + 0.002) ** 0.75
    ultimate = np.full((BOOKS, YEARS, 10), np.nan)
    ultimate[:, :, 0] = 4 * initial[:, None]
    last = np.zeros(BOOKS)
    for year in range(YEARS - 1):
        age = np.arange(min(year + 1, 9))
        size = np.tanh(np.log(initial * left[age].sum() / 10_000) / 4)
        score = rng.standard_normal(BOOKS) + LAST_YEAR_SHIFT * (year == YEARS - 2)
        error = johnson(TAIL, SKEW).ppf(stats.norm.cdf(score))
        scale = np.exp(LOG_SCALE + SIZE_SLOPE * size + WILDER * wild)
        last = MOMENTUM * np.tanh(np.maximum(last, 0) / 0.15) + scale * error
        moves = np.outer(last * initial, exposed[age])
        ultimate[:, year - age, age + 1] = ultimate[:, year - age, age] + moves
    reserve = initial[:, None, None] * left
    book, year, age = np.nonzero(~np.isnan(ultimate))
    return pl.DataFrame(
        {
            "company": [f"{each:03}" for each in book],
            "company_name": "Simulated",
            "line": np.where(wild[book], "wild", "calm"),
            "accident_year": year + AS_OF + 1 - YEARS,
            "age": age + 1,
            "is_prior": False,
            "ultimate": ultimate[book, year, age],
            "paid": (ultimate - reserve)[book, year, age],
            "bulk": reserve[book, 0, age] * rng.uniform(0.2, 0.6, len(book)),
            "premium": 6 * initial[book] * rng.uniform(0.9, 1.1, (BOOKS, YEARS))[book, year],
        }
    )


@cache
def fitted():
    return MODEL.fit(known_at(industry(), AS_OF), Settings())


def steady_book(initial=5_000.0, as_of=AS_OF, line="calm", last_move=0.0, **columns):
    """A triangle that has never moved, but for last year's move as a share of initial reserve."""
    left = SURVIVAL ** np.arange(10)
    year, age = np.indices((10, 10))
    ultimate = 4 * initial + last_move * initial * left * ((year + age == 9) & (age > 0))
    ultimate = np.where(year + age <= 9, ultimate, np.nan)
    given = {"bulk": 0.4 * initial * left, "premium": 6 * initial} | columns
    return cells_of(as_of, ultimate, ultimate - initial * left, line=line, **given)


def forecasts(cells, as_of=AS_OF, parameters=None, **settings):
    panel = known_at(cells, as_of)
    chosen = Settings(**{"trials": 2000, **settings})
    return list(MODEL.forecast(Job(parameters or fitted(), panel, position_of(panel), chosen)))


def totals(cells, **options):
    """One book's total, shape (horizons, trials)."""
    (forecast,) = forecasts(cells, **options)
    return forecast.paths.sum(axis=1)
