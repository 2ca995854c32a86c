from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from rrvar.config.run import QualitySettings
from rrvar.errors import InputError
from rrvar.quality import examined, screen
from rrvar.quality.rules import rules
from rrvar.triangles.panel import known_at
from tests.builders import book, cell, edited, screened, together

AGE = pl.col("age")


def found(cells, as_of=2007, **settings):
    table = examined(known_at(cells, as_of), QualitySettings(**settings))[1]
    return table.select("check", "accident_year", "age", "action").rows()


def test_a_clean_book_has_no_finding():
    assert found(book()) == []


@pytest.mark.parametrize(
    ("where", "values", "expected"),
    [
        (cell(2006, 2), {"ultimate": -5, "paid": -5}, ("negative_ultimate", 2006, 2, "excluded")),
        (cell(2006, 1), {"paid": -5}, ("negative_paid", 2006, 1, "kept")),
        (cell(1998, 10), {"paid": 10_001}, ("paid_above_ultimate", 1998, 10, "kept")),
        (cell(2006, 2), {"ultimate": 0, "paid": 0}, ("drop_to_zero", 2006, 2, "excluded")),
        (cell(2000, 4), {"ultimate": 100_000}, ("one_cell_spike", 2000, 4, "excluded")),
        (cell(2000, 2), {"ultimate": 1_000, "paid": 9}, ("one_cell_spike", 2000, 2, "excluded")),
        (cell(2000, 1), {"ultimate": 10_000_000}, ("extreme_move", 2000, 2, "kept")),
        (cell(2000, 8), {"ultimate": 10_000_000}, ("extreme_move", 2000, 8, "kept")),
        (cell(2000, 4), {"ultimate": None}, ("missing_cell", 2000, 4, "kept")),
        (cell(2003), {"ultimate": 0, "paid": 0}, ("empty_year", 2003, None, "kept")),
        (cell(2003, 1), {"paid": 10_000}, ("no_initial_reserve", 2003, None, "kept")),
        (cell(2003, 1), {"ultimate": None}, ("unknown_initial_reserve", 2003, None, "kept")),
        (cell(2003, 5), {"paid": None}, ("missing_valuation", 2003, None, "left_out")),
        (cell(2003), {"premium": -1}, ("negative_premium", 2003, None, "premium_ignored")),
        (cell(2003), {"premium": 140}, ("premium_out_of_line", 2003, None, "premium_ignored")),
        (cell(2007), {"premium": 140}, ("premium_out_of_line", 2007, None, "premium_ignored")),
    ],
)
def test_each_fault_is_found_at_its_place_with_its_action(where, values, expected):
    cells = edited(book(), where, **values)
    assert expected in found(cells)
    panel = screened(cells)
    assert panel.excluded.sum() == (expected[3] == "excluded")
    assert np.isnan(panel.premium).sum() == (expected[3] == "premium_ignored")


def test_an_absent_year_is_a_finding():
    assert found(book().filter(~cell(2001))) == [("missing_accident_year", 2001, None, "kept")]


@pytest.mark.parametrize(
    "cells",
    [
        edited(book(), cell(2000) & (AGE >= 4), ultimate=200_000),
        edited(book(), cell(2003), ultimate=80_000),
        edited(book(), pl.col("accident_year") >= 2003, ultimate=100_000, premium=140_000),
    ],
    ids=["lasting deterioration", "a catastrophic year", "growth"],
)
def test_true_adverse_outcomes_and_growth_are_kept(cells):
    assert found(cells) == []


def test_a_jump_is_not_a_spike_until_its_reversal_is_known():
    cells = edited(book(), cell(2000, 4), ultimate=100_000)
    assert not screened(cells, 2003).excluded.any()
    assert screened(cells, 2004).excluded.any()


def test_a_check_can_be_overridden_but_is_still_reported():
    cells = edited(book(), cell(2000, 4), ultimate=100_000)
    assert found(cells, keep=["one_cell_spike"]) == [("one_cell_spike", 2000, 4, "kept")]
    kept = screen(known_at(cells, 2007), QualitySettings(keep=["one_cell_spike"]))
    assert not kept.excluded.any()
    with pytest.raises(InputError, match="one_cell_spike"):
        found(cells, keep=["spike"])


def test_the_return_from_a_broken_year_is_no_second_break():
    line = together(*(book(company) for company in "ABCDEF"))
    breaks = [row for row in found(edited(line, cell(2003), premium=1500)) if "line_" in row[0]]
    assert breaks == [("line_premium_break", 2003, None, "premium_ignored")]


@pytest.mark.parametrize("as_of", [2001, 2007])
def test_general_rules_find_the_known_breaks_of_the_shipped_panel(shipped_cells, as_of):
    table = examined(known_at(shipped_cells, as_of), QualitySettings())[1]
    breaks = table.filter(pl.col("company").is_null()).select("check", "line", "accident_year")
    assert breaks.rows() == [("line_premium_break", "wkcomp", 2001), ("line_break", "medmal", 2000)]
    panel = screened(shipped_cells, as_of)
    assert np.isnan(panel.premium[panel.line == "wkcomp"][:, panel.years == 2001]).all()


def test_what_is_booked_never_decides_which_premium_the_claims_are_set_against():
    cells = edited(book(), cell(2007), premium=1_400.0).with_columns(
        reported=pl.col("ultimate") - pl.col("bulk")
    )
    cut = edited(cells, cell(2007), ultimate=1_000.0)
    first, second = (screen(known_at(each, 2007), QualitySettings()) for each in (cells, cut))
    assert np.isnan(first.premium[0, -1]) and second.premium[0, -1] == 1_400
    assert np.isnan(first.claims_premium[0, -1]) and np.isnan(second.claims_premium[0, -1])


def test_a_screen_obeys_a_suite_that_is_edited_to_exclude_more(monkeypatch):
    stricter = [replace(r, action="excluded") if r.column == "paid" else r for r in rules()]
    monkeypatch.setattr("rrvar.quality.rules.rules", lambda: stricter)
    assert screened(edited(book(), cell(2003, 2), paid=-5.0)).excluded.sum() == 1
