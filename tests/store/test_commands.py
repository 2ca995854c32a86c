import io
import subprocess
import sys

import polars as pl
import pytest

from rrvar.cli import COMMANDS, main
from rrvar.store import page
from tests.store.builders import COMPANIES, industry


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"rrvar {command}" in capsys.readouterr().out


def test_listing_runs_imports_no_heavy_library(home, run):
    script = "import sys; from rrvar.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "runs", "--home", home.path]
    words = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert run.id in words
    assert not words & {"polars", "numpy", "duckdb", "prefect", "pydantic"}


def test_show_prints_a_table_as_csv(run, rrvar):
    status, printed = rrvar("show", run.id[-6:], "cells")
    assert status == 0
    assert pl.read_csv(io.StringIO(printed))["paid"].sum() == industry()["paid"].sum()


def test_exported_trials_are_those_behind_the_stored_figures(rrvar, tmp_path):
    assert rrvar("trials", "latest", COMPANIES[0], "-o", tmp_path / "trials.parquet")[0] == 0
    trials = pl.read_parquet(tmp_path / "trials.parquet").filter(horizon=1, line="wkcomp")
    risk = pl.read_csv(io.StringIO(rrvar("show", "latest", "risk")[1])).filter(horizon=1)
    assert trials["change"].mean() == pytest.approx(risk["mean"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["show", "latest", "risks"], "Did you mean risk?"),
        (["show", "../..", "risk"], "`rrvar runs` lists them"),
        (["show", "approved", "risk"], "rrvar approve"),
        (["run", "absent.csv"], "absent.csv"),
        (["run", "--trials", "5"], "trials cannot be 5"),
        (["run", "--models", "conwey"], "choose from"),
        (["assess", "own.csv", "--proxy", "home"], "needs two lines"),
        (["rerun", "latest", "--from", "validate", "--seed", "2"], "must start from simulate"),
        (["resume", "latest"], "is complete"),
        (["trials", "latest", "1066", "--model", "mack"], "It has conway"),
        (["serve", "--timezone", "Eastern"], "America/New_York"),
    ],
)
def test_a_mistake_gets_a_remedy_and_starts_nothing(home, rrvar, words, remedy):
    status, printed = rrvar(*words)
    assert status == 2
    assert remedy in printed
    assert len(home.runs()) == 1


def test_the_page_of_runs_links_reports_and_keeps_users_text_as_text(home, run, rrvar):
    rrvar("approve", run.id, "--by", "<b>Chief</b>")
    html = (home.path / page.PAGE).read_text()
    assert f'href="runs/{run.id}/report.html"' in html
    assert "&lt;b&gt;Chief" in html
    assert "<b>" not in html
