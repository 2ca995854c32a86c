"""An override's stated effect is the difference between two whole assessments."""

import polars as pl
import pytest

import rrvar
from rrvar.answer.cautions import NOTE, Caution
from rrvar.exhibits.formats import money
from rrvar.pipeline.stages import report
from rrvar.report import write_report
from rrvar.settings import load
from rrvar.triangles.panel import CALENDAR_YEAR

QUICK = {"models": ["conditional", "indicated"], "trials": 400, "validation": {"own_record": False}}
APART = {"capital": {"correlation": 0.0}}


@pytest.fixture(scope="module")
def runs(small_industry, calibration):
    """With both overrides, with one, and with neither."""
    known = small_industry.filter(CALENDAR_YEAR <= 2007, pl.col("accident_year") >= 1998)
    own = known.filter(~pl.col("is_prior"), company="620")
    return [
        rrvar.assess(own, calibration, **QUICK, **s) for s in (APART | {"tail": False}, APART, {})
    ]


@pytest.fixture(autouse=True)
def record(monkeypatch):
    """The shared calibration has none."""
    quoted = ("620", "all", Caution("record", NOTE, "5 of 1,000 passed."))
    monkeypatch.setattr(report, "record_cautions", lambda *_: [quoted])


def test_the_brief_gives_each_effect_and_reason_and_not_the_default_s_record(runs, tmp_path):
    manifest = {"overrides": [{"setting": "tail", "reason": "Commuted at ten years"}]}
    cautions = report.cautions_of(runs[0], runs[0].settings, manifest)
    write_report(tmp_path, {**runs[0], "cautions": cautions}, {})
    brief = (tmp_path / "brief.html").read_text(encoding="utf-8")
    both, one, neither = (money(r["answer"].filter(line="all")["run_off_capital"][0]) for r in runs)
    tail, _, together = cautions.filter(code="override", severity="grave")["message"]
    assert f"run-off capital is {both}, against {one} by default" in tail
    assert f"run-off capital is {both}, against {neither} by default" in together
    assert "Commuted at ten years" in tail and tail in brief and together in brief
    assert "5 of 1,000" not in "".join(cautions["message"])


def test_a_calibration_s_override_is_said_to_need_a_refit_and_keeps_its_own_record(runs):
    values = load.values_of(runs[2].settings) | {"conditional.cycle_persistence": 0.3}
    said = report.cautions_of(runs[2], load.build(values), {})["message"]
    assert "cannot be measured without a refit" in said[0] and "5 of 1,000 passed." in said
