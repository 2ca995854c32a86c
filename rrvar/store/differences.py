"""What differs between two runs' cells, parameters and risk figures."""

from collections.abc import Collection

import polars as pl

from rrvar.tables.schema import CELL_KEY, Tables

AMOUNTS = ["ultimate", "paid", "bulk", "premium"]
RISK_KEY = ["model", "company", "line", "horizon"]
INDEXES = ("fit_tables", "correlate_tables")

PARAMETERS = {
    "model": pl.String,
    "table": pl.String,
    "key": pl.String,
    "parameter": pl.String,
    "previous": pl.Float64,
    "current": pl.Float64,
}


def changed_cells(previous: pl.DataFrame, current: pl.DataFrame) -> pl.DataFrame:
    """Each cell that was `added`, `removed` or `changed`, with its amounts on both sides."""
    shared = [name for name in ["reported"] if name in previous and name in current]
    amounts = [*AMOUNTS, *shared]  # runs of version 0.1 have no reported amounts
    old = previous.select(*CELL_KEY, pl.col(amounts).name.prefix("previous_"), was=True)
    both = old.join(
        current.select(*CELL_KEY, *amounts, now=True), on=CELL_KEY, how="full", coalesce=True
    )
    moved = pl.any_horizontal(pl.col(n).ne_missing(pl.col(f"previous_{n}")) for n in amounts)
    difference = (
        pl.when(pl.col("was").is_null())
        .then(pl.lit("added"))
        .when(pl.col("now").is_null())
        .then(pl.lit("removed"))
        .when(moved)
        .then(pl.lit("changed"))
    )
    both = both.with_columns(difference=difference).drop("was", "now")
    return both.drop_nulls("difference").sort(CELL_KEY)


def parameter_tables(tables: Tables) -> dict[str, str]:
    """The model that owns each parameter table."""
    indexes = [tables[index] for index in INDEXES if index in tables]
    return {row["name"]: row["model"] for index in indexes for row in index.to_dicts()}


def parameter_drift(previous: Tables, current: Tables) -> pl.DataFrame:
    """Every number in the parameter tables that both runs have, before and after."""
    frames = [
        _paired(previous[name], current[name]).with_columns(model=pl.lit(model), table=pl.lit(name))
        for name, model in parameter_tables(current).items()
        if name in previous
    ]
    drift = pl.concat([pl.DataFrame(schema=PARAMETERS), *frames], how="diagonal")
    return drift.with_columns(change=pl.col("current") - pl.col("previous"))


def risk_movement(previous: pl.DataFrame, current: pl.DataFrame) -> pl.DataFrame:
    """Each book's reserve and VaR in both runs; null on the side that lacks the book."""
    figures = ["level", "reserve", "var", "capital_ratio"]
    old = previous.select(*RISK_KEY, pl.col(figures).name.prefix("previous_"))
    both = old.join(current.select(*RISK_KEY, *figures), on=RISK_KEY, how="full", coalesce=True)
    return both.with_columns(var_change=pl.col("var") - pl.col("previous_var")).sort(RISK_KEY)


def _paired(previous: pl.DataFrame, current: pl.DataFrame) -> pl.DataFrame:
    shared = [name for name in current.columns if name in previous.columns]
    keys = _key_columns(previous, current, shared)
    numbers = [
        name
        for name in shared
        if name not in keys
        and current[name].dtype.is_numeric()
        and previous[name].dtype.is_numeric()
    ]
    if not numbers:
        return pl.DataFrame(schema=PARAMETERS)
    labels = [pl.format("{}={}", pl.lit(k), pl.col(k).cast(pl.String).fill_null("")) for k in keys]
    key = pl.concat_str(labels, separator=", ") if keys else pl.lit("")

    def long(frame: pl.DataFrame, side: str) -> pl.DataFrame:
        values = frame.select(pl.col(numbers).cast(pl.Float64).name.prefix("."), key=key)
        values = values.unpivot(index="key", variable_name="parameter", value_name=side)
        return values.with_columns(pl.col("parameter").str.strip_prefix("."))

    return long(current, "current").join(
        long(previous, "previous"),
        on=["key", "parameter"],
        how="full",
        coalesce=True,
        maintain_order="left_right",
    )


def _key_columns(
    previous: pl.DataFrame, current: pl.DataFrame, shared: Collection[str]
) -> list[str]:
    """Columns that tell rows apart on both sides, preferring early ones and not fractions."""
    flat = [name for name in shared if not current[name].dtype.is_nested()]
    keys = sorted(flat, key=lambda name: current[name].dtype.is_float())
    if max(previous.height, current.height) <= 1:
        return [name for name in keys[:1] if current[name].dtype == pl.String]
    # Dropped from the right, so that a remark such as `source` cannot unpair two rows.
    for name in keys[:0:-1]:
        fewer = [key for key in keys if key != name]
        if not any(frame.select(fewer).is_duplicated().any() for frame in (previous, current)):
            keys = fewer
    return keys
