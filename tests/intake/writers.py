"""Writes cells in each layout, as users' systems do, and reads files back."""

import argparse
import csv
import io
from pathlib import Path

import polars as pl
import xlsxwriter

from rrvar.cli.options import add_input_options, settings_from
from rrvar.intake import read_files
from rrvar.settings import Settings
from rrvar.tables.schema import CELL_KEY, CELLS, conform

SAMPLES = Path(__file__).parent / "samples"
AMOUNTS = ["ultimate", "paid", "bulk", "premium"]
LOSSES = AMOUNTS[:3]
VALUATION = pl.col("accident_year") + pl.col("age") - 1
PARSER = argparse.ArgumentParser()
add_input_options(PARSER)
LETTERS = {"ppauto": "B", "comauto": "C", "wkcomp": "D", "othliab": "H - SECTION 1"}


def with_reported(cells):
    return conform(cells.with_columns(reported=pl.col("ultimate") - pl.col("bulk")), CELLS)


#: The sample book, read by Polars alone.
BOOK = with_reported(conform(pl.read_csv(SAMPLES / "book.csv").with_columns(is_prior=False), CELLS))


def read(*paths, line=None, as_of=None, **intake):
    return read_files(paths, Settings(line=line, as_of=as_of, intake=intake))


def read_with(path, *options):
    """As `rrvar check` reads it with these options."""
    return read_files([path], settings_from(PARSER.parse_args(options)))


def cells_of(rows, columns="accident_year age ultimate paid", **constants):
    frame = pl.DataFrame(rows, schema=columns.split(), orient="row", infer_schema_length=None)
    constants = {"company": "1", "line": "ppauto", "is_prior": False} | constants
    absent = {name: pl.lit(value) for name, value in constants.items() if name not in frame}
    return with_reported(conform(frame.with_columns(**absent), CELLS)).sort(CELL_KEY)


def losses(cells, columns=("ultimate", "paid")):
    return cells.select("accident_year", "age", *columns).rows()


def found(tables, check):
    return tables["intake_findings"].filter(check=check).to_dicts()


def reserve(cells):
    latest = cells.filter(VALUATION.max() == VALUATION)
    return (latest["ultimate"] - latest["paid"]).sum()


def write_text(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_csv(path, rows, separator=",", encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return write_text(path, text.getvalue(), encoding)


def write_xlsx(path, sheets):
    options = {"strings_to_formulas": False, "default_date_format": "d mmm yyyy"}
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def long_rows(cells):
    return [cells.columns, *cells.rows()]


def triangle_rows(cells, measure, label=lambda age: 12 * age):
    ages = range(1, cells["age"].max() + 1)
    values = {(y, a): v for y, a, v in cells.select("accident_year", "age", measure).rows()}
    years = sorted(set(cells["accident_year"]))
    return [
        ["Accident Year", *map(label, ages)],
        *([year, *(values.get((year, age)) for age in ages)] for year in years),
    ]


def statement_rows(cells, year, first=None):
    """Parts 2 to 4 of one book, stacked, as the Annual Statement for `year` prints them."""
    company, name, line = cells.select("company", "company_name", "line").row(0)
    years = range(first or year - 9, year + 1)
    rows = [[f"ANNUAL STATEMENT FOR THE YEAR {year} OF THE {name or 'Acme'}"]]
    rows += [[f"NAIC Company Code {company}"]]
    for part, measure in zip("234", LOSSES, strict=True):
        picked = cells.select("is_prior", "accident_year", VALUATION.alias("at"), measure)
        values = {("Prior" if p else y, at): v for p, y, at, v in picked.rows()}
        rows += [[], [f"SCHEDULE P - PART {part}{LETTERS[line]}"], [None, "($000 OMITTED)"]]
        rows += [[None, *range(1, len(years) + 1)], ["Years in Which Losses Were Incurred", *years]]
        for number, label in enumerate(["Prior", *years], 1):
            unborn = 0 if label == "Prior" else label - years[0]
            amounts = [values.get((label, at)) for at in years[unborn:]]
            rows.append([f"{number}. {label}", *["XXX"] * unborn, *amounts])
    return rows
