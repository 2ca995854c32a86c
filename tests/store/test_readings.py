"""A run keeps its plan and its answers, and they hold when its files are read again."""

import polars as pl
import pytest

import rrvar
from rrvar.cli import main
from rrvar.errors import InputError
from rrvar.pipeline import annual, plans
from rrvar.pipeline.attempt import carry_out
from tests.store.builders import COMPANIES, ORIGIN, QUICK, calibrated, industry, written

FEW = QUICK | {"companies": COMPANIES[:1]}
PLAN = """[[table]]
range = "A1:J{last}"
layout = "long"
units = "{units}"
[table.columns]
A = "company"
C = "line"
D = "accident_year"
E = "age"
G = "ultimate"
H = "paid"
"""


def paid(home, run):
    return rrvar.load(run.id, home.path)["cells"]["paid"].sum()


def test_a_new_years_question_fails_the_run_and_its_answer_leaves_the_history_alone(home, tmp_path):
    history = written(industry().drop("units"), tmp_path / "old.csv")
    calibrated(home, history, **FEW, **{"intake.units": "thousands"})
    new = industry(2007, since=2007).drop("units").with_columns(pl.col(pl.Float64) * 1000)
    inbox = written(new, tmp_path / "inbox" / "2007.csv").parent
    with pytest.raises(InputError, match=r"(?s)open questions.*2007.csv.*Give --units"):
        carry_out(annual.recalibration(home, inbox, FEW | {"intake.units": None}, ORIGIN))
    failed = max(home.runs(), key=lambda run: run.status == "failed")
    assert "Give --units" in failed.manifest["error"] and "old.csv" not in failed.manifest["error"]
    mended = carry_out(plans.rerun(home, failed, None, {"intake.units": "dollars"}, ORIGIN))
    assert paid(home, mended) == industry(2007)["paid"].sum()


def test_a_plan_is_retained_replaced_in_a_rerun_and_grown_for_next_year(home, tmp_path, capsys):
    cells, plan = industry().drop("units"), tmp_path / "plan.toml"
    plan.write_text(PLAN.format(last=cells.height + 1, units="thousands"))
    path = written(cells, tmp_path / "2006.csv")
    first = calibrated(home, path, **FEW, **{"intake.plan_file": str(plan)})
    plan.write_text(PLAN.format(last=cells.height + 1, units="millions"))
    assert paid(home, carry_out(plans.rerun(home, first, "ingest", {}, ORIGIN))) == paid(
        home, first
    )
    second = carry_out(plans.rerun(home, first, None, {"intake.plan_file": str(plan)}, ORIGIN))
    assert paid(home, second) == 1000 * paid(home, first)
    at = ["--home", str(home.path)]
    assert main(["diff", first.id, second.id, *at]) == 0
    assert "plan.toml" in capsys.readouterr().out
    later = written(industry(2007).drop("units"), tmp_path / "2007.csv")
    assert main(["check", str(later), "--plan-from", first.id, *at]) == 0
    assert f"Read {industry(2007).height:,} cells" in capsys.readouterr().out
