"""The columns of the parameter tables. docs/models/conway.md says what each means."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from rrvar.models.conway.forms import Form
from rrvar.tables.schema import Columns, Tables

Row = dict[str, Any]


def _columns(text: str = "", whole: str = "", real: str = "") -> Columns:
    kinds = ((text, pl.String), (whole, pl.Int32), (real, pl.Float64))
    return {name: kind for names, kind in kinds for name in names.split()}


FIT_COLUMNS = {
    "lines": _columns(
        "line calibration estimator",
        "accident_years too_small",
        "size_threshold smallest_reserve reserve_share overlap",
    ),
    "steps": _columns(
        "line segment source",
        "age own_observations observations",
        "intercept slope size_term scale size_exponent intercept_se slope_se size_term_se "
        "r_squared skewness kurtosis unchanged_share",
    ),
    "first_step": _columns(
        "line segment source",
        "own_observations observations",
        "location scale degrees_of_freedom skew_weight skew_location skew_scale size_exponent "
        "location_se scale_se degrees_of_freedom_se ks",
    ),
    "first_step_quantiles": _columns("line segment", real="probability observed fitted"),
    "errors": _columns("segment", "age", "probability error"),
    "decay": _columns("line segment quantity rule", real="level rate r_squared"),
}

CORRELATE_COLUMNS = {
    "dependence": _columns(
        "line segment correlation_source mixing_source mixing_form",
        "serial_pairs",
        "logit_intercept logit_age logit_lag smallest_eigenvalue serial_correlation mixing_weight",
    ),
    "correlations": _columns(
        "line segment", "age other_age pairs", "observed smoothed correlation"
    ),
    "calendar": _columns("line segment source measure", "lag pairs", "observed target imposed"),
}


def as_tables(
    form: Form, columns: Mapping[str, Columns], rows: Mapping[str, Sequence[Row]]
) -> Tables:
    """Every table of a stage, even an empty one. What a row leaves out, or has as NaN, is null.

    A row that holds lists stands for as many rows as they are long.
    """
    return {form.table(name): _table(own, rows.get(name, ())) for name, own in columns.items()}


def _table(schema: Columns, rows: Sequence[Row]) -> pl.DataFrame:
    columns: dict[str, list[Any]] = {name: [] for name in schema}
    for row in rows:
        length = next((len(value) for value in row.values() if isinstance(value, list)), 1)
        for name, column in columns.items():
            value = row.get(name)
            column += value if isinstance(value, list) else [value] * length
    return pl.DataFrame(columns, schema=schema).fill_nan(None)


def rows_of(table: pl.DataFrame, line: str) -> list[Row]:
    return table.filter(line=line).to_dicts()
