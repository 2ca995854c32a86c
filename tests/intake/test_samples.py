import polars as pl
import pytest
from polars.testing import assert_frame_equal

from rrvar.data import PANEL
from rrvar.errors import InputError
from rrvar.intake import read_files
from rrvar.settings import Settings
from rrvar.tables.schema import CELL_SOURCES, FINDINGS
from tests.intake.writers import BOOK, LOSSES, SAMPLES, found, losses, read, reserve, with_reported


def test_no_paths_means_the_shipped_panel_whatever_the_options(shipped_cells):
    tables = read_files([], Settings(intake={"units": "dollars"}))
    assert_frame_equal(tables["cells"], with_reported(shipped_cells))
    assert tables["cell_sources"].schema == pl.Schema(CELL_SOURCES)
    assert tables["intake_findings"].schema == pl.Schema(FINDINGS)
    assert tables["sources"].row(0) == (PANEL.name, None, "shipped panel", "thousands", 149_550)


def test_the_long_book_is_read_with_its_rows_and_assumptions():
    tables = read(SAMPLES / "book.csv")
    assert_frame_equal(tables["cells"], BOOK)
    assert (tables["cells"].height, reserve(tables["cells"])) == (55, 187_640)
    assert tables["cell_sources"].select("file", "row").rows() == [
        ("book.csv", row) for row in range(2, 57)
    ]
    assert tables["intake_findings"]["check"].to_list() == ["unstated_units", "cumulative"]


def test_the_european_book_gives_the_same_cells():
    assert_frame_equal(read(SAMPLES / "book-european.csv")["cells"], BOOK)


def test_the_triangles_give_the_same_losses():
    cells = read(SAMPLES / "book-triangles.xlsx")["cells"]
    assert losses(cells, LOSSES) == losses(BOOK, LOSSES)
    assert cells.select("company_name", "line", "premium").unique().rows() == [
        ("Employers Mut Co Of Des Moines", "comauto", None)
    ]


def test_the_statement_gives_the_papers_reserve_from_csv_and_excel_alike():
    text, workbook = read(SAMPLES / "statement.csv"), read(SAMPLES / "statement.xlsx")
    cells = text["cells"]
    assert_frame_equal(cells, workbook["cells"])
    assert (cells.height, reserve(cells), set(cells["line"])) == (65, 78_724_946, {"ppauto"})
    prior = losses(cells.filter("is_prior"))
    assert (len(prior), prior[0], prior[-1]) == (
        10,
        (1996, 2, 34_752_578, 0),
        (1996, 11, 31_244_832, 27_971_981),
    )
    one_year = found(workbook, "development_reconciled")[0]
    assert "-3,159,359" in one_year["message"]
    assert (one_year["sheet"], one_year["row"]) == ("Part 2B", 18)


def test_zeros_stay_zero_and_an_absent_year_stays_absent():
    cells = read(SAMPLES / "zero-and-gap.csv")["cells"]
    assert losses(cells.filter(accident_year=2003)) == [(2003, age, 0, 0) for age in range(1, 6)]
    others = ~pl.col("accident_year").is_in([2001, 2003])
    assert_frame_equal(cells.filter(pl.col("accident_year") != 2003), BOOK.filter(others))


def test_a_blank_cell_is_unknown_and_moves_nothing():
    cells = read(SAMPLES / "blank-cell.csv")["cells"].filter(accident_year=2002)
    assert losses(cells)[:2] == [(2002, 1, None, None), (2002, 2, 80_133, 44_941)]


def test_a_run_off_book_keeps_its_latest_valuation():
    assert reserve(read(SAMPLES / "run-off.csv")["cells"]) == 17_256


def test_a_conflict_is_refused_naming_both_rows():
    with pytest.raises(InputError, match=r"row 22: .* 2000, age 2 .*conflict.csv, row 57"):
        read(SAMPLES / "conflict.csv")
