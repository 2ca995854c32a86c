"""Runs the suites in Great Expectations, and holds the screens to its result."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
import polars as pl
from great_expectations.data_context.types.base import ProgressBarsConfig

from rrvar.errors import CheckFailed
from rrvar.expectations import read_suite
from rrvar.quality.rules import SUITES, as_filed, places
from rrvar.settings import Settings
from rrvar.tables.schema import Tables
from rrvar.triangles.panel import Panel


def validate(tables: Tables, settings: Settings) -> pl.DataFrame:
    """The table `expectation_results`. `tables` includes the quality stage's own."""
    cells = tables["cells"]
    rows = list(_structure(cells))
    panel = as_filed(tables)
    for suite in SUITES:
        rows += _actuarial(suite, panel, tables["findings"])
    return pl.DataFrame(rows, schema_overrides={"column": pl.String, "unexpected": pl.Int64})


def _structure(cells: pl.DataFrame) -> Iterator[dict[str, Any]]:
    for row, unexpected in _run("structure", cells.to_pandas()):
        if not row["success"]:
            where = f" The first is {cells.row(unexpected[0], named=True)}." if unexpected else ""
            raise CheckFailed(
                f"The cells fail the structural check {row['check']} "
                f"({row['column'] or 'whole table'}, {len(unexpected)} rows).{where}"
            )
        yield row


def _actuarial(suite: str, panel: Panel, findings: pl.DataFrame) -> Iterator[dict[str, Any]]:
    measures = SUITES[suite](panel)
    measured = ~np.logical_and.reduce([np.isnan(values) for values in measures.values()])
    keys = places(panel, suite, measured)
    frame = pd.DataFrame({name: values[measured] for name, values in measures.items()})
    for row, unexpected in _run(suite, frame):
        reported = findings.filter(check=row["check"]).select(keys.columns)
        if set(reported.iter_rows()) != set(keys[unexpected].iter_rows()):
            raise CheckFailed(
                f"Great Expectations flags {len(unexpected)} places for {row['check']}, which are "
                f"not the {reported.height} in the findings. expectations/{suite}.json may use "
                "only expect_column_values_to_be_between, with min_value, max_value and strict_min."
            )
        yield row


@cache
def _context() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return context


def _run(name: str, frame: pd.DataFrame) -> Iterator[tuple[dict[str, Any], list[int]]]:
    """Each expectation's summary and the positions of its unexpected rows, sorted by check."""
    asset = _context().data_sources.add_or_update_pandas(name).add_dataframe_asset(name)
    batch = asset.add_batch_definition_whole_dataframe(name).get_batch({"dataframe": frame})
    suite = gx.ExpectationSuite(**read_suite(name))
    results = batch.validate(suite, result_format="COMPLETE").results
    rows = []
    for result in results:
        config = result.expectation_config
        assert config is not None and config.meta is not None
        # Not `unexpected_list`, which stops at 200.
        unexpected = [int(index) for index in result.result.get("unexpected_index_list") or []]
        if not result.success and not result.result:
            column = config.kwargs.get("column")
            raise CheckFailed(f"The check {config.meta['check']} could not run on {column!r}.")
        row = {
            "suite": name,
            "check": config.meta["check"],
            "expectation": config.type,
            "column": config.kwargs.get("column"),
            "success": bool(result.success),
            "rows": len(frame),
            "unexpected": len(unexpected),
        }
        rows.append((row, unexpected))
    yield from sorted(rows, key=lambda pair: (pair[0]["check"], pair[0]["column"] or ""))
