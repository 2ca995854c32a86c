"""Wherever a large file is cut into pieces, it is read as the csv module reads it whole."""

import pytest
from polars.testing import assert_frame_equal

from rrvar.errors import InputError
from rrvar.intake.grids import delimited, large_text
from rrvar.intake.places import Log, Place
from tests.intake.writers import read, write_text

PLACE = Place("a.csv")
LINES = [
    "A title",
    "",
    "company,AY,age,paid",
    '"Smith, ""Jones""",2020,1,"1,000"',
    "",
    "",
    "Société ,2020,2",
    ",2021,1,5,,extra",
]


@pytest.mark.parametrize("piece", [0, 1, 9, 40, 1000])
@pytest.mark.parametrize(("newline", "ending"), [("\n", ""), ("\n", "\n\n"), ("\r\n", "\r\n")])
def test_rows_keep_their_numbers_and_fields(monkeypatch, piece, newline, ending):
    monkeypatch.setattr(large_text, "PIECE", piece)
    text = newline.join(LINES) + ending
    whole = delimited.read_delimited(text.encode(), PLACE, None, Log())
    assert_frame_equal(large_text.read_large(text, ",", PLACE).grid, whole.grid)


@pytest.mark.parametrize("line", ['"two\nlines",1', '5" pipe,1', "a,1\rb,2"])
def test_a_late_piece_can_leave_the_whole_file_to_the_csv_module(monkeypatch, line):
    monkeypatch.setattr(large_text, "PIECE", 9)
    assert large_text.read_large("\n".join([*LINES, line]), ",", PLACE) is None


@pytest.mark.parametrize(
    ("amount", "cause"),
    [("many", "'many' under 'paid' is not a number"), ("9" * 30, "too large"), ("1,2", "4 fields")],
)
def test_a_fault_in_a_late_piece_is_named_with_its_row(monkeypatch, tmp_path, amount, cause):
    monkeypatch.setattr(delimited, "LARGE", 0)
    monkeypatch.setattr(large_text, "PIECE", 20)
    rows = [f"{year},1,100.5" for year in range(2000, 2020)]
    text = "\n".join(["AY,age,paid", *rows, f"2020,1,{amount}"])
    with pytest.raises(InputError, match=f"row 22: .*{cause}"):
        read(write_text(tmp_path / "a.csv", text))
