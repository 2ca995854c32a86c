"""results.xlsx: the report's exhibits, one to a sheet, as numbers."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from rrvar.exhibits.blocks import Chart, Exhibit, Fold, Heading, Heatmap, Section, Table, Text
from rrvar.exhibits.formats import column_formats, is_known
from rrvar.report.document import Document, unfolded
from rrvar.report.headline import Headline, statements
from rrvar.report.workbook_charts import CHART_CELLS, chart_table, draw_chart, heatmap_table
from rrvar.report.workbook_print import make_room, set_page, spanned

HEADER_ROW = 3
EXCEL_ROWS = 1_048_576
SHEET_NAME_LENGTH = 31
#: Widths in characters: of a column by default, of one of numbers, and of text before it wraps.
DEFAULT_WIDTH, NUMBER_WIDTH, TEXT_WIDTH = 8.43, 13, 66
#: A fixed date, so that the same tables give the same bytes.
CREATED = datetime(2000, 1, 1)

INK = "#16324F"
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": INK},
    "heading": {"bold": True, "font_color": INK, "valign": "top", "text_wrap": True},
    "aside": {"font_color": "#5A6672"},
    "note": {"font_color": "#5A6672", "text_wrap": True, "valign": "top"},
    "prose": {"text_wrap": True, "valign": "top"},
    "warning": {"text_wrap": True, "valign": "top", "bg_color": "#FDF3E1"},
    "link": {"font_color": "#1F5C99", "underline": 1},
    "header": {"bold": True, "font_color": "white", "bg_color": INK, "text_wrap": True},
    # The prefix keeps text such as "=1+1" as text even when the reader edits the cell.
    "text": {"quote_prefix": True, "text_wrap": True, "indent": 1, "align": "left"},
    "verdict": {"indent": 1, "align": "left"},
    "year": {"num_format": "0"},
    "count": {"num_format": "#,##0"},
    "amount": {"num_format": "#,##0"},
    "percent": {"num_format": "0.0%"},
    "rate": {"num_format": "0.00%"},
    "number": {"num_format": "#,##0.000#"},
}
STYLES["number header"] = STYLES["header"] | {"align": "right"}
STYLES["header"] |= {"indent": 1, "align": "left"}


def write_workbook(path: Path, document: Document, listings: Sequence[Table]) -> None:
    """`listings` hold every book's figures, which the page shows one company at a time."""
    lead = document.headline
    sections = [
        Section(c.section.title, listings) if c.anchor == "companies" else c.section
        for c in document.chapters
    ]
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        book.set_properties({"title": "Reserve risk", "created": CREATED})
        top = {"valign": "top"}  # beside text that wraps
        styles = {name: book.add_format(top | style) for name, style in STYLES.items()}
        _summary(book.add_worksheet("Summary"), styles, lead)
        contents = book.add_worksheet("Contents")
        contents.hide_gridlines(2)
        contents.set_column(0, 0, 120)
        contents.set_column(1, 1, 45)
        _header(contents, styles, 0, ["Exhibit or note", "Stored table"], ["text", "text"])
        set_page(contents, lead)
        contents.repeat_rows(0)
        row = 1
        for section in sections:
            _text(contents, row + 1, 0, section.title, styles["title"])
            row += 2
            for block in unfolded(section.blocks):
                if isinstance(block, Text):
                    _prose(contents, row, 0, block, styles)
                elif isinstance(block, Heading | Fold):
                    title = block.text if isinstance(block, Heading) else block.title
                    _text(contents, row, 0, title, styles["heading"])
                else:
                    name = _exhibit(book, styles, block, lead)
                    contents.write_url(row, 0, f"internal:'{name}'!A1")
                    _text(contents, row, 0, block.title, styles["link"])
                    _text(contents, row, 1, block.source, styles["aside"])
                row += 1


def _summary(sheet: Any, styles: dict[str, Any], lead: Headline) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, 1, 120)
    sheet.freeze_panes(2, 0)
    set_page(sheet, lead)
    _text(sheet, 0, 0, f"Reserve risk: {lead.name}", styles["title"])
    _text(sheet, 1, 0, lead.basis, styles["aside"])
    said = [(topic, Text(text)) for topic, text in statements(lead).items()]
    said += [("Warning", Text(text, warning=True)) for text in lead.warnings]
    for row, (topic, text) in enumerate(said, start=HEADER_ROW):
        _text(sheet, row, 0, topic, styles["heading"])
        _prose(sheet, row, 1, text, styles)


def _exhibit(book: Any, styles: dict[str, Any], block: Exhibit, lead: Headline) -> str:
    """Writes an exhibit to a new sheet, and returns the sheet's name."""
    name = " ".join(re.findall(r"[\w.,%()-]+", block.title.replace("'", "")))
    if len(name) > SHEET_NAME_LENGTH:
        name = name[: SHEET_NAME_LENGTH + 1].rsplit(" ", 1)[0]
    sheet = book.add_worksheet(name.strip(" ,("))
    if isinstance(block, Chart):
        table = chart_table(block)
        draw_chart(book, sheet, block, table.frame, HEADER_ROW)
    else:
        table = heatmap_table(block) if isinstance(block, Heatmap) else block
    frame = table.frame.head(EXCEL_ROWS - HEADER_ROW - 1)
    note = block.note
    if frame.height < table.frame.height:
        note += f" Excel holds only the first {frame.height:,} of {table.frame.height:,} rows."
    forms = column_formats(table)
    _header(sheet, styles, HEADER_ROW, frame.columns, forms)
    widths = [
        _column(sheet, place, column, styles[form])
        for place, (column, form) in enumerate(zip(frame, forms, strict=True))
    ]
    make_room(sheet, HEADER_ROW, zip(frame.columns, widths, strict=True))
    wrapped = [
        name for name, width in zip(frame.columns, widths, strict=True) if width == TEXT_WIDTH
    ]
    for row, texts in enumerate(frame.select(wrapped).iter_rows(), start=HEADER_ROW + 1):
        make_room(sheet, row, [(str(text or ""), TEXT_WIDTH - 2) for text in texts])
    if isinstance(block, Table) and frame.height > 20:
        sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + frame.height, frame.width - 1)
    _text(sheet, 0, 0, block.title, styles["title"])
    columns, width = spanned(widths, DEFAULT_WIDTH)
    for row, text in enumerate([f"{lead.basis} Table: {block.source}.", note], start=1):
        sheet.merge_range(row, 0, row, columns[-1], "", styles["note"])
        make_room(sheet, row, [(text, width)])
        _text(sheet, row, 0, text, styles["note"])
    if isinstance(block, Chart) and frame.height:
        # The chart prints, and not its numbers, which can run to thousands of rows.
        top, left = HEADER_ROW + 1, frame.width + 1
        sheet.print_area(top, left, top + CHART_CELLS[0], left + CHART_CELLS[1])
        set_page(sheet, lead)
    else:
        sheet.repeat_rows(HEADER_ROW)
        set_page(sheet, lead, widths, frame.height)
    return sheet.name


def _header(
    sheet: Any, styles: dict[str, Any], row: int, names: Sequence[str], forms: Sequence[str]
) -> None:
    for place, (name, form) in enumerate(zip(names, forms, strict=True)):
        style = "header" if form in ("text", "verdict") else "number header"
        _text(sheet, row, place, name, styles[style])
    sheet.freeze_panes(row + 1, 0)


def _column(sheet: Any, place: int, column: pl.Series, style: Any) -> int:
    """Returns its width. Unknown values are left blank."""
    values = enumerate(column.to_list(), start=HEADER_ROW + 1)
    width = max([NUMBER_WIDTH, *(len(word) + 2 for word in column.name.split())])
    if column.dtype.is_numeric():
        for row, value in values:
            if is_known(value):
                sheet.write_number(row, place, value, style)
    else:
        for row, value in values:
            if isinstance(value, bool):
                sheet.write_boolean(row, place, value)
            elif value is not None:
                _text(sheet, row, place, str(value), style)
                width = max(width, len(str(value)) + 4)
    width = min(width, TEXT_WIDTH)
    sheet.set_column(place, place, width)
    return width


def _prose(sheet: Any, row: int, column: int, text: Text, styles: dict[str, Any]) -> None:
    _text(sheet, row, column, text.text, styles["warning" if text.warning else "prose"])
    sheet.set_row(row, 15 * (len(text.text) // 125 + 1) + 4)


def _text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """Always as text: never a formula, a link or markup."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for rich-text XML of its own. In pieces it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    elif text:
        sheet.write_string(row, column, text, style)
