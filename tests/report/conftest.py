import pytest

from rrvar.report import write_report
from tests.report import runs


@pytest.fixture(scope="session")
def assessment_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessment")
    write_report(folder, runs.assessment(), runs.MANIFEST)
    return folder
