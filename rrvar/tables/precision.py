"""The simulated columns of the longest tables, which keep the single precision of their trials.

The digits beyond it are noise, and take a fifth more disk. In memory the columns are doubles.
"""

import polars as pl
import polars.selectors as cs

from rrvar.tables.schema import Tables

_FORECAST = ("mean", "q05", "q50", "q95", "q99", "q995", "crps", "tail_pinball")
SINGLE = {
    "quantiles": ("change",),
    "risk_by_year": ("mean", "tvar"),
    "capital_by_year": ("tvar_contribution", "allocated"),
    "capital_quantiles": ("change", "discounted_change"),
    "hindsight_cases": _FORECAST,
    "hindsight_company_cases": _FORECAST,
    "hindsight_list_cases": _FORECAST,
    "hindsight_wider_cases": _FORECAST,
}


def as_singles(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    return _cast(table, frame, pl.Float32)


def as_doubles(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    return _cast(table, frame, pl.Float64)


def rounded(tables: Tables) -> dict[str, pl.DataFrame]:
    return {name: as_doubles(name, as_singles(name, frame)) for name, frame in tables.items()}


def narrowed(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """`as_singles`, unless that would lose digits, as it would of a table stored in format 1."""
    narrow = as_singles(table, frame)
    return narrow if narrow is frame or as_doubles(table, narrow).equals(frame) else frame


def _cast(table: str, frame: pl.DataFrame, kind: type[pl.DataType]) -> pl.DataFrame:
    if table not in SINGLE:
        return frame
    return frame.with_columns(
        (cs.by_name(SINGLE[table], require_all=False) & cs.float()).cast(kind)
    )
