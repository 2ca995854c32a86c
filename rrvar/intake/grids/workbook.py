"""Excel workbooks. Only stored values are read: no formula, macro or link is ever run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from rrvar.errors import InputError
from rrvar.intake import limits
from rrvar.intake.grids.sheet import Budget, Row, Sheet, cell_text, from_rows
from rrvar.intake.places import Log, Place, listed

#: Stands in a cell whose formula has no stored result, so that it cannot pass for a blank.
UNCALCULATED = "=formula"
NO_RESULT = re.compile(rb"(?:</f>|<f[^<>]*/>)(?:<v ?/>|<v></v>)?</c>")
EXCEL_ROWS = 1_048_576


def read_xlsx(content: bytes, place: Place, wanted: Sequence[str], log: Log) -> list[Sheet]:
    import openpyxl

    def load(data_only: bool) -> Any:
        return openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False
        )

    with _explained(place):
        formulas = load(data_only=False) if _inspect(content, place) else None
        book, budget, sheets = load(data_only=True), Budget(), []
        visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
        for name in _chosen(visible, wanted, place, log):
            at = Place(place.file, name)
            rows = _xlsx_rows(book[name], formulas[name] if formulas else None, at, log)
            sheets.append(from_rows(at, rows, budget))
        return sheets


def read_xls(content: bytes, place: Place, wanted: Sequence[str], log: Log) -> list[Sheet]:
    import xlrd

    def text(cell: Any) -> str | None:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    with _explained(place):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        budget, sheets = Budget(), []
        for name in _chosen(visible, wanted, place, log):
            numbered = enumerate(book.sheet_by_name(name).get_rows(), 1)
            rows = (Row(number, [text(cell) for cell in cells]) for number, cells in numbered)
            sheets.append(from_rows(Place(place.file, name), rows, budget))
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


def _inspect(content: bytes, place: Place) -> bool:
    """Refuse what is not a workbook or is too large. True if a formula may lack its result."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        # zipfile never yields more of a member than its declared size.
        expanded = sum(member.file_size for member in archive.infolist())
        if expanded > limits.MAX_EXPANDED_BYTES:
            raise place.error(
                f"the workbook expands to {expanded / 1e6:,.0f} MB, over the limit of "
                f"{limits.MAX_EXPANDED_BYTES / 1e6:,.0f} MB. Save the data as CSV or Parquet."
            )
        if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
            raise place.error(
                "this is a zip archive, or a spreadsheet in a format that is not read (.ods, "
                ".xlsb, .numbers). Unpack it, or save it as .xlsx."
            )
        sheets = (name for name in names if name.startswith("xl/worksheets/"))
        return any(_lacks_result(archive, name) for name in sheets)


def _lacks_result(archive: zipfile.ZipFile, name: str) -> bool:
    with archive.open(name) as member:
        tail = b""
        while block := member.read(1 << 22):
            if NO_RESULT.search(tail + block):
                return True
            tail = block[-200:]
    return False


def _chosen(visible: dict[str, bool], wanted: Sequence[str], place: Place, log: Log) -> list[str]:
    if wanted:
        asked = {name.strip().casefold() for name in wanted}
        names = [name for name in visible if name.strip().casefold() in asked]
        if not names:
            raise place.error(
                f"no sheet is named {listed(wanted)}. Give --sheet one of {listed(visible)}.",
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


def _xlsx_rows(values: Any, formulas: Any, place: Place, log: Log) -> Iterator[Row]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # many programs store wrong ones
    sources = formulas.iter_rows() if formulas else None
    rescaled = False
    for number, cells in enumerate(values.iter_rows(), 1):
        if number > EXCEL_ROWS:
            raise place.error(f"more than Excel's {EXCEL_ROWS:,} rows. Save it again from Excel.")
        written = next(sources) if sources else None
        texts: list[str | None] = []
        for column, cell in enumerate(cells):
            value = cell.value
            if value is None and written and written[column].data_type == "f":
                value = UNCALCULATED if cell.data_type == "n" else None
            elif type(value) in (int, float) and (scale := _shown_in(cell.number_format)) > 1:
                if not rescaled:
                    message = (
                        f"A number format shows amounts divided by {scale:,}. They are read as "
                        "shown, since that is what a title's units describe."
                    )
                    log.warn("scaled_format", "assumed", place.at(number), message)
                value, rescaled = value / scale, True
            texts.append(cell_text(value))
        while texts and texts[-1] is None:
            texts.pop()
        if texts:
            yield Row(number, texts)


@lru_cache(maxsize=256)
def _shown_in(number_format: str | None) -> int:
    """Each comma that ends a format divides by 1,000. A suffix such as "K" undoes that."""
    positive = (number_format or "").split(";")[0]
    commas = re.search(r"[0#](,+)[^0#a-zA-Z]*$", positive)
    return 1000 ** len(commas[1]) if commas else 1
