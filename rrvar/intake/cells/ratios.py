"""Finds triangles of ratios that are titled like amounts."""

import polars as pl

from rrvar.intake.cells.books import stated_line
from rrvar.intake.entries import BOOK, IS_LATEST, Reading, first, lookup

#: Link ratios lie within these, are larger at first, and end near 1.
LINK_RANGE, LAST_LINKS = (0.5, 60.0), (0.9, 1.35)
#: Loss ratios and shares of ultimate stay below this.
LARGEST_SHARE = 3.0
#: Amounts of the same measure are at least this many times such ratios.
GAP = 100.0
FEWEST = 5


def without_ratios(entries: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """One file's entries, before their units are applied."""
    value, age = (
        pl.col("value"),
        pl.coalesce("months", pl.col("valued") - 12 * pl.col("accident_year")),
    )
    sized = entries.lazy().group_by("table").agg(value.abs().max(), known=value.count()).collect()
    small = sized.filter(value < LINK_RANGE[1], pl.col("known") >= FEWEST)["table"].to_list()
    if not small:
        return entries
    units = {i: reading.tables[i].context.units or "" for i in sized["table"]}
    is_growing = pl.col("measure").is_in(("paid", "reported", "incurred"))
    tables = (
        entries.filter(pl.col("table").is_in(small), ~IS_LATEST, value != 0)
        .join(
            _rivals(entries, small, units, reading), on=["table", "measure"], maintain_order="left"
        )
        .group_by("table", maintain_order=True)
        .agg(
            pl.col("row").first(),
            fractional=(value % 1 != 0).mean() > 0.5,
            dwarfed=(pl.col("rival") > GAP * value.max()).all(),
            shares=(value.max() < LARGEST_SHARE) & pl.col("units").is_null().all(),
            links=(is_growing & ~pl.col("incremental").fill_null(False)).all()
            & (value.min() > LINK_RANGE[0])
            & (value.filter(age == age.min()).median() > value.filter(age == age.max()).median())
            & value.filter(age == age.max()).median().is_between(*LAST_LINKS),
        )
        .filter("fractional")
    )
    may_be_links = reading.options.amounts is None
    ratios = tables.filter(pl.col("dwarfed") | (pl.col("links").fill_null(False) & may_be_links))
    for index in ratios["table"]:
        message = "This table holds ratios, to judge by its figures, and is not used."
        reading.log.warn("unread_table", "left_out", reading.tables[index].place, message)
    entries = entries.filter(~pl.col("table").is_in(ratios["table"].to_list()))
    is_unitless = reading.options.units is None and not any(units.values())
    shares = tables.filter("shares")["table"].to_list() if is_unitless else []
    if entries.is_empty() or entries["table"].is_in(shares).all():
        raise reading.place(first(tables) or {}).error(
            "the figures look like ratios, not amounts of loss. Supply the amounts; if these are "
            f"amounts, give {'--amounts' if entries.is_empty() else '--units millions'}.",
            setting="intake.units",
        )
    return entries


def _rivals(
    entries: pl.DataFrame, small: list[int], units: dict[int, str], reading: Reading
) -> pl.DataFrame:
    """For each small table and measure, the largest such amount in the same stated units.

    A small book is no ratio of a large one, so another book counts only against likely shares.
    """
    tables = {i: reading.tables[i] for i in units}
    titled = {
        "company": {i: t.context.company or t.context.company_name for i, t in tables.items()},
        "line": {i: stated_line(t) for i, t in tables.items()},
    }
    book = (pl.coalesce(k, lookup("table", titled[k], pl.Categorical)) for k in BOOK)
    sizes = (
        entries.group_by("table", "measure", *book)
        .agg(pl.col("value").abs().max())
        .with_columns(stated=lookup("table", units, pl.String))
    )
    is_other = pl.any_horizontal((pl.col(k) != pl.col(f"{k}_right")).fill_null(False) for k in BOOK)
    return (
        sizes.filter(pl.col("table").is_in(small))
        .join(sizes, on=["measure", "stated"])
        .filter(~is_other | (pl.col("value") < LARGEST_SHARE))
        .group_by("table", "measure")
        .agg(rival=pl.col("value_right").max())
    )
