"""One book of four years, to be written in many ways."""

import polars as pl

from tests.intake.writers import VALUATION

PAID = {
    2021: [4767, 9916, 13557, 15788],
    2022: [4494, 9691, 13335],
    2023: [5309, 10209],
    2024: [5043],
}
REPORTED = {
    2021: [11405, 15489, 17393, 18362],
    2022: [11377, 15382, 17333],
    2023: [12721, 16597],
    2024: [12121],
}
ULTIMATE = {
    2021: [18731, 18904, 19113, 19184],
    2022: [18527, 18721, 18937],
    2023: [21390, 21107],
    2024: [20026],
}
#: The sums of the latest diagonal.
TOTALS = {"paid": 44375, "reported": 64413, "ultimate": 79254}


def long(header, rows_of):
    """`rows_of(year, age, paid, reported, ultimate)` gives a cell's row, or a list of rows."""
    lines = [header]
    for year in PAID:
        for age, amounts in enumerate(
            zip(PAID[year], REPORTED[year], ULTIMATE[year], strict=True), 1
        ):
            rows = rows_of(year, age, *amounts)
            lines += [
                ",".join(map(str, row)) for row in (rows if isinstance(rows, list) else [rows])
            ]
    return "\n".join(lines) + "\n"


def triangle(title, amounts, header="Accident Year,12,24,36,48"):
    rows = (",".join(map(str, [year, *row])) for year, row in amounts.items())
    return "\n".join([title, header, *rows, "", ""])


def totals(tables):
    latest = tables["cells"].filter(VALUATION.max().over("line") == VALUATION)
    return {name: latest[name].sum() for name in TOTALS if latest[name].count()}


def right(*names):
    return {name: TOTALS[name] for name in names}


def warned(tables):
    return " ".join(tables["intake_findings"].filter(pl.col("severity") != "info")["message"])
