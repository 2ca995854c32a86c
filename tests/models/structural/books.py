"""Books whose parameters are known, and ways to run the model on them."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np

from rrvar.models.structural.model import MODEL
from rrvar.settings import Settings
from tests.models.one_job import cells_of, run_job

AS_OF = 2007
#: Payments by age in the prices of the accident year. They add up to 1,000.
PAYMENTS = np.array([300.0, 220, 150, 110, 80, 55, 40, 25, 15, 5])
FACTORS = PAYMENTS.cumsum()[1:] / PAYMENTS.cumsum()[:-1]
#: The paid chain ladder to age 10, with nothing from the shipped CPI in the triangle.
PLAIN = {"basis": "paid", "alpha": 1.0, "method": "chain_ladder", "average": "simple"}
STILL = {"inflation_volatility": 0.0, "development_volatility": 0.0}


def upper(square):
    year, age = np.indices(square.shape)
    return np.where(year + age < len(square), square, np.nan)


def noisy_paid(seed=0, years=14, sd=0.03):
    """Lognormal ratios about FACTORS, with a log sd that falls with age."""
    noise = np.random.default_rng(seed).normal(size=(years, 10)) * sd / np.arange(1, 11)
    return np.cumprod(np.r_[PAYMENTS[0], FACTORS] * np.exp(noise), axis=1)


def book(paid, as_of=AS_OF, premium=1400.0, line="othliab", company="1"):
    """A paid square as cells. Half of the reserve is bulk."""
    ultimate = paid[:, -1:] + 20.0 + 0 * paid
    bulk, premium = (ultimate - paid) / 2, np.broadcast_to(premium, len(paid))
    return cells_of(as_of, upper(ultimate), paid, bulk, premium, company, line)


@cache
def _fitted(panel):
    """Most tests share a few books, and the fit reads no setting."""
    return MODEL.fit(pickle.loads(panel), Settings())


FITTED_ONCE = replace(MODEL, fit=lambda panel, _: _fitted(pickle.dumps(panel)))


def run(cells, as_of=AS_OF, tail=False, trials=500, capital=None, **structural):
    structural = {"exhibit_companies": [], **structural}
    settings = {"tail": tail, "trials": trials, "capital": capital or {}}
    return run_job(FITTED_ONCE, cells, as_of, structural=structural, **settings)


def risk(outcome, name="reserve", horizon=10, discounted=False):
    rows = outcome.tables["structural_risk"]
    return rows.filter(risk=name, horizon=horizon, discounted=discounted).row(0, named=True)


def write_index(folder, levels, name="general"):
    path = folder / "index.csv"
    path.write_text(f"year,{name}\n" + "".join(f"{y},{v}\n" for y, v in levels.items()))
    return str(path)


def steady_index(folder, rate):
    return write_index(folder, {year: (1 + rate) ** (year - AS_OF) for year in range(1980, 2008)})
