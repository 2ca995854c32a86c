"""Companies whose payout and trials are known."""

import numpy as np
import polars as pl
from scipy.special import ndtri

from rrvar import capital
from rrvar.models.interface import Forecast, Job
from rrvar.models.trials import Trials
from rrvar.settings import Settings
from rrvar.tables.schema import CELLS, conform
from rrvar.triangles.panel import known_at
from rrvar.triangles.position import position_of

AS_OF = 2007


def panel_of(rows):
    """From rows of company, line, accident year, age, ultimate and paid."""
    names = ["company", "line", "accident_year", "age", "ultimate", "paid"]
    frame = pl.DataFrame(rows, schema=names, orient="row", infer_schema_length=None)
    return known_at(conform(frame.with_columns(is_prior=False), CELLS), AS_OF)


def job_of(lines="ab", rate=0.5, **settings):
    """Each line holds 600 at age 1 and 400 at age 2, and pays `rate` of what is left each year."""
    held = [(AS_OF, 1, 600.0, 0.0), (AS_OF - 1, 2, 400.0, 0.0)]
    panel = panel_of([("1", line, *cell) for line in lines for cell in held])
    chosen = Settings(capital=settings)
    payout = capital.fit(panel, chosen)["capital_payout"].with_columns(payout_rate=pl.lit(rate))
    parameters = {"capital_payout": payout, **capital.correlate(panel, chosen)}
    return Job(parameters, panel, position_of(panel), chosen)


def normal(trials, seed=0):
    return np.random.default_rng(seed).permutation(ndtri((np.arange(trials) + 0.5) / trials))


def forecast_of(*rows):
    """From the (horizons, trials) paths of the first rows."""
    paths = np.zeros((len(rows[0]), 10, len(rows[0][0])), dtype=np.float32)
    paths[:, : len(rows)] = np.stack(rows, axis=1)
    return Forecast(paths)


def skewed(seed, trials=2_000, drift=0.0):
    """Three years of heavy-tailed steps for two accident years."""
    steps = np.random.default_rng(seed).lognormal(2, 1, size=(2, 3, trials)) - 12 + drift
    return forecast_of(*steps.cumsum(axis=1))


def tables_of(job, forecasts):
    horizons = tuple(range(1, len(next(iter(forecasts.values())).paths) + 1))
    trials = {book: Trials(f, f.paths.sum(axis=1), np.zeros(1)) for book, f in forecasts.items()}
    tables = capital.company_capital(job, horizons, trials)
    return {name: pl.DataFrame(columns) for name, columns in tables.items()}


def column(table, name, line="all"):
    return table.filter(line=line)[name].to_numpy()
