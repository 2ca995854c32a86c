"""Made-up amounts in the shapes that real files have. expected.csv has each one's result."""

import csv
import shlex
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from rrvar.cli.options import settings_from
from rrvar.intake.reading import files_of, outcome_of
from rrvar.triangles.panel import cells_known_at
from tests.intake.writers import PARSER, VALUATION, write_text

FOLDER = Path(__file__).parent / "field"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_file_gives_its_result_and_so_does_its_written_plan(tmp_path, case):
    files = files_of([FOLDER / case["file"]])
    settings = settings_from(PARSER.parse_args(shlex.split(case["options"])))
    outcome = outcome_of(files, settings)
    if case["outcome"] == "refused":
        assert case["says"] in str(outcome.error or "")
        assert outcome.error
        return
    cells = outcome.checked()["cells"]
    plan = write_text(tmp_path / "plan.toml", outcome.text())
    planned = settings.intake.model_copy(update={"plan_file": str(plan)})
    again = outcome_of(files, settings.model_copy(update={"intake": planned}))
    assert len(again.questions) == len(outcome.questions)
    again = again.checked()
    assert_frame_equal(again["cells"], cells)
    assert_frame_equal(again["reading"], outcome.tables["reading"])
    cells = cells_known_at(cells, settings.as_of) if settings.as_of else cells
    latest = cells.filter(VALUATION.max().over("company", "line") == VALUATION)
    latest = latest.with_columns(reserve=pl.col("ultimate") - pl.col("paid"))
    for name in ("paid", "reported", "reserve"):
        if case[name] == "none":
            assert latest[name].is_null().all()
        elif case[name]:
            assert latest[name].sum() == pytest.approx(float(case[name]), abs=1)
    findings = outcome.tables["intake_findings"]
    assert case["says"] in " ".join(findings.filter(pl.col("severity") != "info")["message"])
    asked = {*findings.filter(severity="question")["check"]} - {"unstated_units"}
    assert asked == {*case["asks"].split()}
