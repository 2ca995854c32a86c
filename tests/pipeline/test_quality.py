import polars as pl
import pytest

from rrvar.errors import CheckFailed, InputError
from rrvar.pipeline.runner import Context, InMemory, run_stages
from rrvar.pipeline.stages import quality
from rrvar.settings import Settings
from rrvar.tables.schema import CELL_KEY
from tests.builders import book, cell, edited

ANY_SIZE = {"min_books": 1}
MOVING = edited(book(through=2012), cell(2000) & (pl.col("age") > 2), ultimate=11_000)


def run(cells, kind="calibration", **settings):
    return quality.run({"cells": cells}, Settings(**settings), kind)


def test_a_calibration_is_at_the_newest_year_and_an_assessment_at_the_latest_valuation():
    assert run(MOVING, quality=ANY_SIZE)["valuation"]["as_of"].item() == 2007
    assessed = run(MOVING, "assessment")
    assert assessed["valuation"]["as_of"].item() == 2012
    assert "--as-of 2007" in assessed["findings"].filter(check="run_off")["message"].item()


def test_zeros_in_the_newest_years_do_not_move_the_valuation():
    cells = edited(book(), pl.col("accident_year") > 2004, ultimate=0, paid=0)
    assert run(cells, "assessment")["valuation"]["as_of"].item() == 2007


def test_an_as_of_year_past_the_data_is_refused():
    with pytest.raises(InputError, match="--as-of 2007 or earlier"):
        run(book(), as_of=2008)


def test_too_few_books_point_to_assess():
    with pytest.raises(InputError, match="rrvar assess"):
        run(MOVING)


def test_the_run_fails_past_the_excluded_limit_and_keeps_its_findings():
    cells = edited(MOVING, cell(2004), ultimate=-1)
    source = InMemory({"cells": cells})
    with pytest.raises(CheckFailed, match="4 of 55 cells"):
        run_stages([quality.QUALITY], source, Context([], Settings(quality=ANY_SIZE)))
    assert source.tables["findings"].filter(action="excluded").height == 4
    allowed = run(cells, quality=ANY_SIZE | {"max_excluded_share": 0.1})
    assert allowed["valuation"]["excluded_cells"].item() == 4


def test_findings_name_the_row_of_their_cell_or_year():
    cells = edited(edited(book(), cell(1998, 3), paid=-1), cell(1999), premium=-1)
    sources = cells.select(*CELL_KEY, file=pl.lit("a.csv"), sheet=None, row=pl.row_index() + 2)
    tables = quality.run({"cells": cells, "cell_sources": sources}, Settings(), "assessment")
    assert tables["findings"].select("check", "file", "row").rows() == [
        ("negative_paid", "a.csv", 4),
        ("negative_premium", "a.csv", 12),
    ]
