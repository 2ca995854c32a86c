"""Formats, encodings, folders and limits, up to the grid of text."""

import zipfile

import openpyxl
import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

from rrvar.config.intake import IntakeSettings
from rrvar.errors import InputError
from rrvar.intake import input_files, limits, read_frame
from rrvar.intake.grids.files import open_sheets
from rrvar.intake.places import Log, Place
from rrvar.settings import Settings
from tests.intake.writers import BOOK, SAMPLES, found, losses, read, write_text, write_xlsx

HEADER = ["line", "accident_year", "age", "ultimate", "paid"]


def grid(path, **options):
    sheets = open_sheets(path, Place(path.name), IntakeSettings(**options), Log())
    return [list(row.cells) for sheet in sheets for row in sheet.rows()]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (e, "Société Générale")
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "Русская Страховая"),
        ("gbk", "中国人民保险"),
        ("cp932", "東京海上ホールディングス"),
        ("cp949", "삼성화재"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    path = write_text(tmp_path / "a.csv", f"name;AY\r\n{name};1998\r\n", encoding)
    assert grid(path) == [["name", "AY"], [name, "1998"]]


def test_a_named_encoding_is_used(tmp_path):
    path = write_text(tmp_path / "a.csv", "name,AY\nŁódź,1998", "cp1250")
    assert grid(path, encoding="cp1250")[1][0] == "Łódź"
    with pytest.raises(InputError, match="no encoding is named"):
        grid(path, encoding="klingon")


def test_the_separator_is_not_the_commonest_mark(tmp_path):
    path = write_text(tmp_path / "a.txt", "AY\t12\r1998\t1,234,567\r1999\t2,345,678")
    assert grid(path)[1] == ["1998", "1,234,567"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "is empty"),
        (b"%PDF-1.7", "is a PDF"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 locked", "password"),
        (b"PAR1 cut short", "damaged"),
        (b"<html><table>", "HTML"),
        (bytes(range(256)), "not a text file"),
        (b'AY,a,b,c\n1998,"x,1,2\n1999,y,1,2\n2000,z,1,2\n', "row 2: a quotation mark"),
    ],
)
def test_unreadable_files_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"^a.csv.*{message}"):
        grid(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("limit", "sample"),
    [
        ("MAX_FILE_BYTES", "book.csv"),
        ("MAX_EXPANDED_BYTES", "statement.xlsx"),
        *(
            (n, s)
            for n in ("MAX_ROWS", "MAX_COLUMNS", "MAX_VALUES")
            for s in ("book.csv", "book.xls")
        ),
    ],
)
def test_limits(monkeypatch, limit, sample):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="the limit"):
        grid(SAMPLES / sample)


def test_a_workbook_may_not_declare_entities(tmp_path):
    source = write_xlsx(tmp_path / "a.xlsx", {"Data": [HEADER]})
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            declared = b'<!DOCTYPE x [<!ENTITY a "aaaa">]><worksheet'
            new.writestr(name, old.read(name).replace(b"<worksheet", declared))
    with pytest.raises(InputError, match="damaged"):
        grid(tmp_path / "b.xlsx")


def test_folders_are_listed_in_order_without_stray_files(tmp_path):
    for name in ("b/2.CSV", "b/~$2.xlsx", "a/2.csv", ".git/x.csv", "a/notes.pdf", "z.tsv"):
        write_text(tmp_path / name, "x")
    files = input_files([tmp_path, tmp_path / "z.tsv"])
    assert [f.relative_to(tmp_path).as_posix() for f in files] == ["z.tsv", "a/2.csv", "b/2.CSV"]
    with pytest.raises(InputError, match="no such file"):
        input_files([tmp_path / "absent.csv"])


def test_an_old_workbook_is_read():
    assert_frame_equal(read(SAMPLES / "book.xls")["cells"], BOOK)


def test_a_formula_without_a_result_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    book.active.append(["ppauto", 2020, 1, "=E2*2", 500])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"row 2: the formula under 'ultimate' has no stored"):
        read(tmp_path / "a.xlsx")


def test_a_workbook_is_read_as_it_looks(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet, hidden = book.add_worksheet(), book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ["ppauto", 2020, 1])
        sheet.write(1, 3, 900_000, book.add_format({"num_format": "#,##0,"}))
        sheet.write_formula(1, 4, "=1+0.234", None, 1.234)
        hidden.write_row(0, 0, HEADER)
        hidden.write_row(1, 0, ["ppauto", 2020, 1, 7, 7])
        hidden.hide()
    tables = read(tmp_path / "a.xlsx", decimal="comma")
    assert losses(tables["cells"]) == [(2020, 1, 900, 1.234)]
    assert found(tables, "scaled_format") and found(tables, "hidden_sheet")


def test_frames_are_read_like_files():
    indexed = BOOK.to_pandas().astype({"line": "category"}).set_index(["accident_year", "age"])
    assert_frame_equal(read_frame(indexed, Settings())["cells"], BOOK)
    with pytest.raises(InputError, match="frame, row 1: 'inf' under 'paid' is not a number"):
        read_frame(BOOK.with_columns(pl.col("paid") / 0).lazy(), Settings())


@pytest.mark.parametrize(("newline", "ending"), [("\n", ""), ("\r", "\r\r"), ("\r\n", "\r\n")])
def test_rows_keep_their_numbers_and_fields(tmp_path, newline, ending):
    lines = [
        "A title",
        "",
        "name,AY,paid",
        '"Smith, ""J""\nLtd",2020, "1,000"',
        "",
        "é ,2020",
        ",1,,x",
    ]
    path = write_text(tmp_path / "a.csv", newline.join(lines) + ending)
    [sheet] = open_sheets(path, Place("a.csv"), IntakeSettings(), Log())
    assert sheet.grid.rows() == [
        ("A title", None, None, None, 1, 1),
        ("name", "AY", "paid", None, 3, 3),
        ('Smith, "J" Ltd', "2020", "1,000", None, 4, 3),
        ("é", "2020", None, None, 6, 2),
        (None, "1", None, "x", 7, 4),
    ]
