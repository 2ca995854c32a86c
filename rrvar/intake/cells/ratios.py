"""Finds triangles of ratios that are titled like amounts."""

import polars as pl

from rrvar.intake.entries import IS_LATEST, Reading, first, lookup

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
    measures = entries.lazy().group_by("table", "measure")
    sizes = measures.agg(value.abs().max(), known=value.count()).collect()
    sized = sizes.group_by("table").agg(value.max(), pl.col("known").sum())
    small = sized.filter(value < LINK_RANGE[1], pl.col("known") >= FEWEST)["table"].to_list()
    if not small:
        return entries
    units = {i: reading.tables[i].context.units or "" for i in sizes["table"].unique()}
    sizes = sizes.with_columns(stated=lookup("table", units, pl.String))
    sizes = sizes.select("table", "measure", rival=value.max().over("measure", "stated"))
    is_growing = pl.col("measure").is_in(("paid", "reported", "incurred"))
    tables = (
        entries.filter(pl.col("table").is_in(small), ~IS_LATEST, value != 0)
        .join(sizes, on=["table", "measure"], maintain_order="left")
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
            f"amounts, give {'--amounts' if entries.is_empty() else '--units millions'}."
        )
    return entries
