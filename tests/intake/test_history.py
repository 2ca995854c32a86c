import polars as pl
import pytest

from rrvar.errors import InputError
from rrvar.intake import read_files
from rrvar.settings import Settings
from tests.intake.writers import (
    AMOUNTS,
    LOSSES,
    VALUATION,
    cells_of,
    found,
    losses,
    read,
    statement_rows,
    with_reported,
    write_csv,
    write_text,
)


@pytest.fixture(scope="module")
def book(shipped_cells):
    return with_reported(shipped_cells.filter(company="620", line="comauto"))


def statement(folder, cells, year, prior):
    """A statement in a folder of its own, under the name that every year's has."""
    rows = [(year - 10, age, prior + age, age) for age in range(2, 12)]
    old = cells_of(rows, company="620", line="comauto", is_prior=True)
    return write_csv(folder / str(year) / "p.csv", statement_rows(pl.concat([cells, old]), year))


def test_successive_statements_make_one_history_with_the_latest_prior_row(tmp_path, book):
    for year, prior in ((2002, 100), (2006, 200), (2007, 300)):
        statement(tmp_path, book, year, prior)
    tables = read(tmp_path)
    year, cells = pl.col("accident_year"), tables["cells"]
    shown = ((year >= 1993) & (VALUATION <= 2002)) | ((year >= 1997) & (VALUATION <= 2007))
    assert losses(cells.filter(~pl.col("is_prior")), LOSSES) == losses(book.filter(shown), LOSSES)
    assert losses(cells.filter("is_prior")) == [(1997, a, 300 + a, a) for a in range(2, 12)]
    assert tables["sources"]["file"].to_list() == ["p.csv", "p.csv (2)", "p.csv (3)"]
    assert not found(tables, "restated")


def test_a_merger_is_a_finding_and_never_development(tmp_path, book):
    book.filter(VALUATION <= 2006).write_parquet(tmp_path / "history.parquet")
    merged = book.with_columns(pl.col(*LOSSES, "reported") * 2)
    statement(tmp_path, merged, 2007, 100)
    tables = read(tmp_path)
    cells, recent = tables["cells"].filter(~pl.col("is_prior")), pl.col("accident_year") >= 1998
    assert losses(cells.filter(recent)) == losses(merged.filter(recent, VALUATION <= 2007))
    assert losses(cells.filter(~recent)) == losses(book.filter(~recent))
    assert cells.filter(recent)["premium"].is_null().all()  # the old premium is of half the book
    restated = found(tables, "restated")
    assert len(restated) == 45
    assert (restated[0]["file"], restated[0]["accident_year"]) == ("p.csv", 1998)
    assert "ultimate from 73,238 to 146,476" in restated[0]["message"]


def test_a_later_restatement_never_reaches_an_earlier_as_of_year(tmp_path, book):
    then = book.filter(VALUATION <= 2006)
    then.write_parquet(tmp_path / "history.parquet")
    statement(tmp_path, book.with_columns(pl.col(*LOSSES, "reported") * 2), 2007, 100)
    tables = read_files([tmp_path], Settings(as_of=2006))
    assert tables["cells"].equals(then)
    assert [finding["action"] for finding in found(tables, "restated")] == ["left_out"]


def test_earlier_cells_keep_the_movements_of_their_own_statement(tmp_path):
    text = (
        "statement year,AY,valuation,ultimate,paid\n"
        "2021,2020,2020,1000,100\n2021,2020,2021,1100,300\n"
        "2022,2020,2021,1600,400\n2022,2020,2022,1650,700\n"
        "2023,2020,2022,1660,700\n2023,2020,2023,1600,900\n"
    )
    tables = read(write_text(tmp_path / "a.csv", text), line="wkcomp")
    assert tables["cells"]["ultimate"].to_list() == [1510, 1610, 1660, 1600]
    assert tables["cells"]["paid"].to_list() == [200, 400, 700, 900]


def test_a_join_that_cannot_be_checked_says_so(tmp_path):
    for year in (2020, 2023):
        write_text(tmp_path / f"{year}.csv", f"AY,CY,ultimate,paid\n2020,{year},900,{year}")
    tables = read(tmp_path, line="wkcomp")
    assert losses(tables["cells"]) == [(2020, 1, 900, 2020), (2020, 4, 900, 2023)]
    assert found(tables, "no_overlap")


def test_a_change_of_units_is_not_a_restatement(tmp_path, book):
    book.filter(VALUATION <= 2006).write_csv(tmp_path / "a.csv")
    later = book.filter(VALUATION <= 2007).with_columns(pl.col(*AMOUNTS, "reported") * 1000)
    later.drop("units").write_csv(tmp_path / "b.csv")
    with pytest.raises(InputError, match=r"b.csv, row 2: .* a.csv, row 2.* different units"):
        read(tmp_path)


def test_options_for_a_new_file_leave_the_shipped_panel_alone(tmp_path, book, monkeypatch):
    book.write_parquet(panel := tmp_path / "panel.parquet")
    monkeypatch.setattr("rrvar.intake.grids.files.PANEL", panel)  # one book of it, for speed
    text = "company,line,AY,age,ultimate,paid\n620,comauto,2017,4,900000,5000"
    tables = read(panel, write_text(tmp_path / "a.csv", text), units="dollars", ages="quarters")
    new = pl.col("accident_year") == 2017
    assert tables["cells"].filter(~new).equals(book)
    assert losses(tables["cells"].filter(new)) == [(2017, 1, 900, 5)]
