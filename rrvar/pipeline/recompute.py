"""Works a stored run out again from its retained inputs, and compares the tables."""

import logging
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from rrvar.pipeline.order import COMPUTED
from rrvar.pipeline.plans import CALIBRATED
from rrvar.pipeline.rounding import Allowance, same, sizes_of
from rrvar.pipeline.runner import Context, Expectations, InMemory, run_stages
from rrvar.pipeline.stored import inputs_of, require_current
from rrvar.store import database
from rrvar.store.comparison import risk_movement
from rrvar.store.content import content_sha256
from rrvar.store.home import Run
from rrvar.tables.schema import Tables

log = logging.getLogger("rrvar")

OWN_ROUNDING = Allowance()


@dataclass
class Reproduction:
    identical: list[str] = field(default_factory=list)
    within_rounding: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    #: The row of `risk_movement` whose VaR moved most for its size, with that `share`.
    largest_movement: dict[str, Any] | None = None


def recompute(run: Run, expectations: Expectations | None = None) -> Reproduction:
    """Reused stages are worked out too. An assessment's calibration is taken as stored."""
    require_current(run)
    kind = run.manifest["kind"]
    paths, settings = inputs_of(run)
    context, result, made = Context(paths, settings, kind, expectations), Reproduction(), InMemory()
    with database.reading(run.database) as stored:
        risk = stored.once("risk")
        trials = {"simulate": settings.trials, "validate": settings.validation.trials}
        for stage in COMPUTED:
            recorded = run.finished_stages[stage.name]["tables"]
            if kind == "assessment" and stage.name in CALIBRATED:
                made.tables |= {name: stored.once(name) for name in recorded}
                continue
            log.info("Recomputing %s", stage.name)
            written = run_stages([stage], made, context)
            again = database.storable({name: made.tables[name] for name in written})
            allowed = Allowance(sizes_of(risk), trials.get(stage.name, 0), settings.level)
            _compare(again, recorded, stored, result, None if stage.name == "ingest" else allowed)
            made.tables |= again
    moved = risk_movement(risk, made.tables["risk"]).drop_nulls("var_change")
    size = pl.max_horizontal(pl.col("previous_reserve", "previous_var").abs())
    share = (pl.col("var_change").abs() / size).fill_nan(0)
    result.largest_movement = next(
        iter(moved.with_columns(share=share).top_k(1, by="share").to_dicts()), None
    )
    return result


def _compare(
    again: Tables,
    recorded: database.Records,
    stored: database.StoredTables,
    result: Reproduction,
    allowance: Allowance | None,
) -> None:
    for name, entry in recorded.items():
        if name not in again:
            result.faults.append(f"Table {name} was not made again.")
        elif content_sha256(again[name]) == entry["sha256"]:
            result.identical.append(name)
        elif difference := first_difference(stored.once(name), again[name], allowance):
            result.faults.append(f"Table {name} does not reproduce: {difference}")
        else:
            result.within_rounding.append(name)


def first_difference(
    stored: pl.DataFrame, again: pl.DataFrame, allowance: Allowance | None = OWN_ROUNDING
) -> str | None:
    """None if the tables agree to rounding, or with no `allowance`, exactly.

    A later version may have added columns.
    """
    if stored.height != again.height:
        return f"it has {stored.height:,} rows, and {again.height:,} when recomputed."
    sizes = allowance.book_sizes(stored) if allowance else None
    for column in stored:
        if column.name not in again.columns:
            return f"column {column.name} is not made again."
        other = again[column.name]
        agreed = allowance.agree(stored, other, sizes) if allowance else same(column, other)
        if len(rows := np.flatnonzero(~agreed)):
            row = int(rows[0])
            return (
                f"{column.name} differs in {len(rows):,} rows; in row {row + 1} it is "
                f"{column[row]!r}, and {other[row]!r} when recomputed."
            )
    return None
