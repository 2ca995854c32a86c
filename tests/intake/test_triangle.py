import polars as pl
import pytest

from rrvar.errors import InputError
from tests.intake.writers import (
    BOOK,
    SAMPLES,
    found,
    losses,
    read,
    statement_rows,
    triangle_rows,
    write_csv,
    write_text,
    write_xlsx,
)

STATEMENT = (SAMPLES / "statement.csv").read_text()
ULTIMATE, PAID = triangle_rows(BOOK, "ultimate"), triangle_rows(BOOK, "paid")
PREMIUM = dict(BOOK.select("accident_year", "premium").unique().sort("accident_year").rows())


def part_one():
    return [
        ["SCHEDULE P - PART 1C - COMMERCIAL AUTO/TRUCK LIABILITY/MEDICAL"],
        ["($000 OMITTED)"],
        ["Years in Which", "Premiums Earned", None, None, "Loss and Loss Expense Payments"],
        ["Premiums Were Earned and", 1, 2, 3, 4, 5],
        [
            "Losses Were Incurred",
            "Direct and Assumed",
            "Ceded",
            "Net (Cols. 1 - 2)",
            "Direct",
            "Net",
        ],
        ["1. Prior", "XXX", "XXX", "XXX", 12, 24],
        *([f"{i}. {y}", p + 9, 9, p, 2001, 2002] for i, (y, p) in enumerate(PREMIUM.items(), 2)),
        ["12. Totals", "XXX", "XXX", "XXX", 36, 48],
        [None, "Losses Unpaid"],
        [None, 13, 14, 15],
        *([f"{i}. {y}", 1, 2, 3] for i, y in enumerate(PREMIUM, 2)),
    ]


def test_a_whole_schedule_p_gives_each_line_once_with_its_premium(tmp_path):
    title, code, *parts = statement_rows(BOOK, 2007)
    counts = [["SCHEDULE P - PART 5C - COMMERCIAL AUTO", "SECTION 1"], *PAID]
    summary = [[c[:-1] + " - SUMMARY" if "PART" in str(c) else c for c in row] for row in parts]
    empty = [["SCHEDULE P - PART 2A - HOMEOWNERS/FARMOWNERS"], ["NONE"]]
    rows = [title, code, *summary, *part_one(), *empty, *parts, *counts]
    tables = read(write_csv(tmp_path / "p.csv", rows))
    assert tables["cells"].rows() == BOOK.rows()
    assert found(tables, "total")


def test_parts_on_sheets_that_only_their_names_describe(tmp_path):
    sheets = {"Notes": [["Company code", 620], ["All amounts in thousands"]]}
    sheets |= {"Part 1C": part_one()[2:], "Part 2C": ULTIMATE, "Part 3C": PAID}
    cells = read(write_xlsx(tmp_path / "p.xlsx", sheets))["cells"]
    absent = ["company_name", "bulk", "reported"]
    assert cells.drop(absent).rows() == BOOK.drop(absent).rows()


def test_a_two_year_line_has_a_young_prior_row(tmp_path):
    rows = []
    for part, prior in (("2", [500, 480, 470]), ("3", ["000", 300, 400])):
        rows += [[f"Schedule P - Part {part}J - Auto Physical Damage"]]
        rows += [[None, None, *range(2015, 2025)], ["1.", "Prior", *["XXX"] * 7, *prior]]
        rows += [["2.", 2023, *["XXX"] * 8, 900, 910], ["3.", 2024, *["XXX"] * 9, 950]]
    cells = read(write_csv(tmp_path / "p.csv", rows))["cells"]
    assert losses(cells.filter("is_prior")) == [
        (2022, 1, 500, 0),
        (2022, 2, 480, 300),
        (2022, 3, 470, 400),
    ]


def test_a_working_sheet_with_triangles_side_by_side_and_factors_below(tmp_path):
    premium = ["Earned Premium", *PREMIUM.values()]
    rows = [["Commercial Auto"], ["Paid", *[None] * 12, "Ultimate"]]
    rows += [[*p, e, None, *u] for p, e, u in zip(PAID, premium, ULTIMATE, strict=True)]
    rows += [["Average", 1.9, 1.4], [], ["Paid link ratios"], ["AY", 12, 24], [1998, 1.9, 1.5]]
    rows += [[], ["Gross paid"], *ULTIMATE]
    cells = read(write_xlsx(tmp_path / "a.xlsx", {"Sheet1": rows}))["cells"]
    columns = ("ultimate", "paid", "premium")
    assert losses(cells, columns) == losses(BOOK, columns)


def test_measures_in_separate_files_with_zeros_for_the_future(tmp_path):
    for name, rows in (("wc_paid", PAID), ("wc_ultimate", ULTIMATE)):
        write_csv(tmp_path / f"{name}.csv", [[c or 0 for c in row] for row in rows])
    tables = read(tmp_path, company="9", company_name="Acme")
    assert losses(tables["cells"]) == losses(BOOK)
    assert tables["cells"].row(0)[:3] == ("9", "Acme", "wkcomp")
    assert found(tables, "padding")


def test_sheets_name_lines_that_we_do_not_know(tmp_path):
    sheets = {"Marine paid": PAID, "Marine ultimate": ULTIMATE}
    sheets |= {
        "Cyber": [
            ["Paid"],
            *triangle_rows(BOOK, "reported"),
            ["Ultimate"],
            *triangle_rows(BOOK.with_columns(pl.col("ultimate") * 2), "ultimate"),
        ]
    }
    cells = read(write_xlsx(tmp_path / "a.xlsx", sheets))["cells"]
    assert dict(cells["line"].value_counts().rows()) == {"marine": 55, "cyber": 55}


def test_a_prior_row_by_age_ends_at_the_latest_valuation(tmp_path):
    rows = [["Ultimate"], *ULTIMATE, ["Prior", 70, 80], ["Paid"], *PAID, ["Prior", 0, 30]]
    cells = read(write_csv(tmp_path / "a.csv", rows), line="ppauto")["cells"]
    assert losses(cells.filter(pl.col("is_prior"))) == [(1997, 10, 70, 0), (1997, 11, 80, 30)]


def test_development_that_does_not_reconcile_is_a_finding(tmp_path):
    tables = read(write_text(tmp_path / "a.csv", STATEMENT.replace('"9,356"', '"9,456"')))
    (finding,) = found(tables, "development_mismatch")
    assert (finding["accident_year"], finding["row"]) == (1998, 9)
    assert "9,456" in finding["message"] and "9,356" in finding["message"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5. 2000", "5. 20OO", "row 11: the row has amounts, but '5. 20OO'"),
        ("11. 2006", "11. 2OO6", "row 17: the row has amounts"),
        ("Incurred,1997", "Incurred,#REF!", "row 6: column B has amounts"),
        ("2005,2006", "2005,", "row 6: column K has amounts"),
        ("3. 1998,XXX", "3. 1998,5", "row 9: .* before the year began"),
        ("YEAR 2006", "YEAR 2007", "statement's year as 2007, but the last column is 2006"),
        (",".join(map(str, range(1997, 2007))), "1,2,3,4,5,6,7,8,9,10", "row 6: "),
    ],
)
def test_a_damaged_statement_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(write_text(tmp_path / "a.csv", STATEMENT.replace(old, new)))


def test_a_triangle_that_cannot_be_placed_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not say what it holds"):
        read(write_csv(tmp_path / "a.csv", [["Exhibit 4"], *PAID]), line="ppauto")


def test_shared_years_and_rows_under_a_header_of_another_kind(tmp_path):
    rows = [[None, "Ultimate", *[None] * 9, "Paid"]]
    rows += [u + p[1:] for u, p in zip(ULTIMATE, PAID, strict=True) if u[0] != 1998]
    rows += [[], ["AY", "12-24", "24-36"], [1998, 1.9, 1.5]]
    notes = [["We paid millions in claims"], ["Commercial auto was sold in 2005"]]
    tables = read(write_xlsx(tmp_path / "a.xlsx", {"Notes": notes, "Data": rows}), line="wkcomp")
    assert losses(tables["cells"]) == losses(BOOK.filter(pl.col("accident_year") > 1998))
    assert set(tables["cells"]["line"]) == {"wkcomp"}
    assert found(tables, "unread_table")[0]["row"] == 13


def test_a_prior_row_that_cannot_be_valued_is_a_warning(tmp_path):
    tables = read(write_text(tmp_path / "a.csv", STATEMENT.replace('"27,971,981"', "")))
    assert found(tables, "prior_row")[0]["severity"] == "warning"
