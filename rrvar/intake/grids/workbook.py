"""Excel workbooks. Only stored values are read: no formula, macro or link is ever run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from rrvar.errors import InputError
from rrvar.intake import limits
from rrvar.intake.grids.sheet import Budget, Row, Sheet, cell_text, from_rows
from rrvar.intake.meaning.headers import heading
from rrvar.intake.meaning.time_labels import SERIALS
from rrvar.intake.meaning.units import SIZES, units_within
from rrvar.intake.places import Log, Place, listed
from rrvar.intake.plan import TIMES

#: Stands in a cell whose formula has no stored result, so that it cannot pass for a blank.
UNCALCULATED = "=formula"
FORMULA_END = rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)"
#: What a sheet's XML may show, which openpyxl's quick reader does not tell.
SIGNS = {
    "formula": re.compile(FORMULA_END),
    "no result": re.compile(FORMULA_END + rb"(?:<[\w:]*v ?/>|<[\w:]*v></[\w:]*v>)?</[\w:]*c>"),
    "result": re.compile(FORMULA_END + rb"<[\w:]*v>(?!0?<)"),
    "hidden": re.compile(rb' hidden="(?:1|true)"'),
    "far": re.compile(rb' r="[A-Z]{3}\d'),
}
#: The namespaces of Strict Open XML, and a cell with only a format, which widens its row.
STRICT = {
    b"http://purl.oclc.org/ooxml/%s/%s" % p: b"http://schemas.openxmlformats.org/%s/2006/%s" % p
    for p in ((b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"))
}
EMPTY_CELL = re.compile(rb'<(?:\w+:)?c r="[^<>]*/>')
HIDDEN_ROWS = "Some rows or columns are hidden. They are read, so the totals include them."
EXCEL_ROWS = 1_048_576
#: Days from Excel's usual first date to that of the 1904 system.
DAYS_TO_1904 = 1462
#: Only this many rows of a sheet are searched for its units and its headers of dates.
TITLE_ROWS = 40

#: A cell's value and its number format.
Formatted = tuple[object, str | None]


def read_xlsx(content: bytes, place: Place, wanted: Sequence[str], log: Log) -> list[Sheet]:
    import openpyxl

    def load(data_only: bool) -> Any:
        return openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False
        )

    with _explained(place):
        signs = _inspect(content, place)
        content = _plain(content) if signs & {"strict", "far"} else content
        # A program that writes formulas without calculating them stores 0 for each.
        are_zeros = signs >= {"formula", "recalculate"} and "result" not in signs
        formulas = load(data_only=False) if are_zeros or "no result" in signs else None
        book, budget, sheets = load(data_only=True), Budget(), []
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        for name in _chosen(visible, wanted, place, log):
            at = Place(place.file, name)
            cells = _xlsx_cells(book[name], formulas[name] if formulas else None, are_zeros, at)
            sheets.append(from_rows(at, _as_shown(cells, book.epoch.year == 1904, at, log), budget))
    if "hidden" in signs:
        log.warn("hidden_rows", "kept", place, HIDDEN_ROWS)
    return sheets


def read_xls(content: bytes, place: Place, wanted: Sequence[str], log: Log) -> list[Sheet]:
    import xlrd

    def formatted(cell: Any) -> Formatted:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode), None
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value]), None
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return cell.value, shown and shown.format_str
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value or None, None

    with _explained(place):
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        )
        visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        budget, sheets = Budget(), []
        for name in _chosen(visible, wanted, place, log):
            at, sheet = Place(place.file, name), book.sheet_by_name(name)
            cells = (map(formatted, row) for row in sheet.get_rows())
            sheets.append(from_rows(at, _as_shown(cells, bool(book.datemode), at, log), budget))
            if any(row.hidden for row in sheet.rowinfo_map.values()):
                log.warn("hidden_rows", "kept", at, HIDDEN_ROWS)
        return sheets


@contextmanager
def _explained(place: Place) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can make its parser raise anything
        raise place.error(
            "the workbook is damaged or has a password. Open it in Excel and save it again as "
            ".xlsx, without a password."
        ) from error


def _inspect(content: bytes, place: Place) -> set[str]:
    """Refuses what is not a workbook or is too large, and returns the signs that it shows."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        # zipfile never yields more of a member than its declared size.
        expanded = sum(member.file_size for member in archive.infolist())
        if expanded > limits.MAX_EXPANDED_BYTES:
            raise place.error(
                f"the workbook expands to {expanded / 1e6:,.0f} MB, over the limit of "
                f"{limits.MAX_EXPANDED_BYTES / 1e6:,.0f} MB. Save the data as CSV or Parquet."
            )
        if not (main := [name for name in names if re.fullmatch(r"xl/workbook\d*\.xml", name)]):
            raise place.error(
                "this is a zip archive, or a spreadsheet in a format that is not read (.ods, "
                ".xlsb, .numbers). Unpack it, or save it as .xlsx."
            )
        whole = archive.read(main[0])
        found = {"strict"} if any(name in whole for name in STRICT) else set()
        found |= {"recalculate"} if b'fullCalcOnLoad="1"' in whole else set()
        for name in (name for name in names if name.startswith("xl/worksheets/")):
            with archive.open(name) as member:
                tail = b""
                while block := member.read(1 << 22):
                    text, tail = tail + block, block[-200:]
                    found |= {sign for sign in SIGNS.keys() - found if SIGNS[sign].search(text)}
        return found


def _plain(content: bytes) -> bytes:
    """The workbook in the usual namespaces, and without cells that hold only a format."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            part = EMPTY_CELL.sub(b"", old.read(name))
            for strict, usual in STRICT.items():
                part = part.replace(strict, usual)
            new.writestr(name, part)
    return copy.getvalue()


def _chosen(visible: dict[str, bool], wanted: Sequence[str], place: Place, log: Log) -> list[str]:
    if wanted:
        asked = {name.strip().casefold() for name in wanted}
        names = [name for name in visible if name.strip().casefold() in asked]
        if not names:
            raise place.error(
                f"no sheet is named {listed(wanted)}. It has {listed(visible)}.",
                setting="intake.sheets",
            )
        if len(names) < len(asked):
            message = f"Of the sheets asked for, the workbook has only {listed(names)}."
            log.warn("absent_sheet", "kept", place, message)
        return names
    hidden = [name for name, shown in visible.items() if not shown]
    if hidden:
        message = f"Hidden sheets are not read: {listed(hidden)}. Unhide one, or give --sheet."
        log.warn("hidden_sheet", "left_out", place, message, setting="intake.sheets")
    return [name for name, shown in visible.items() if shown]


def _xlsx_cells(
    values: Any, formulas: Any, are_zeros: bool, place: Place
) -> Iterator[Iterable[Formatted]]:
    def formatted(cell: Any, written: Any = None) -> Formatted:
        is_formula = written and written.data_type == "f" and cell.data_type == "n"
        if is_formula and (cell.value is None or are_zeros):
            return UNCALCULATED, None
        return cell.value, cell.number_format if type(cell.value) in (int, float) else None

    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # many programs store wrong ones
    sources = formulas.iter_rows() if formulas else None
    for number, cells in enumerate(values.iter_rows(), 1):
        if number > EXCEL_ROWS:
            raise place.error(f"more than Excel's {EXCEL_ROWS:,} rows. Save it again from Excel.")
        yield map(formatted, cells, next(sources)) if sources else map(formatted, cells)


def _as_shown(
    rows: Iterable[Iterable[Formatted]], is_1904: bool, place: Place, log: Log
) -> Iterator[Row]:
    """Amounts as their formats show them, and unformatted dates as the usual serial numbers."""
    stated, dates, rescaled = set[float | None](), set[int](), False
    for number, cells in enumerate(rows, 1):
        texts: list[str | None] = []
        for column, (value, shown) in enumerate(cells):
            if isinstance(value, str) and number <= TITLE_ROWS:
                stated.add(SIZES.get(units_within(value) or ""))
                said = heading(value) if is_1904 else None
                dates |= {column} if said and said.field in ("accident_year", *TIMES) else set()
            elif shown and isinstance(value, int | float):
                scale, has_suffix = _shown_in(shown)
                if column in dates and int(value) in SERIALS:
                    value += DAYS_TO_1904
                # A suffix such as K undoes the division, unless a title gives those units too.
                elif scale > 1 and (not has_suffix or scale in stated):
                    if not rescaled:
                        message = (
                            f"A number format shows amounts divided by {scale:,}. They are read "
                            "as shown, since that is what a title's units describe."
                        )
                        log.warn("scaled_format", "assumed", place.at(number), message)
                    value, rescaled = value / scale, True
            texts.append(cell_text(value))
        while texts and texts[-1] is None:
            texts.pop()
        if texts:
            yield Row(number, texts)


@lru_cache(maxsize=256)
def _shown_in(number_format: str) -> tuple[int, bool]:
    """Each comma that ends a format divides by 1,000. Also whether a suffix then says so."""
    positive = re.sub(r"\[[^\]]*\]", "", number_format.split(";")[0])
    commas = re.search(r"[0#](,+)([^0#]*)$", positive)
    suffix = (
        re.search(r"\b(?:k|m+|mn|mil\w*|mio|bn?|th\w*|tsd)\b", commas[2], re.I) if commas else None
    )
    return 1000 ** len(commas[1]) if commas else 1, suffix is not None
