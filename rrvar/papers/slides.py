"""The Ernst & Young slides on Conway & McCluskey's model: one company, one year ahead."""

import numpy as np
import polars as pl

from rrvar.models.conway.model import SCALED_MODEL
from rrvar.papers.conway import LEVEL, TRIALS, shares_of
from rrvar.papers.running import Figures, data, run_job, shipped_panel
from rrvar.stats.measures import unsorted_quantiles
from rrvar.tables.schema import CELLS, conform

NOTES = (
    'This is conway-scaled with conway.calibration = "slides". The coefficients are printed to two '
    "decimals, which sets each expected change's tolerance. Their minus signs are lost in print.",
    "The 5.1% cannot be reproduced: the slides give no errors, first step or correlations between "
    "accident years. The newest year's reserve is hard to read, and is taken as 2,666,377.",
)
AS_OF = 2009


def cells() -> pl.DataFrame:
    """Each accident year's first and latest valuation, which are all that the model reads."""
    both = pl.concat(
        data("slides", "company").select(
            company=pl.lit("slides"),
            line=pl.lit("ppauto"),
            is_prior=False,
            accident_year=AS_OF + 1 - pl.col("age"),
            age=age,
            ultimate=f"{when}_ultimate",
            paid=pl.col(f"{when}_ultimate") - pl.col(f"{when}_reserve"),
        )
        for when, age in (("initial", pl.lit(1, pl.Int64)), ("current", pl.col("age")))
    )
    return conform(both.unique(maintain_order=True), CELLS)


def figures() -> Figures:
    options = {"calibration": "slides"}
    outcome = run_job(SCALED_MODEL, cells(), AS_OF, shipped_panel(), trials=TRIALS, conway=options)
    means = outcome.only.paths[0].mean(axis=1, dtype=np.float64)
    for age, year in enumerate(outcome.tables["conway_scaled_years"].to_dicts(), start=1):
        yield f"v_ay{age}", np.sqrt(year["initial_reserve"] / year["base"])
        yield f"cumulative_change_ay{age}", year["cumulative_change"]
        yield f"change_in_ultimate_ay{age}", means[age - 1]
    yield "quantile", unsorted_quantiles(shares_of(outcome)[0], LEVEL)
