"""results.xlsx: the report's exhibits, one to a sheet, as numbers and Excel charts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from math import ceil
from pathlib import Path
from textwrap import wrap
from typing import Any

import polars as pl
import xlsxwriter

from rrvar.exhibits.blocks import (
    Chart,
    Exhibit,
    Fold,
    Format,
    Heading,
    Heatmap,
    Section,
    Series,
    Table,
    Text,
)
from rrvar.exhibits.formats import column_formats, is_known, printable
from rrvar.report.charts import COLOURS
from rrvar.report.document import Document, unfolded
from rrvar.report.headline import Headline, statements

HEADER_ROW = 3
EXCEL_ROWS = 1_048_576
SHEET_NAME_LENGTH = 31
#: Widths in characters: of a column by default, of one of numbers, and of text before it wraps.
DEFAULT_WIDTH, NUMBER_WIDTH, TEXT_WIDTH = 8.43, 13, 66
#: A fixed date, so that the same tables give the same bytes.
CREATED = datetime(2000, 1, 1)

INK = "#16324F"
HEADER: dict[str, Any] = {"bold": True, "font_color": "white", "bg_color": INK, "text_wrap": True}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": INK},
    "heading": {"bold": True, "font_color": INK, "valign": "top", "text_wrap": True},
    "aside": {"font_color": "#5A6672"},
    "note": {"font_color": "#5A6672", "text_wrap": True, "valign": "top"},
    "prose": {"text_wrap": True, "valign": "top"},
    "warning": {"text_wrap": True, "valign": "top", "bg_color": "#FDF3E1"},
    "link": {"font_color": "#1F5C99", "underline": 1},
    "header": HEADER | {"indent": 1, "align": "left"},
    "number header": HEADER | {"align": "right"},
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

#: Column widths, in characters: of a page at full size, and the most before type falls below 60%.
PAGE_WIDTH, WIDEST = 125, 215
#: Rows of a landscape page. The height of one line, and the most that Excel allows, in points.
PAGE_ROWS, LINE_HEIGHT, TALLEST = 30, 15, 409
#: Excel allows a header 255 characters, codes included.
LONGEST_NAME = 150

#: A chart covers so many rows and columns, of 20 and 64 pixels.
CHART_CELLS = 25, 13


def write_workbook(path: Path, document: Document, listings: Sequence[Table]) -> None:
    """`listings` hold every book's figures, which the page shows one company at a time."""
    lead = document.headline
    sections = [
        Section(c.section.title, listings) if c.anchor == "companies" else c.section
        for c in document.chapters
    ]
    content = BytesIO()  # XlsxWriter would hide a full disk in an error of its own
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": "Reserve risk", "created": CREATED})
        top = {"valign": "top"}  # beside text that wraps
        styles = {name: book.add_format(top | style) for name, style in STYLES.items()}
        _summary(book.add_worksheet("Summary"), styles, lead)
        contents = book.add_worksheet("Contents")
        contents.hide_gridlines(2)
        contents.set_column(0, 0, 120)
        contents.set_column(1, 1, 45)
        _header(contents, styles, 0, ["Exhibit or note", "Stored table"], ["text", "text"])
        _set_page(contents, lead)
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
    path.write_bytes(content.getbuffer())


def _summary(sheet: Any, styles: dict[str, Any], lead: Headline) -> None:
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, 1, 120)
    sheet.freeze_panes(2, 0)
    _set_page(sheet, lead)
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
        _draw_chart(book, sheet, block, table.frame, HEADER_ROW)
    else:
        table = _heatmap_table(block) if isinstance(block, Heatmap) else block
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
    _make_room(sheet, HEADER_ROW, zip(frame.columns, widths, strict=True))
    wrapped = [
        name for name, width in zip(frame.columns, widths, strict=True) if width == TEXT_WIDTH
    ]
    for row, texts in enumerate(frame.select(wrapped).iter_rows(), start=HEADER_ROW + 1):
        _make_room(sheet, row, [(str(text or ""), TEXT_WIDTH - 2) for text in texts])
    if isinstance(block, Table) and frame.height > 20:
        sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + frame.height, frame.width - 1)
    _text(sheet, 0, 0, block.title, styles["title"])
    columns, width = _spanned(widths, DEFAULT_WIDTH)
    for row, text in enumerate([f"{lead.basis} Table: {block.source}.", note], start=1):
        sheet.merge_range(row, 0, row, columns[-1], "", styles["note"])
        _make_room(sheet, row, [(text, width)])
        _text(sheet, row, 0, text, styles["note"])
    if isinstance(block, Chart) and frame.height:
        # The chart prints, and not its numbers, which can run to thousands of rows.
        top, left = HEADER_ROW + 1, frame.width + 1
        sheet.print_area(top, left, top + CHART_CELLS[0], left + CHART_CELLS[1])
        _set_page(sheet, lead)
    else:
        sheet.repeat_rows(HEADER_ROW)
        _set_page(sheet, lead, widths, frame.height)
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


def _set_page(sheet: Any, lead: Headline, widths: Sequence[float] = (), rows: int = 0) -> None:
    """A table that is too wide for one page takes more, and repeats its first column."""
    # An ampersand would start one of Excel's codes.
    name = " ".join(printable(lead.name).replace("&", " and ").split())[:LONGEST_NAME]
    sheet.set_header(f"&L&9 {name}&R&9 &A")
    sheet.set_footer(f"&L&9 {lead.basis}&R&9 Page &P of &N")
    if rows <= PAGE_ROWS or sum(widths) > PAGE_WIDTH:  # a long, narrow table stays upright
        sheet.set_landscape()
    sheet.set_margins(left=0.5, right=0.5, top=0.75, bottom=0.75)
    across = max(ceil(sum(widths) / WIDEST), 1)
    sheet.fit_to_pages(across, 0)
    if across > 1:
        sheet.repeat_columns(0)


def _make_room(sheet: Any, row: int, cells: Iterable[tuple[str, float]]) -> None:
    """For texts that wrap, each with its width. Not every spreadsheet fits a row by itself."""
    lines = max((len(wrap(text, max(int(width) - 1, 1))) for text, width in cells), default=1)
    if lines > 1:
        sheet.set_row(row, min(LINE_HEIGHT * lines, TALLEST))


def _spanned(widths: Sequence[float], default: float) -> tuple[range, float]:
    """The first columns that fill a page, and their width. Empty ones make up a narrow table."""
    total, count = 0.0, 0
    for width in [*widths, *[default] * PAGE_WIDTH]:
        if count >= 2 and total + width > PAGE_WIDTH:
            break
        total, count = total + width, count + 1
    return range(count), total


def _heatmap_table(heatmap: Heatmap) -> Table:
    names = _distinct([" ", *heatmap.columns])
    values = [
        pl.Series([row[j] for row in heatmap.values], dtype=pl.Float64, strict=False)
        for j in range(len(heatmap.columns))
    ]
    columns = [pl.Series(list(heatmap.rows), dtype=pl.String), *values]
    frame = pl.DataFrame(dict(zip(names, columns, strict=True)))
    return Table(heatmap.title, heatmap.source, frame)


def chart_table(chart: Chart) -> Table:
    """A row for each x and a column for each series. An x that a series repeats gets more rows."""
    traces = _traces(chart)
    columns = [dict(zip(_row_keys(series.x), y, strict=True)) for series, _, y in traces]
    keys = [key for key in dict.fromkeys(k for c in columns for k in c) if is_known(key[0])]
    named = any(isinstance(x, str) for x, _ in keys)
    keys = keys if named else sorted(keys)
    data = [pl.Series([x for x, _ in keys], dtype=pl.String if named else pl.Float64, strict=False)]
    data += [pl.Series([c.get(k) for k in keys], dtype=pl.Float64, strict=False) for c in columns]
    names = _distinct([chart.x_label or " ", *(label for _, label, _ in traces)])
    formats: dict[str, Format] = dict.fromkeys(names, chart.y_format) | {names[0]: chart.x_format}
    frame = pl.DataFrame(dict(zip(names, data, strict=True)))
    return Table(chart.title, chart.source, frame, formats)


def _draw_chart(book: Any, sheet: Any, chart: Chart, frame: pl.DataFrame, header: int) -> None:
    """Beside its numbers. Names are read from cells, so none can be taken for a formula."""
    if frame.is_empty():
        return
    traces = _traces(chart)
    bars = any(series.kind == "bars" for series in chart.series)
    spaced = bars or frame.dtypes[0] == pl.String
    labels = list(dict.fromkeys(series.label for series in chart.series))
    drawn: dict[str, Any] = {}
    for place, (series, _, _) in sorted(enumerate(traces, 1), key=lambda t: t[1][0].kind != "bars"):
        kind = "column" if series.kind == "bars" else "line" if spaced else "scatter"
        if kind not in drawn:
            drawn[kind] = book.add_chart({"type": kind})
        cells = {
            "name": [sheet.name, header, place],
            "categories": [sheet.name, header + 1, 0, header + frame.height, 0],
            "values": [sheet.name, header + 1, place, header + frame.height, place],
        }
        colour = COLOURS[labels.index(series.label) % len(COLOURS)]
        drawn[kind].add_series(cells | _look(series, colour))
    picture, *others = drawn.values()
    for other in others:
        picture.combine(other)
    picture.set_title({"name": [sheet.name, 0, 0], "name_font": {"size": 12}})
    picture.set_x_axis({"name": [sheet.name, header, 0], "label_position": "low"})
    picture.set_y_axis(
        {
            "name": chart.y_label.lstrip("=").replace("!", ""),
            "major_gridlines": {"visible": True, "line": {"color": "#E3E7EB"}},
            "label_position": "low",
            "num_format": {"percent": "0%", "rate": "0.0%"}.get(chart.y_format),
            "log_base": 10 if chart.log_y else None,
        }
    )
    picture.set_legend({"position": "bottom"})
    picture.set_size({"width": 64 * CHART_CELLS[1], "height": 20 * CHART_CELLS[0]})
    picture.show_blanks_as("span")
    sheet.insert_chart(header + 1, frame.width + 1, picture)


def _look(series: Series, colour: str) -> dict[str, Any]:
    paint = {"fill": {"color": colour}, "border": {"color": colour}}
    if series.kind == "bars":
        return paint
    if series.kind in ("points", "ranges"):
        shape = "circle" if series.kind == "points" else "long_dash"
        return {"line": {"none": True}, "marker": {"type": shape, "size": 5} | paint}
    solid = series.kind == "line"
    line = {"color": colour, "width": 2 if solid else 1, "dash_type": "solid" if solid else "dash"}
    return {"line": line, "marker": {"type": "none"}}


def _traces(chart: Chart) -> list[tuple[Series, str, Sequence[float]]]:
    """Each column of numbers, with its series and heading. A band or range has two."""
    traces = []
    for series in chart.series:
        label = series.label or chart.y_label
        if len(series.y_high):
            traces += [
                (series, f"{label}, low", series.y),
                (series, f"{label}, high", series.y_high),
            ]
        else:
            traces.append((series, label, series.y))
    return traces


def _row_keys(xs: Sequence[Any]) -> list[tuple[Any, int]]:
    """Each x, with how many times it has come so far."""
    seen: Counter[Any] = Counter()
    keys = []
    for x in xs:
        seen[x] += 1
        keys.append((x, seen[x]))
    return keys


def _distinct(names: Sequence[str]) -> list[str]:
    return [name if n == 1 else f"{name} ({n})" for name, n in _row_keys(names)]
