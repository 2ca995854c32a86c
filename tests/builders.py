"""Small panels whose right answers can be worked out by hand."""

import numpy as np
import polars as pl

from rrvar.quality import screen
from rrvar.settings import Settings
from rrvar.tables.schema import CELL_KEY, CELLS, conform
from rrvar.triangles.panel import known_at

PAID_SHARE = [0.3, 0.5, 0.65, 0.75, 0.82, 0.88, 0.92, 0.95, 0.97, 0.98]


def book(company="A", line="auto", years=range(1998, 2008), through=2007, size=10_000.0):
    """A book whose ultimates never move."""
    rows = [
        {
            "company": company,
            "company_name": f"{company} Mutual",
            "line": line,
            "accident_year": year,
            "age": age,
            "is_prior": False,
            "ultimate": size,
            "paid": size * share,
            "bulk": size * (1 - share) / 2,
            "premium": size * 1.4,
        }
        for year in years
        for age, share in enumerate(PAID_SHARE, start=1)
        if year + age - 1 <= through
    ]
    return conform(pl.DataFrame(rows), CELLS)


def edited(cells, where, **values):
    """The cells with these columns set where the condition holds."""
    return cells.with_columns(
        pl.when(where).then(value).otherwise(name).cast(cells.schema[name]).alias(name)
        for name, value in values.items()
    )


def cell(year, age=None):
    in_year = pl.col("accident_year") == year
    return in_year if age is None else in_year & (pl.col("age") == age)


def prior_row(company="A", line="auto"):
    """The Prior row of a 2007 statement: 900 unpaid at 1998, and 150 at 2007."""
    ages = np.arange(2, 12)
    row = {"company": company, "line": line, "accident_year": 1997, "age": ages, "is_prior": True}
    amounts = {"ultimate": np.linspace(900, 990, 10), "paid": np.linspace(0, 840, 10)}
    return conform(pl.DataFrame(row | amounts), CELLS)


def together(*frames):
    return pl.concat(frames).sort(CELL_KEY)


def screened(cells, as_of=2007):
    return screen(known_at(cells, as_of), Settings().quality)
