"""Runs that earlier versions stored. scripts/build_stored_run.py adds one for a new format."""

import io
import re
import shutil
from pathlib import Path

import polars as pl
import pytest

import rrvar
from rrvar.cli import main
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.pipeline.stages import simulate
from rrvar.store.home import Home
from tests.store.builders import ORIGIN, blank_report, own_book, written


@pytest.fixture(params=[1, 2])
def stored(request, tmp_path):
    home = Home(tmp_path / "home")
    shutil.unpack_archive(
        Path(__file__).parent / "stored_runs" / f"format-{request.param}.zip", home.path
    )
    return home, home.find("approved")


def test_a_stored_run_is_listed_verified_and_shown(stored, capsys):
    home, run = stored
    for words in (["runs"], ["verify"], ["diff", run.id, "latest"]):
        assert main([*words, "--home", str(home.path)]) == 0
        assert run.id in capsys.readouterr().out
    assert main(["show", "latest", "risk", "--home", str(home.path)]) == 0
    risk = pl.read_csv(io.StringIO(capsys.readouterr().out))
    assert risk.height == run.tables["risk"]["rows"] > 0
    for each in home.runs():
        assert rrvar.load(each.id, home.path).keys() == each.tables.keys()
        assert not re.search(r'": "(/|[A-Z]:\\)', (each.folder / "manifest.json").read_text())


def test_a_stored_calibration_still_assesses_with_each_of_its_models(stored, tmp_path, monkeypatch):
    monkeypatch.setattr("rrvar.report.write_report", blank_report)
    (home, run), book = stored, written(own_book(2007), tmp_path / "own.csv")
    plan = plans.assessment(home, [book], None, {"trials": 200, "workers": 1}, ORIGIN, pytest.fail)
    assessed = carry_out(plan)
    assert assessed.manifest["calibration"] == run.id
    assert assessed.tables["risk"]["rows"] == run.tables["risk"]["rows"]


def test_a_stored_calibration_gives_its_own_figures_again(stored):
    home, run = stored
    stored = rrvar.load(run.id, home.path)
    chosen = stored.settings.model_copy(update={"models": ["conditional"]})
    assert chosen.conditional.version == stored["conditional_fit"].row(0, named=True).get(
        "version", 1
    )
    again = simulate.run(stored, chosen)["risk"]
    before = stored["risk"].filter(model="conditional")
    assert again["var"].to_list() == pytest.approx(before["var"].to_list(), rel=1e-3)
