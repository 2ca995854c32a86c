"""Made-up amounts in the shapes that real files have. expected.csv has each one's result."""

import csv
from pathlib import Path

import polars as pl
import pytest

from rrvar.errors import InputError
from tests.intake.writers import VALUATION, read_with

FOLDER = Path(__file__).parent / "field"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_file_gives_its_result(case):
    path, options = FOLDER / case["file"], case["options"].split()
    if case["outcome"] == "refused":
        with pytest.raises(InputError, match=case["says"]):
            read_with(path, *options)
        return
    tables = read_with(path, *options)
    latest = tables["cells"].filter(VALUATION.max().over("company", "line") == VALUATION)
    latest = latest.with_columns(reserve=pl.col("ultimate") - pl.col("paid"))
    for name in ("paid", "reported", "reserve"):
        if case[name] == "none":
            assert tables["cells"]["ultimate"].is_null().all()
        elif case[name]:
            assert latest[name].sum() == pytest.approx(float(case[name]))
    warnings = tables["intake_findings"].filter(severity="warning")["message"]
    assert case["says"] in " ".join(warnings)
