import polars as pl
import pytest

from rrvar.exhibits.blocks import Table
from rrvar.exhibits.formats import money, show, shown_rows


@pytest.mark.parametrize(
    ("thousands", "text"),
    [
        (78_724_946, "$78.7 billion"),
        (187_640, "$188 million"),
        (1_000, "$1 million"),
        (999.96, "$1 million"),
        (999_700, "$1 billion"),
        (17.256, "$17,300"),
        (-4_200, "−$4.2 million"),
        (-0.0001, "$0"),
    ],
)
def test_thousands_read_as_dollars(thousands, text):
    assert money(thousands) == text


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (-1234.4, "amount", "−1,234"),
        (-0.2, "amount", "0"),
        (0.0, "amount", "0"),
        (None, "amount", "–"),
        (float("nan"), "percent", "–"),
        (0.0045, "rate", "0.45%"),
        (2007, "year", "2007"),
    ],
)
def test_zero_and_unknown_stay_distinct(value, form, text):
    assert show(value, form) == text


def test_a_column_of_small_numbers_gets_the_decimals_that_it_needs():
    frame = pl.DataFrame({"small": [0.00042, -0.0003, None], "plain": [1.5, 0.25, 12345.6]})
    assert shown_rows(Table("t", "table", frame)) == [
        ("0.00042", "1.500"),
        ("−0.00030", "0.250"),
        ("–", "12,346"),
    ]
