"""The examples in the notebook functions' docstrings and in the manual, run as they stand."""

import doctest
import re
import shutil
from pathlib import Path

import pytest

import rrvar.api
from rrvar.store import archive

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(autouse=True)
def in_a_clone(tmp_path, monkeypatch, small_industry):
    """With a smaller panel in the shipped one's place, so that the examples are quick."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    shipped = rrvar.api._context
    monkeypatch.setattr(
        rrvar.api,
        "_context",
        lambda data, settings: shipped(small_industry if data is None else data, settings),
    )


def run_examples(function):
    (examples,) = doctest.DocTestFinder().find(function, globs={"rrvar": rrvar})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


@pytest.mark.parametrize("name", ["read", "calibrate", "run", "assess"])
def test_a_docstring_example(name):
    run_examples(getattr(rrvar, name))


def test_the_example_of_load(monkeypatch):
    with archive.unpacked(ROOT / "tests/store/stored_runs/format-1.zip") as (home, _):
        monkeypatch.setenv("RRVAR_HOME", str(home.path))
        run_examples(rrvar.load)


def test_the_manual_s_notebook():
    page = (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert Path("my-report", "report.html").is_file()
