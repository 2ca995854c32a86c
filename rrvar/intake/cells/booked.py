"""Finds booked amounts that are only today's, though they stand on every row.

Taken as history, they would show a reserve that never moves, and so next to no risk.
"""

import polars as pl

from rrvar.intake.cells.editions import SAME
from rrvar.intake.cells.incurred import BULK, PAID, REPORTED, ULTIMATE, growth
from rrvar.intake.cells.keys import engine_for, in_order
from rrvar.intake.entries import BOOK, YEAR, Reading, each

EDITION = [*BOOK, "edition"]
VALUED = pl.col("accident_year") + pl.col("age")
IS_PAST = VALUED.max().over(EDITION) > VALUED
#: Among many books that do move, one must stand still for this many steps to be doubted.
MANY_STEPS = 10
#: An ultimate that grows by more than this in its second year is doubted. Twice the line between
#: the two kinds of incurred, since the header does say ultimate.
DOUBTED_GROWTH = 0.16
NAMES = {"ultimate": "The ultimate", "bulk": "IBNR", "reserve": "The reserve"}


def without_false_history(cells: pl.DataFrame, name: str, reading: Reading) -> pl.DataFrame:
    """The cells with `name` unknown before the latest valuation, where it shows no history."""
    amount = pl.col(name)
    if cells[name].is_null().all():
        return cells
    is_next = pl.all_horizontal(pl.col(key) == pl.col(key).shift() for key in [*YEAR, "edition"])
    is_active = (
        is_next & ((PAID.diff() != 0) | (REPORTED.diff() != 0)) & amount.diff().is_not_null()
    )
    order = [*EDITION, "is_prior", "accident_year", "age"]
    rows = cells.select(*order, "table", "row", "file", *{name, "paid", "reported"})
    rows = in_order(rows.filter(~cells["published"]), order)
    level, past = pl.when(pl.col("step") & (amount != 0)).then(amount), pl.col("past")
    books = (
        rows.lazy()
        .with_columns(
            step=is_active.fill_null(False), moves=amount.diff().abs() > SAME, past=IS_PAST
        )
        .group_by(EDITION, maintain_order=True)
        .agg(
            pl.col("table", "row", "file").first(),
            steps=pl.col("step").sum(),
            has_levels=(level.min() < level.max()).fill_null(False),
            moves=(pl.col("step") & pl.col("moves")).any(),
            # Nothing until today, as if IBNR had been invented on the last diagonal.
            empty=(pl.when(past).then(amount.abs()).max() == 0).fill_null(False)
            & ((~past & (amount != 0)).sum() > 1),
        )
        .filter(pl.col("steps") > 1)
        .with_columns(still=(~pl.col("moves") & pl.col("has_levels")) | pl.col("empty"))
        .filter(
            pl.col("still")
            & ((pl.col("still").mean().over("file") > 0.5) | (pl.col("steps") >= MANY_STEPS))
        )
        .collect(engine=engine_for(rows))
    )
    if books.is_empty():
        return cells
    for entry in books.iter_rows(named=True):
        how = "is zero until the latest valuation" if entry["empty"] else "never moves"
        message = (
            f"{NAMES[name]} {how}, so it was taken as today's alone. Past ultimates and IBNR are "
            "unknown. To use them, supply what was booked at each year-end."
        )
        reading.warn("unknown_history", "left_out", entry, message, *BOOK)
    marked = cells.join(
        books.select(*EDITION, "still"), on=EDITION, how="left", maintain_order="left"
    )
    is_false = pl.col("still").fill_null(False) & IS_PAST
    # Ultimate and IBNR that differ by reported losses stand or fall together.
    follows = is_false & (
        (ULTIMATE - pl.coalesce(REPORTED, PAID + pl.col("case")) - BULK).abs() <= 1
    ).fill_null(False)
    gone = {"ultimate": follows, "bulk": follows} | {name: is_false}
    return marked.with_columns(pl.when(~gone[key]).then(key) for key in gone).drop("still")


def question_ultimates(cells: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Doubts an ultimate that has no IBNR in it, and IBNR that is the whole reserve."""
    if cells["published"].all() or cells["ultimate"].is_null().all():
        return cells
    own = ~pl.col("published") & ~pl.col("is_prior")
    is_whole = pl.when(BULK > 1).then((ULTIMATE - PAID - BULK).abs() <= 1)
    is_alone = REPORTED.is_null().all() | ((REPORTED - PAID).abs() > 1).any()
    is_latest = (BULK.is_null() | ~pl.col("past")).all()
    whole = (is_whole.all() & (is_whole.count() > 1) & is_alone & is_latest).over(EDITION)
    bare = (((ULTIMATE - REPORTED).abs().max() <= SAME) & (REPORTED > PAID).any()).over("file")
    doubts = cells.lazy().with_columns(past=IS_PAST).select(whole=own & whole, bare=own & bare)
    cells = cells.hstack(doubts.collect(engine=engine_for(cells)).rechunk())
    for entry in each(cells.filter("whole"), BOOK):
        message = "IBNR is all of ultimate less paid, so it was taken to include case reserves."
        reading.warn("does_not_add", "left_out", entry, message, *BOOK)
    for entry in each(cells.filter("bare"), "file"):
        message = "The ultimate equals reported losses, so the reserve has no IBNR in it."
        reading.log.warn("incurred_basis", "kept", reading.file(entry), message)
    unsplit = cells.filter(
        own
        & (BULK.is_null() & REPORTED.is_null() & pl.col("incurred").is_null()).all().over("file")
    )
    for rows in unsplit.partition_by("file"):
        if (rate := growth(rows, ULTIMATE) or 0) > DOUBTED_GROWTH:
            message = (
                f"The ultimate typically grows by {rate:.0%} in its second year, as losses without "
                "IBNR do. If it has none, the reserve is understated: head it Reported."
            )
            reading.log.warn(
                "incurred_basis", "kept", reading.file(rows.row(0, named=True)), message
            )
    return cells.with_columns(bulk=pl.when(~pl.col("whole").fill_null(False)).then(BULK)).drop(
        "whole", "bare"
    )
