import numpy as np
import polars as pl
import pytest

from rrvar.triangles.aggregate import with_aggregates
from rrvar.triangles.position import position_of
from tests.builders import book, cell, edited, prior_row, screened, together


def industry(cells):
    panel = with_aggregates(screened(cells))
    return panel.take(panel.company == "industry")


def test_the_aggregate_holds_the_sum_of_the_books_reserves(shipped_cells):
    panel = with_aggregates(screened(shipped_cells))
    reserve = position_of(panel).total_reserve
    for line in np.unique(panel.line):
        books = panel.line == line
        total = reserve[books & (panel.company == "industry")].item()
        assert total == pytest.approx(reserve[books & (panel.company != "industry")].sum())


def test_holes_and_books_that_leave_never_show_as_development():
    holed = book("B").filter(~cell(2000, 3) & ~cell(2001, 1))
    spiked = edited(book("C"), cell(2002, 2), ultimate=90_000)
    summed = industry(together(book(), holed, spiked, book("D", through=2004)))
    assert np.nanmax(np.abs(np.diff(summed.ultimate))) == 0
    assert summed.ultimate[0, -1, 0] == 30_000


def test_prior_rows_add_up():
    position = position_of(industry(together(book(), prior_row(), book("B"), prior_row("B"))))
    assert position.is_prior[0, 10]
    assert (position.reserve[0, 10], position.initial_reserve[0, 10]) == (300, 1800)


@pytest.mark.parametrize(("size", "expected"), [(1_000, 15_400), (10_000, np.nan)])
def test_premium_is_grossed_up_only_for_a_small_unknown_share(size, expected):
    unknown = book("B", size=size).with_columns(premium=pl.lit(None, pl.Float64))
    assert industry(together(book(), unknown)).premium[0, -1] == pytest.approx(
        expected, nan_ok=True
    )


def test_a_supplied_aggregate_is_used_as_it_is():
    assert industry(together(book(), book("industry", size=5.0))).ultimate[:, -1, 0] == [5]
