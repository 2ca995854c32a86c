import os
import sys

import pytest

from rrvar.store.home import Home

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX file modes")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def rights(path):
    return path.stat().st_mode & 0o777


def test_a_new_home_is_its_owner_s_alone_even_in_a_group_s_folder(tmp_path):
    tmp_path.chmod(0o2775)
    Home(tmp_path / "home").create()
    assert rights(tmp_path / "home") == 0o700


def test_an_open_home_is_closed_by_the_next_command_that_writes(home, rrvar, tmp_path):
    home.path.chmod(0o755)
    rrvar("approve", "latest", "--reason", "Agreed")
    rrvar("export", "latest", "-o", tmp_path / "run.zip")
    assert (rights(home.path), rights(tmp_path / "run.zip")) == (0o700, 0o600)


def test_in_a_folder_with_other_uses_only_our_own_files_are_closed(home, rrvar):
    (home.path / "minutes.txt").touch()
    for folder in (home.path, home.runs_folder):
        folder.chmod(0o755)
    rrvar("approve", "latest", "--reason", "Agreed")
    assert [rights(home.path / name) for name in (".", "minutes.txt")] == [0o755, 0o644]
    assert [rights(home.path / name) for name in ("runs", "ledger.jsonl")] == [0o700, 0o600]


def test_a_home_shared_as_the_manual_says_stays_open_to_its_group_alone(home, rrvar):
    home.path.chmod(0o2775)
    rrvar("approve", "latest", "--reason", "Agreed")
    made = [home.ledger.path, home.path / "index.html"]
    assert (rights(home.path), *map(rights, made)) == (0o770, 0o660, 0o660)
