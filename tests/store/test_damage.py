"""Damage stops what depends on it, and the remedy that is given works."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import duckdb
import pytest

from rrvar import load
from rrvar.errors import CheckFailed
from rrvar.pipeline import annual, plans
from rrvar.store import database, decisions, files, verify
from tests.store.builders import ORIGIN, own_book, written


@pytest.fixture
def chosen(home, tmp_path):
    """The plan of an assessment that names no calibration."""
    book = written(own_book(2006), tmp_path / "own.csv")
    return lambda: plans.assessment(home, [book], None, {}, ORIGIN, pytest.fail)


def rewrite(run, **changes):
    (run.folder / "manifest.json").write_bytes(files.json_bytes(run.manifest | changes))


def test_a_cut_ledger_brings_back_no_older_approval(home, signed, chosen, rrvar, tmp_path):
    home.ledger.path.write_bytes(home.ledger.path.read_bytes()[:-20])
    for choice in (chosen, lambda: annual.recalibration(home, tmp_path, {}, ORIGIN)):
        with pytest.raises(CheckFailed, match="rrvar repair"):
            choice()
    for words in (("remove", signed.second.id, "--reason", "Old"), ("approve", signed.first.id)):
        status, printed = rrvar(*words)
        assert (status, "line 9 cannot be read" in printed) == (1, True)
    assert "current" not in rrvar("runs")[1] and "rrvar repair" in rrvar("runs")[1]
    assert rrvar("show", signed.first.id, "risk")[0] == 0

    assert rrvar("repair", "--reason", "The disk filled", "--by", "Bo")[0] == 0
    with pytest.raises(CheckFailed, match="rrvar approve"):
        chosen()
    assert rrvar("approve", signed.second.id, "--reason", "Untested")[0] == 0
    assert chosen().calibration == signed.second.id
    status, printed = rrvar("verify")
    assert status == 0 and "repaired by Bo" in printed and "The disk filled" in printed
    assert "Zenith" in home.trail().entries[-2]["lost_lines"][0]
    assert rrvar("verify", "--head", signed.head)[0] == 1
    assert "Nothing is damaged" in rrvar("repair", "--reason", "Again")[1]


def test_a_ledger_cut_at_the_end_of_a_line_is_damaged_too(home, signed, chosen):
    home.ledger.path.write_text("".join(home.ledger.path.read_text().splitlines(True)[:-1]))
    home.ledger.append("no_new_year", None, "tester")
    with pytest.raises(CheckFailed, match="ends before its last entry"):
        chosen()


def test_an_approval_later_than_the_damage_stands_after_a_repair(home, signed, chosen, rrvar):
    home.ledger.path.write_text(home.ledger.path.read_text().replace("Acme", "Apex"))
    rrvar("repair", "--reason", "Edited by hand")
    assert chosen().calibration == signed.second.id
    assert home.sign_offs(signed.first.id) == []


@pytest.mark.parametrize("kept", [0, 3])
def test_runs_outlive_the_loss_of_their_lines_but_not_their_approvals(
    home, signed, chosen, rrvar, kept
):
    lines = home.ledger.path.read_text().splitlines(keepends=True)
    home.ledger.path.write_text("".join(lines[:kept]))
    home.ledger.head_path.unlink()  # as in a home of version 0.2
    with pytest.raises(CheckFailed, match="no entry for the finish"):
        chosen()
    assert rrvar("repair", "--reason", "An old backup came back")[0] == 0
    status, printed = rrvar("verify", signed.assessed.id)
    assert (status, "sealed as found" in printed, "Approved" in printed) == (0, True, False)
    assert home.approved_id() is None


def test_a_finished_run_cannot_pass_for_one_that_was_killed(home, signed, rrvar):
    rewrite(signed.assessed, status="running", finished=None, files={})
    (signed.assessed.folder / "brief.html").write_text("Better news")
    status, printed = rrvar("verify", "--head", signed.head)
    assert (status, f"{signed.assessed.id}: FAILED" in printed) == (1, True)
    assert rrvar("show", "latest", "risk")[0] == 1


def test_a_run_that_the_ledger_does_not_know_is_named_and_stops_nothing(signed, chosen, rrvar):
    copy = shutil.copytree(signed.second.folder, signed.second.folder.with_name("2099-copy"))
    manifest = signed.second.manifest | {"run_id": copy.name, "status": "running"}
    (copy / "manifest.json").write_text(json.dumps(manifest))
    assert "2099-copy: FAILED" in rrvar("verify")[1]
    assert chosen().calibration == signed.second.id


def test_a_figure_is_not_shown_because_its_manifest_was_changed_to_match(home, signed, rrvar):
    run = signed.assessed
    with duckdb.connect(run.database) as connection:
        connection.execute("UPDATE risk SET var = var / 2")
    with database.reading(run.database) as tables:
        run.tables["risk"]["sha256"] = tables.sha256("risk")
    rewrite(run)
    for words in (("show", run.id, "risk"), ("diff", signed.first.id, run.id)):
        status, printed = rrvar(*words)
        assert (status, "manifest.json was changed" in printed) == (1, True)
    with pytest.raises(CheckFailed):
        load(run.id, home.path)


@pytest.mark.parametrize("content", ["", '{"format_version": 99}', "[" * 100_000], ids=len)
def test_a_calibration_stays_while_a_run_that_may_need_it_is_unreadable(signed, rrvar, content):
    (signed.assessed.folder / "manifest.json").write_text(content)
    status, printed = rrvar("remove", signed.first.id, "--reason", "Old")
    assert (status, signed.assessed.id in printed, signed.first.folder.exists()) == (1, True, True)
    assert rrvar("show", "latest", "risk")[0] == 1
    assert rrvar("remove", signed.assessed.id, "--reason", "Damaged")[0] == 0
    assert rrvar("remove", signed.first.id, "--reason", "Old")[0] == 0


@pytest.fixture
def unapproved(home, signed):
    """The ledger as it was before the first approval, with the second calibration's lines."""
    shutil.rmtree(signed.assessed.folder)
    entries = [json.loads(line) for line in home.ledger.path.read_text().splitlines()]
    home.ledger.path.unlink()
    home.ledger.head_path.unlink()
    for entry in (e for e in entries if e["event"] != "approved"):
        if entry["run"] != signed.assessed.id:
            facts = {k: v for k, v in entry.items() if k not in ("event", "run", "user", "hash")}
            home.ledger.append(entry["event"], entry["run"], "tester", **facts)
    return signed


def test_a_calibration_with_damaged_tables_is_passed_over_with_a_warning(unapproved, chosen):
    unapproved.second.database.write_bytes(b"")
    plan = chosen()
    assert plan.calibration == unapproved.first.id
    assert unapproved.second.id in dict(plan.warnings)["calibration_damaged"]


def test_an_unreadable_calibration_is_not_passed_over_until_a_repair(
    home, unapproved, chosen, rrvar
):
    head = home.ledger.head()
    (unapproved.second.folder / "manifest.json").write_text("")
    with pytest.raises(CheckFailed, match="rrvar repair"):
        chosen()
    assert "is set aside" in rrvar("repair", "--reason", "No backup")[1]
    assert chosen().calibration == home.find("latest").id == unapproved.first.id
    assert [rrvar("verify", *words)[0] for words in ([], ["--head", head])] == [0, 1]


def test_a_killed_run_s_manifest_without_versions_is_refused_in_words(home, run, rrvar):
    manifest = run.manifest | {"status": "running", "run_id": "killed"}
    del manifest["versions"]
    folder = shutil.copytree(run.folder, home.runs_folder / "killed")
    (folder / "manifest.json").write_text(json.dumps(manifest))
    home.ledger.append("started", "killed", "tester")
    status, printed = rrvar("diff", run.id, "killed")
    assert (status, "manifest.json is damaged" in printed) == (1, True)


def test_every_approval_is_shown_and_a_repeat_adds_none(home, signed, rrvar):
    run = signed.assessed
    with ThreadPoolExecutor(2) as clicks:
        first, again = clicks.map(lambda _: decisions.approve(home, run, "Bo", "Agreed"), "12")
    assert first == again
    assert "already approved" in rrvar("approve", run.id, "--by", "Bo", "--reason", "Agreed")[1]
    printed = rrvar("verify", run.id)[1]
    assert (printed.count("Approved by Ann"), printed.count("Approved by Bo")) == (1, 1)
    listed = (home.path / "index.html").read_text()
    assert (listed.count("Ann, "), listed.count("Bo, ")) == (3, 1)


def test_an_earlier_calibration_is_approved_again_only_on_what_was_shown(home, signed):
    signature = (home, signed.first, "Ann", "Acme Mutual restated")
    with pytest.raises(CheckFailed, match="meanwhile"):
        decisions.approve(*signature, succeeds="")
    for _ in range(2):
        decisions.approve(*signature, succeeds=signed.second.id)
    assert (home.approved_id(), len(home.sign_offs(signed.first.id))) == (signed.first.id, 2)


def test_a_changed_brief_is_not_handed_out(run):
    assert verify.unchanged_file(run, "brief.html") == run.id.encode()
    (run.folder / "brief.html").write_text("Better news")
    with pytest.raises(CheckFailed, match="--from report"):
        verify.unchanged_file(run, "brief.html")
