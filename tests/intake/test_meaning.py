"""Units, increments and the basis of incurred: what the amounts mean."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from rrvar.errors import InputError
from rrvar.intake import read_frame
from rrvar.settings import Settings
from tests.intake.writers import AMOUNTS, BOOK, LOSSES, found, losses

ULTIMATE, PAID, BULK = map(pl.col, LOSSES)
INCREMENTS = PAID - PAID.shift(fill_value=0).over("accident_year")


def read(frame, **intake):
    return read_frame(frame, Settings(intake=intake))


def test_units_give_exactly_the_same_cells():
    dollars = read(BOOK.with_columns(pl.col(AMOUNTS) * 1000), units="dollars")
    assert_frame_equal(dollars["cells"], BOOK, check_exact=True)
    millions = BOOK.with_columns(pl.col(AMOUNTS) / 1000).rename({n: f"{n} ($m)" for n in AMOUNTS})
    stated = read(millions, units="dollars")
    assert_frame_equal(stated["cells"], BOOK, check_exact=True)
    assert "in place of --units dollars" in found(stated, "units")[0]["message"]


@pytest.mark.parametrize(("factor", "units"), [(1000, "dollars"), (0.001, "millions")])
def test_implausible_sizes_are_questioned(factor, units):
    tables = read(BOOK.with_columns(pl.col(AMOUNTS) * factor))
    assert f"--units {units}" in found(tables, "implausible_units")[0]["message"]


def test_increments_are_refused_until_they_are_declared():
    with pytest.raises(InputError, match=r"may be incremental\. Give --amounts"):
        read(BOOK.with_columns(INCREMENTS))
    assert_frame_equal(
        read(BOOK.with_columns(INCREMENTS), amounts="incremental-paid")["cells"], BOOK
    )


def test_a_missing_increment_makes_the_total_unknown():
    hole = (pl.col("accident_year") == 2005) & (pl.col("age") == 2)
    frame = BOOK.with_columns(pl.when(~hole).then(INCREMENTS).alias("Incremental Paid"))
    tables = read(frame.drop("paid"))
    first = BOOK.filter(accident_year=2005, age=1)["paid"].item()
    assert tables["cells"].filter(accident_year=2005)["paid"].to_list() == [first, None, None]
    assert found(tables, "missing_increment")[0]["accident_year"] == 2005


def test_plain_incurred_is_an_assumption_that_an_option_settles():
    frame = BOOK.with_columns(ULTIMATE - BULK).rename({"ultimate": "Incurred", "bulk": "IBNR"})
    assert "--incurred without-ibnr" in found(read(frame), "incurred_basis")[0]["message"]
    assert_frame_equal(read(frame, incurred="without-ibnr")["cells"], BOOK)
    with pytest.raises(InputError, match="nor IBNR to add"):
        read(frame.drop("IBNR"), incurred="without-ibnr")


def test_case_reserves_show_what_incurred_holds():
    frame = BOOK.with_columns(incurred=ULTIMATE - BULK, case=ULTIMATE - BULK - PAID)
    assert_frame_equal(read(frame.drop("ultimate"))["cells"], BOOK)


def test_bulk_comes_from_reported_losses_but_not_from_claim_counts():
    frame = BOOK.with_columns(reported=ULTIMATE - BULK).drop("bulk")
    assert losses(read(frame)["cells"], LOSSES) == losses(BOOK, LOSSES)
    assert read(frame.with_columns(reported=pl.col("age") + 800))["cells"]["bulk"].is_null().all()
