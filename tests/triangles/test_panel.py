import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rrvar.errors import InputError
from rrvar.triangles.panel import BOOK_FIELDS, CALENDAR_YEAR, known_at
from rrvar.triangles.position import position_of
from tests.builders import PAID_SHARE, book, cell, edited, prior_row, together


def assert_same(one, other):
    assert one.as_of == other.as_of
    for name in ["years", *BOOK_FIELDS]:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)


@given(as_of=st.integers(1999, 2015), seed=st.integers(0, 99))
def test_a_panel_ignores_row_order_and_every_later_cell(as_of, seed):
    cells = together(book(through=2016), book("B", years=range(2001, 2008), through=2016))
    later = edited(
        cells, as_of < CALENDAR_YEAR, ultimate=7, premium=9, company_name=pl.lit("Renamed")
    )
    shuffled = later.sample(fraction=1, shuffle=True, seed=seed)
    assert_same(known_at(shuffled, as_of), known_at(cells, as_of))


def test_zero_and_unknown_stay_apart():
    cells = edited(book(), cell(2003), ultimate=0, paid=0).filter(~cell(2001))
    position = position_of(known_at(cells, 2007))
    assert position.held[0].tolist() == [age != 7 for age in range(1, 11)]
    assert position.initial_reserve[0, 4] == 0
    assert np.isnan(position.initial_reserve[0, 6])


def test_the_reserve_is_the_latest_diagonal_of_ten_years():
    position = position_of(known_at(book(years=range(1990, 2008)), 2007))
    assert position.total_reserve[0] == pytest.approx(10_000 * (10 - sum(PAID_SHARE)))


def test_a_prior_row_is_held_at_age_eleven_and_stays_out_of_the_triangles():
    panel = known_at(together(book(), prior_row()), 2007)
    position = position_of(panel)
    assert np.flatnonzero(position.is_prior[0]).tolist() == [10]
    assert (position.reserve[0, 10], position.initial_reserve[0, 10]) == (150, 900)
    assert np.isnan(panel.ultimate[0, panel.years == 1997]).all()


def test_a_prior_row_yields_to_the_years_that_an_earlier_statement_shows():
    cells = together(book(years=range(1995, 2008)), prior_row())
    position = position_of(known_at(cells, 2004))
    assert not position.is_prior.any()
    assert position.total_reserve[0] == pytest.approx(10_000 * (10 - sum(PAID_SHARE)))


def test_an_as_of_year_before_the_data_is_refused():
    with pytest.raises(InputError, match="1990"):
        known_at(book(), 1990)


def test_a_book_goes_by_the_last_name_that_it_was_given():
    cells = edited(book(), cell(2005, 2), company_name=pl.lit("Renamed"))
    later = cell(2005, 3) | (pl.col("accident_year") > 2005)
    cells = edited(cells, later, company_name=pl.lit(None, pl.String))
    assert known_at(cells.reverse(), 2007).company_name.tolist() == ["Renamed"]
