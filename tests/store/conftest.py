import shutil
from types import SimpleNamespace

import pytest

from rrvar.cli import main
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.store import decisions
from rrvar.store.home import Home
from tests.store.builders import (
    COMPANIES,
    ORIGIN,
    blank_report,
    calibrated,
    industry,
    own_book,
    written,
)


@pytest.fixture(scope="session")
def first_home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrvar.report.write_report", blank_report)
        path = written(industry(), folder / "industry.csv")
        calibrated(Home(folder / "home"), path, companies=COMPANIES[:1])
    return folder / "home"


@pytest.fixture
def home(first_home, tmp_path, monkeypatch):
    """A home of the test's own that holds one calibration, as of 2006."""
    monkeypatch.setattr("rrvar.report.write_report", blank_report)
    return Home(shutil.copytree(first_home, tmp_path / "home"))


@pytest.fixture(scope="session")
def signed_home(first_home, tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    home = Home(shutil.copytree(first_home, folder / "home"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rrvar.report.write_report", blank_report)
        first = home.find("latest")
        decisions.approve(home, first, "Ann", "Acme Mutual restated")
        second = carry_out(plans.rerun(home, first, "simulate", {"level": 0.99}, ORIGIN))
        book, quick = written(own_book(2006), folder / "own.csv"), {"trials": 200, "workers": 1}
        assessed = carry_out(plans.assessment(home, [book], None, quick, ORIGIN, pytest.fail))
        decisions.approve(home, assessed, "Ann", "Year-end")
        decisions.approve(home, second, "Ann", "Zenith Casualty left the panel")
    return home.path, (first.id, second.id, assessed.id)


@pytest.fixture
def signed(home, signed_home):
    """The home with two calibrations, approved in turn, and an approved assessment of the first."""
    shutil.copytree(signed_home[0], home.path, dirs_exist_ok=True, ignore=_not_again(home))
    first, second, assessed = map(home.read, signed_home[1])
    return SimpleNamespace(first=first, second=second, assessed=assessed, head=home.ledger.head())


def _not_again(home):
    return shutil.ignore_patterns(*home.run_ids())


@pytest.fixture
def run(home):
    return home.find("latest")


@pytest.fixture
def rrvar(home, capsys):
    """Runs a command on the home. Returns its status and all that it printed."""

    def command(*words):
        status = main([*map(str, words), "--home", str(home.path)])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return command
