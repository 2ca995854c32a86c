from collections import Counter

import numpy as np
import polars as pl
import pytest

from rrvar.errors import InputError
from rrvar.hindsight import cases, wider
from rrvar.hindsight.cases import read_book_list
from rrvar.hindsight.sample import sample_at
from rrvar.settings import Settings
from rrvar.triangles.panel import known_at
from tests.builders import book, cell, edited, together


def test_the_shipped_panel_has_the_protocols_cases(shipped_cells):
    years = cases.testable_valuations(shipped_cells, 2007, 1000)[-11:]
    assert years == list(range(1997, 2008))
    bands = Counter()
    for year in years:
        position = cases.open_position(known_at(shipped_cells, year))
        bands.update(map(cases.size_band, position.total_reserve[cases.is_case(position, 1000)]))
    assert [bands[band] for band in cases.SIZE_BANDS] == [1895, 1308, 361]


def test_outcomes_are_unscreened_and_stop_at_age_ten():
    cells = edited(book(through=2012), cell(1999, 10), ultimate=10_100)
    cells = edited(cells, cell(2007, 3), ultimate=90_000)
    changes = sample_at(cells, 2007, Settings()).booked[0].sum(axis=1)
    np.testing.assert_array_equal(changes, [100, 80_100, 100, 100, 100, *[np.nan] * 4])


def test_a_book_list_takes_either_spelling_and_names_a_wrong_row(tmp_path):
    cells = together(book("7", "comauto"), book("8", "wkcomp"))
    path = tmp_path / "books.csv"
    path.write_text("My peers\nLine;Group code\nCA;7\n\nWKCOMP; 8\n", encoding="utf-16")
    assert read_book_list(path, cells) == {("7", "comauto"), ("8", "wkcomp")}
    with pytest.raises(InputError, match=r"books\.csv, row 5"):
        read_book_list(path, cells.filter(pl.col("company") == "7"))
    path.write_text("company,line\n")
    with pytest.raises(InputError, match="lists no book"):
        read_book_list(path, cells)


def test_books_outside_the_protocol_fall_into_their_own_slices():
    cells = together(
        book("1", years=range(2004, 2008)),
        book("2", years=range(2003, 2008)),
        book("3", years=range(1998, 2007)),
        book("4", size=100.0),
        book("5", size=10.0),
        book("6"),
    )
    slices = wider.wider_slices(cases.open_position(known_at(cells, 2007)), 1000)
    assert slices.tolist() == [wider.YOUNGEST, wider.YOUNG, wider.RUN_OFF, wider.SMALL, "", ""]


@pytest.mark.parametrize(("leaver", "expected"), [(100.0, 505.0), (10_000.0, np.nan)])
def test_an_aggregate_outlives_a_small_member_only(leaver, expected):
    stayer = edited(book("1", through=2008), cell(2007, 2), ultimate=10_500)
    cells = together(stayer, book("2", size=leaver))
    sample = sample_at(cells, 2007, Settings())
    changes, whole = wider.aggregate_changes(
        sample.panel, cases.open_position(sample.panel), sample.booked, np.array(["auto"])
    )
    np.testing.assert_allclose(changes[0, 0].sum(), expected)
    assert not whole.any()
