"""Units, increments and the basis of incurred: what the amounts mean."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from rrvar.errors import InputError
from rrvar.intake import read_frame
from rrvar.settings import Settings
from tests.intake.writers import AMOUNTS, BOOK, LOSSES, found, losses

ULTIMATE, PAID, BULK = map(pl.col, LOSSES)
FILED = BOOK.drop("reported", "units")
INCREMENTS = PAID - PAID.shift(fill_value=0).over("accident_year")


def read(frame, **intake):
    return read_frame(frame, Settings(intake=intake))


def test_units_give_exactly_the_same_cells():
    dollars = read(FILED.with_columns(pl.col(AMOUNTS) * 1000), units="dollars")
    assert_frame_equal(dollars["cells"], BOOK, check_exact=True)
    millions = FILED.with_columns(pl.col(AMOUNTS) / 1000).rename({n: f"{n} ($m)" for n in AMOUNTS})
    stated = read(millions, units="dollars")
    assert_frame_equal(stated["cells"], BOOK, check_exact=True)
    assert "in place of --units dollars" in found(stated, "units")[0]["message"]


@pytest.mark.parametrize(("factor", "units"), [(1000, "dollars"), (0.001, "millions")])
def test_implausible_sizes_are_questioned(factor, units):
    tables = read(FILED.with_columns(pl.col(AMOUNTS) * factor))
    assert f"--units {units}" in found(tables, "implausible_units")[0]["message"]


def test_increments_are_refused_until_they_are_declared():
    with pytest.raises(InputError, match=r"may be incremental\. Give --amounts"):
        read(FILED.with_columns(INCREMENTS))
    assert_frame_equal(
        read(FILED.with_columns(INCREMENTS), amounts="incremental-paid")["cells"], BOOK
    )


def test_a_missing_increment_makes_the_total_unknown():
    hole = (pl.col("accident_year") == 2005) & (pl.col("age") == 2)
    frame = FILED.with_columns(pl.when(~hole).then(INCREMENTS).alias("Incremental Paid"))
    tables = read(frame.drop("paid"))
    first = BOOK.filter(accident_year=2005, age=1)["paid"].item()
    assert tables["cells"].filter(accident_year=2005)["paid"].to_list() == [first, None, None]
    assert found(tables, "missing_increment")[0]["accident_year"] == 2005


@pytest.mark.parametrize(("incurred", "other"), [(ULTIMATE - BULK, "with"), (ULTIMATE, "without")])
def test_plain_incurred_is_judged_by_its_development_and_an_option_overrules(incurred, other):
    frame = FILED.with_columns(Incurred=incurred).drop("ultimate", "bulk")
    judged, overruled = ("reported", "ultimate")[:: 1 if other == "with" else -1]
    tables = read(frame)
    assert f"give --incurred {other}-ibnr" in found(tables, "incurred_basis")[0]["message"]
    assert tables["cells"][judged].equals(frame["Incurred"], check_dtypes=False)
    assert tables["cells"][overruled].is_null().all()
    assert read(frame, incurred=f"{other}-ibnr")["cells"][overruled].equals(frame["Incurred"])


def test_a_stale_reported_column_yields_to_ultimate_less_bulk():
    tables = read(BOOK.with_columns(ULTIMATE + 100))
    assert tables["cells"]["reported"].equals(BOOK["reported"] + 100)
    assert found(tables, "does_not_add")


def test_case_reserves_show_what_incurred_holds():
    frame = FILED.with_columns(incurred=ULTIMATE - BULK, case=ULTIMATE - BULK - PAID)
    assert_frame_equal(read(frame.drop("ultimate"))["cells"], BOOK)


def test_bulk_comes_from_reported_losses_but_not_from_claim_counts():
    frame = FILED.with_columns(reported=ULTIMATE - BULK).drop("bulk")
    assert losses(read(frame)["cells"], LOSSES) == losses(BOOK, LOSSES)
    assert read(frame.with_columns(reported=pl.col("age") + 800))["cells"]["bulk"].is_null().all()
