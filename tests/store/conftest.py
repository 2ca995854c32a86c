import shutil

import pytest

from rrvar.cli import main
from rrvar.store.home import Home
from tests.store.builders import COMPANIES, blank_report, calibrated, industry, written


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
