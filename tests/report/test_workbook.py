from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from rrvar.exhibits.blocks import Chart, Series
from rrvar.report.document import outline, unfolded
from rrvar.report.headline import headline
from rrvar.report.listings import listings
from rrvar.report.workbook import chart_table, write_workbook
from tests.report import runs


@pytest.fixture(scope="module")
def workbook(assessment_folder):
    return openpyxl.load_workbook(assessment_folder / "results.xlsx")


def cells(workbook):
    return (cell for sheet in workbook for row in sheet.iter_rows() for cell in row)


def test_figures_are_the_risk_table_s_own_numbers_with_a_format(workbook):
    header, *body = workbook["Risk by horizon"].iter_rows(min_row=4)
    names = [cell.value for cell in header]
    found = [dict(zip(names, row, strict=True)) for row in body]
    risk = runs.assessment()["risk"].filter(model="conway")
    assert [row["99.5% VaR"].value for row in found] == pytest.approx(risk["var"].to_list(), 1e-14)
    assert found[0]["99.5% VaR"].number_format == "#,##0"
    assert found[0]["÷ reserve"].number_format == "0.0%"


def test_each_numbered_exhibit_of_the_page_has_a_sheet(workbook, assessment_folder):
    page = runs.page_in(assessment_folder)
    titles = [sheet["A1"].value for sheet in workbook if sheet.title[0].isdigit()]
    assert len(titles) == sum(tag == "figcaption" for tag, _ in page.tags)
    assert all(title in page.text for title in titles)


def test_every_header_is_frozen(workbook):
    assert {sheet.freeze_panes for sheet in workbook.worksheets[2:]} == {"A5"}


def test_the_contents_link_to_every_sheet(workbook):
    links = [cell.hyperlink.location for cell in workbook["Contents"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in workbook.sheetnames[2:]]


def test_names_stay_text(workbook):
    assert not [cell for cell in cells(workbook) if cell.data_type == "f"]
    assert {runs.ODD_NAME, runs.ODD_LINE, "<r>x</r>"} <= {cell.value for cell in cells(workbook)}


def test_a_large_run_s_listings_say_how_they_are_narrowed():
    tables = runs.industry()
    sheets = {table.title: table for table in listings(tables, headline(tables))}
    assert sheets["Every model"].note.startswith("Only one year ahead.")
    assert sheets["Every model"].frame.height == tables["risk"].filter(horizon=1).height
    assert "company code industry" in sheets["Split by accident year"].note
    assert set(sheets["Split by accident year"].frame["Code"]) == {"industry"}


def test_every_total_row_is_the_sum_of_the_reserves_and_allocations_above_it():
    chapters = outline(runs.industry(), {}).chapters
    own = [c for c in chapters if c.anchor in ("summary", "capital")]
    blocks = [block for chapter in own for block in unfolded(chapter.section.blocks)]
    adding = {"Reserve", "Allocated VaR", "VaR on its own", "Diversification", "Risk margin"}
    totalled = [block.frame for block in blocks if getattr(block, "total", False)]
    columns = [column for frame in totalled for column in frame if column.name in adding]
    assert {column.name for column in columns} == adding
    for column in columns:
        assert column[-1] == pytest.approx(column[:-1].sum(), rel=1e-4)


def test_a_chart_s_table_lines_series_up_and_keeps_repeated_points():
    series = [Series("a", [2, 1, 1], [0.2, 0.1, 0.3]), Series("a", [2], [5], "band", [6])]
    assert chart_table(Chart("t", "table", series, "x", "y")).frame.rows() == [
        (1, 0.1, None, None),
        (1, 0.3, None, None),
        (2, 0.2, 5, 6),
    ]


def test_every_sheet_prints_within_a_page_s_width_and_says_what_it_holds(workbook):
    for sheet in workbook:
        assert sheet.sheet_properties.pageSetUpPr.fitToPage and sheet.page_setup.fitToHeight == 0
        assert "thousands of dollars" in sheet.oddFooter.left.text
        assert """O'Hara and "Sons\"""" in sheet.oddHeader.left.text
        assert sheet.title == "Summary" or sheet.print_title_rows or sheet.print_area


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_the_system_s_own_error():
    document = replace(outline(runs.assessment(), runs.MANIFEST), chapters=[])
    with pytest.raises(OSError, match="No space"):
        write_workbook(Path("/dev/full"), document, [])
