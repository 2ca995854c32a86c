"""The tables behind the p-p plots and the lift chart."""

import numpy as np
import polars as pl

from rrvar.stats.measures import PROBABILITIES
from rrvar.tables.rows import Rows

DECILES = 10


def pp_points(cases: pl.DataFrame) -> pl.DataFrame:
    """The share of outcomes at or below each forecast percentile."""
    rows = Rows()
    for (model, horizon), group in cases.group_by("model", "horizon", maintain_order=True):
        ordered = np.sort(group["percentile"].to_numpy())
        observed = np.searchsorted(ordered, PROBABILITIES, side="right") / len(ordered)
        keys = {"model": model, "horizon": horizon}
        rows.add("pp", keys, {"probability": PROBABILITIES, "observed": observed})
    return rows.tables().get("pp", pl.DataFrame())


def lift(cases: pl.DataFrame) -> pl.DataFrame:
    """The last valuation's one-year cases, in tenths by expected change."""
    last = cases.filter(horizon=1).filter(pl.col("valuation") == pl.col("valuation").max())
    decile = ((pl.col("mean").rank("ordinal") - 1) * DECILES // pl.len() + 1).over("model")
    return (
        last.group_by("model", "valuation", decile.alias("decile"), maintain_order=True)
        .agg(cases=pl.len(), expected=pl.col("mean").mean(), actual=pl.col("outcome").mean())
        .sort("model", "decile")
    )
