import shutil
import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest

from rrvar.pipeline import plans
from rrvar.pipeline.attempt import Attempt, carry_out
from rrvar.pipeline.recompute import Allowance, first_difference, recompute, sizes_of
from rrvar.store import files
from rrvar.store.versions import unlike_here
from tests.store.builders import ORIGIN, industry, written


def resealed(home, run, **changes):
    """Rewrites a manifest and the whole ledger, as someone with write access could."""
    files.write_whole(run.folder / "manifest.json", files.json_bytes(run.manifest | changes))
    home.ledger.path.unlink()
    home.ledger.head_path.unlink()
    sha256 = files.file_sha256(run.folder / "manifest.json")
    home.ledger.append("finished", run.id, "tester", status="completed", manifest_sha256=sha256)
    return home.read(run.id)


@pytest.mark.parametrize(
    "name", ["inputs/industry.csv", "manifest.json", "report.html", "results.xlsx"]
)
def test_a_changed_or_missing_file_is_named(run, rrvar, name):
    (run.folder / name).chmod(0o644)
    with (run.folder / name).open("a") as file:
        file.write(" ")
    status, printed = rrvar("verify", run.id)
    assert status == 1
    assert f"{name} was changed" in printed
    (run.folder / name).unlink()
    assert rrvar("verify", run.id)[0] == 1


def test_each_change_to_the_tables_is_named(run, rrvar):
    with duckdb.connect(run.database) as connection:
        connection.execute(
            "UPDATE risk SET var = var * 0.999999 WHERE horizon = 1; DROP TABLE books;"
            "DELETE FROM cells WHERE age = 10; CREATE TABLE extra AS SELECT 1;"
            "CREATE VIEW summary AS SELECT 1"
        )
    (run.folder / "inputs" / "late.csv").touch()
    status, printed = rrvar("verify", "latest")
    assert status == 1
    for fault in ("risk was changed", "cells was changed", "books is missing", "extra was added"):
        assert f"Table {fault}" in printed
    assert "View summary was added" in printed
    assert "inputs/late.csv was added" in printed
    assert rrvar("show", "latest", "risk")[0] == 1


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ("CREATE MACRO round(x) AS x / 2", "Macro round"),
        ("CREATE MACRO duckdb_functions() AS TABLE SELECT 1", "Macro duckdb_functions"),
        ("CREATE TYPE money AS INTEGER", "Type money"),
        ("CREATE SCHEMA other; CREATE TABLE other.risk AS SELECT 1", "Schema other"),
        ("CREATE INDEX quick ON risk (horizon)", "Index quick"),
        ("ALTER TABLE risk ALTER line TYPE VARCHAR COLLATE NOCASE", "A collation in risk"),
        ("ALTER TABLE risk ALTER line TYPE ENUM('wkcomp', 'a')", "An order of values in risk"),
        (
            "DROP TABLE fit_tables; CREATE TABLE fit_tables (name TEXT, model AS ('conway'))",
            "A formula in fit_tables",
        ),
    ],
)
def test_whatever_could_change_a_query_s_result_is_named(run, rrvar, change, fault):
    with duckdb.connect(run.database) as connection:
        connection.execute(change)
    status, printed = rrvar("verify", run.id)
    assert (status, f"{fault} was added" in printed) == (1, True)


def test_a_home_is_verified_from_one_reading_of_its_ledger(home, rrvar, monkeypatch):
    def readings():
        seen, read = [], Path.read_bytes
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", lambda path: seen.append(path.name) or read(path))
            assert rrvar("verify")[0] == 0
        return seen.count("ledger.jsonl")

    few, plan = readings(), plans.rerun(home, home.find("latest"), "report", {}, ORIGIN)
    for _ in range(3):
        with Attempt(plan):
            pass
    assert readings() <= few


def test_the_same_tables_in_other_bytes_still_verify(run, rrvar):
    before = run.database.read_bytes()
    with duckdb.connect(run.database) as connection:
        connection.execute("CREATE OR REPLACE TABLE risk AS FROM risk")
    assert run.database.read_bytes() != before
    assert rrvar("verify", run.id)[0] == 0


def test_the_ledger_reveals_a_removed_run_until_the_removal_is_recorded(home, run, rrvar):
    kept = carry_out(plans.rerun(home, run, "report", {}, ORIGIN))
    shutil.rmtree(run.folder)
    status, printed = rrvar("verify", kept.id)
    assert status == 1
    assert f"Run {run.id} is in the ledger, but its folder was removed" in printed
    lines = home.ledger.path.read_text().splitlines(keepends=True)
    home.ledger.path.write_text("".join(line for line in lines if run.id not in line))
    assert "an entry was removed" in rrvar("verify")[1]
    home.ledger.path.write_text("".join(lines))
    assert rrvar("remove", run.id, "--reason", "Past retention")[0] == 0
    status, printed = rrvar("verify")
    assert status == 0
    assert "Past retention" in printed


def test_an_edited_sign_off_breaks_the_chain(home, rrvar):
    rrvar("approve", "latest", "--by", "Chief actuary", "--reason", "Untested")
    home.ledger.path.write_text(home.ledger.path.read_text().replace("Chief", "Other"))
    assert "ledger.jsonl, line 3 was changed." in rrvar("verify")[1]


def test_a_head_noted_earlier_reveals_a_rewritten_ledger(home, run, rrvar):
    head = home.ledger.head()
    assert rrvar("verify", "--head", head)[0] == 0
    resealed(home, run, reason="Something else")
    assert rrvar("verify")[0] == 0
    assert rrvar("verify", "--head", head)[0] == 1


def test_recomputing_reveals_results_that_the_recorded_settings_do_not_give(home, run):
    forged = resealed(home, run, settings=run.manifest["settings"] | {"level": 0.99})
    result = recompute(forged)
    assert "cells" in result.identical
    assert any(fault.startswith("Table risk does not reproduce") for fault in result.faults)


def test_another_kind_of_processor_is_named_if_the_run_recorded_one(run):
    made_by = dict(run.manifest["versions"])
    assert not list(unlike_here(made_by))
    _, rounding = unlike_here(made_by | {"processor": "ABACUS"})
    assert "(ABACUS)" in rounding and f"({made_by.pop('processor')})" in rounding
    assert not any("Its processor" in note for note in unlike_here(made_by))


def test_recomputed_tables_may_differ_by_rounding_only():
    stored = pl.DataFrame({"line": ["a", "b"], "var": [100.0, None]})
    assert first_difference(stored, stored.with_columns(pl.col("var") + 0.001)) is None
    assert "row 1" in first_difference(stored, stored.with_columns(pl.col("var") + 0.1))
    assert "row 2" in first_difference(stored, stored.fill_null(0.0))
    assert "line" in first_difference(stored, stored.with_columns(line=pl.lit("a")))


def test_rounding_is_judged_against_the_reserve_and_real_changes_still_fail():
    risk = pl.DataFrame({"company": ["big", "small"], "line": "a", "reserve": [1e6, 100.0]})
    risk = risk.with_columns(mean=0.01, var=0.05 * pl.col("reserve"), capital_ratio=0.05)
    risk = risk.with_columns(tvar=1.2 * pl.col("var"), tvar_contribution="var")

    def differs(column, *changes, trials=10_000):
        again = risk.with_columns(pl.col(column) + pl.Series(changes))
        return bool(first_difference(risk, again, Allowance(sizes_of(risk), trials)))

    assert not differs("mean", 1.0, 0.0)
    assert differs("mean", 0.0, 1.0)
    assert differs("var", 50.0, 0.0) and differs("var", 0.0, 0.005)  # a part in a thousand
    assert differs("capital_ratio", 0.01, 0.0)
    assert not differs("tvar_contribution", 0.0, 1.0)  # two trials swapped at the tail's edge
    assert differs("tvar", 0.0, 1.0) and differs("tvar_contribution", 0.0, 1.0, trials=0)


def test_reordered_trials_may_move_a_count_and_its_sentence_but_no_label_or_verdict():
    stored = pl.DataFrame(
        {"company": "620", "accident_year": 2007, "floored": 14185, "verdict": "holds"}
    ).with_columns(note=pl.lit("In 14,185 steps it was held."))

    def differs(**changes):
        again = stored.with_columns(**{name: pl.lit(value) for name, value in changes.items()})
        return bool(first_difference(stored, again, Allowance(trials=10_000)))

    assert not differs(floored=14188, note="In 14,188 steps it was held.")
    assert differs(floored=15000) and differs(note="In 14,185 steps it was not held.")
    assert differs(company="621") and differs(accident_year=2006) and differs(verdict="fails")


def test_recomputing_prints_the_largest_movement_and_fails_for_another_seed(home, run, rrvar):
    assert "Largest movement in VaR: none" in rrvar("verify", run.id, "--recompute")[1]
    resealed(home, run, settings=run.manifest["settings"] | {"seed": 2})
    status, printed = rrvar("verify", run.id, "--recompute")
    assert status == 1 and "does NOT reproduce" in printed and "parts in a million" in printed


def test_recomputing_fails_for_the_least_edit_to_one_cell(run):
    path, cells = run.folder / "inputs" / "industry.csv", industry()
    path.chmod(0o644)
    cells[cells["ultimate"].arg_max(), "ultimate"] += 0.001
    written(cells, path)
    assert recompute(run).faults[0].startswith("Table cells does not reproduce")


def test_a_run_of_an_earlier_version_names_the_version_to_install(home, run, rrvar):
    versions, settings = run.manifest["versions"] | {"rrvar": "0.1.0"}, run.manifest["settings"]
    resealed(home, run, versions=versions, settings=settings | {"seed": 2})
    status, printed = rrvar("verify", run.id, "--recompute")
    assert status == 1 and "NOT" not in printed
    assert "Install rrvar 0.1.0" in printed and "c8ce3c4" in printed


def test_a_workbook_is_read_only_and_if_saved_anyway_the_remedy_works(home, run, rrvar):
    workbook = run.folder / "results.xlsx"
    assert not any(path.stat().st_mode & 0o222 for path in (workbook, *run.folder.glob("inputs/*")))
    workbook.chmod(0o644)
    workbook.write_text("Saved by Excel")
    assert f"`rrvar rerun {run.id} --from report`" in rrvar("approve", run.id)[1]
    again = carry_out(plans.rerun(home, run, "report", {}, ORIGIN))
    (again.folder / ".~lock.results.xlsx#").touch()
    assert again.tables == run.tables
    assert rrvar("approve", again.id, "--reason", "Untested")[0] == 0


def test_approving_a_failed_validation_needs_a_reason(home, run, rrvar):
    resealed(home, run, validation_passed=False)
    status, printed = rrvar("approve", run.id, "--reason", " ")
    assert (status, home.approved_id()) == (1, None)
    assert "--reason" in printed
    assert rrvar("approve", run.id, "--reason", "Loaded by 10%")[0] == 0
    assert home.approvals()[run.id]["reason"] == "Loaded by 10%"
    assert rrvar("remove", run.id, "--reason", "Tidying")[0] == 2


def test_a_changed_run_cannot_be_approved_or_exported(run, rrvar, tmp_path):
    (run.folder / "report.html").write_text("Better news")
    assert rrvar("approve", run.id)[0] == 1
    assert rrvar("export", run.id, "-o", tmp_path / "run.zip")[0] == 1


def test_an_archive_verifies_without_its_home_and_not_once_changed(home, run, rrvar, tmp_path):
    good, bad = tmp_path / "good.zip", tmp_path / "bad.zip"
    assert rrvar("export", "latest", "-o", good)[0] == 0
    shutil.rmtree(home.path)
    assert rrvar("verify", good)[0] == 0
    with zipfile.ZipFile(good) as source, zipfile.ZipFile(bad, "w") as target:
        for name in source.namelist():
            target.writestr(name, b"Better news" if "report" in name else source.read(name))
    assert "report.html was changed" in rrvar("verify", bad)[1]
    with zipfile.ZipFile(good, "a") as archive:
        archive.writestr("runs/../../outside.txt", "")
    assert "did not write" in rrvar("verify", good)[1]
    bad.write_bytes(bad.read_bytes()[:1000])
    assert rrvar("verify", bad)[0] == 2


@pytest.mark.parametrize("content", ["", "[]", '{"format_version": 1}', '{"format_version": 99}'])
def test_a_manifest_that_cannot_be_read_is_listed_and_refused(run, rrvar, content):
    (run.folder / "manifest.json").write_text(content)
    assert '"status": "unreadable"' in rrvar("runs", "--json")[1]
    assert [rrvar(command, run.id)[0] for command in ("verify", "show", "approve")] == [1, 1, 1]
