"""Random panels, written in each layout and read back."""

import datetime
import os
import tempfile
from pathlib import Path

import polars as pl
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from tests.intake.writers import (
    AMOUNTS,
    LETTERS,
    LOSSES,
    VALUATION,
    cells_of,
    long_rows,
    read,
    statement_rows,
    triangle_rows,
    with_reported,
    write_csv,
    write_xlsx,
)

#: Each example reads whole files. Set RRVAR_EXAMPLES for a longer search.
few = settings(max_examples=int(os.environ.get("RRVAR_EXAMPLES", "4")), phases=[Phase.generate])

# Small whole numbers and years are the amounts most easily mistaken for headers.
amounts = st.one_of(
    st.integers(-(10**6), 10**9).map(lambda cents: cents / 100),
    st.sampled_from([0, 1, 2, 3, 12, 24, 36, 1999, 2000, 2001, 39447]),
)
formats = st.sampled_from([",", ";", "\t", "|", "xlsx"])


@st.composite
def panels(draw, prior=False):
    year, size = draw(st.integers(1995, 2025)), draw(st.integers(2, 5))
    books = st.tuples(st.sampled_from(["7", "2001", "15024"]), st.sampled_from(list(LETTERS)))
    rows = []
    for company, line in draw(st.lists(books, min_size=1, max_size=2, unique=True)):
        first = year - size + 1
        for origin in range(first - prior, year + 1):
            for age in range(1 + (origin < first), year - origin + 2):
                ultimate = draw(amounts.filter(bool))
                paid = draw(amounts if origin == year else amounts | st.none())
                bulk = draw(amounts | st.none())
                rows.append((company, line, origin, age, origin < first, ultimate, paid, bulk))
    return cells_of(rows, "company line accident_year age is_prior ultimate paid bulk")


def printed(value, form):
    """A number as an accountant in the US or, with semicolons, in Europe would print it."""
    if not isinstance(value, float) or form == "xlsx":
        return value
    text = f"{value:,.2f}" if value >= 0 else f"({-value:,.2f})"
    return text.translate(str.maketrans(",.", ".,")) if form == ";" else text


def read_back(rows, form, **options):
    rows = [[printed(value, form) for value in row] for row in rows]
    with tempfile.TemporaryDirectory() as folder:
        if form == "xlsx":
            path = write_xlsx(Path(folder, "data.xlsx"), {"Sheet1": rows})
        else:
            path = write_csv(Path(folder, "data.csv"), rows, form)
        return read(path, **{"amounts": "cumulative"} | options)["cells"]


def assert_same(cells, expected):
    assert_frame_equal(cells.drop("company_name"), expected.drop("company_name"), abs_tol=1e-6)


@few
@given(panels(prior=True), formats, st.randoms(use_true_random=False))
def test_long_tables_in_any_order(cells, form, random):
    header, *rows = long_rows(cells.select(random.sample(cells.columns, cells.width)))
    assert_same(read_back([header, *random.sample(rows, len(rows))], form), cells)


@few
@given(panels(), formats, st.sampled_from(["%Y", "%d.%m.%Y", "%m/%d/%y", "%Y%m", "%d-%b-%Y"]))
def test_tables_with_a_row_for_each_measure_and_date(cells, form, pattern):
    keys = ["company", "line", "accident_year", "at"]
    tall = cells.with_columns(at=VALUATION).unpivot(LOSSES, index=keys)
    rows = [(*r[:3], datetime.date(r[3], 12, 31).strftime(pattern), *r[4:]) for r in tall.rows()]
    header = ["NAIC Code", "LOB", "AY", "Evaluation Date", "Metric", "Amount"]
    assert_same(read_back([header, *rows], form), cells)


@few
@given(panels(), formats, st.sampled_from([str, lambda a: 12 * a, lambda a: f"{12 * a} months"]))
def test_stacked_triangles_by_age(cells, form, label):
    rows = []
    for (company, line), book in cells.group_by("company", "line", maintain_order=True):
        rows += [["Company code", company], ["Line", line]]
        for measure in LOSSES:
            rows += [[measure.title()], *triangle_rows(book, measure, label), []]
    assert_same(read_back(rows, form), cells)


@few
@given(panels(prior=True), formats)
def test_statements_with_a_prior_row(cells, form):
    year, first = cells["accident_year"].max(), cells["accident_year"].min() + 1
    books = cells.partition_by("company", "line")
    rows = [row for book in books for row in statement_rows(book, year, first)]
    assert_same(read_back(rows, form), cells)


@few
@given(panels(), formats)
def test_increments_in_dollars(cells, form):
    cells = with_reported(cells.with_columns(pl.col(LOSSES).fill_null(5)))
    year = ["company", "line", "accident_year"]
    steps = pl.col(LOSSES) - pl.col(LOSSES).shift(fill_value=0).over(year)
    rows = long_rows(cells.drop("reported", "units").with_columns((steps * 1000).round(2)))
    rows[0] = [name.replace("bulk", "Change in IBNR") for name in rows[0]]
    assert_same(read_back(rows, form, amounts="incremental", units="dollars"), cells)


@few
@given(panels(prior=True), st.text("aé株'\",;=", min_size=2, max_size=8))
def test_parquet_with_any_name(cells, name):
    cells = cells.with_columns(company_name=pl.lit(f"A{name}"), premium=pl.col(AMOUNTS[0]) / 3)
    with tempfile.TemporaryDirectory() as folder:
        cells.write_parquet(path := Path(folder, "data"))
        assert_frame_equal(read(path, amounts="cumulative")["cells"], cells, check_exact=True)
