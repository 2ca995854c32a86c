"""An assessment's archive holds all that is its own, and nothing that is another company's."""

import json
import shutil
import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest

from rrvar import load
from rrvar.cli import main
from rrvar.errors import CheckFailed
from rrvar.pipeline import plans
from rrvar.pipeline.attempt import carry_out
from rrvar.store import decisions
from rrvar.store.home import Home
from tests.store.builders import COMPANIES, ORIGIN, OTHER_COMPANY, calibrated, industry, written


def exported(home, run, folder):
    target = folder.with_suffix(".zip")
    assert main(["export", run.id, "-o", str(target), "--home", str(home.path)]) == 0
    shutil.unpack_archive(target, folder)
    return Home(folder)


def verifies(home, *words):
    return main(["verify", *words, "--home", str(home.path)]) == 0


def companies_in(run):
    with duckdb.connect(run.database, read_only=True) as held:
        query = "SELECT table_name FROM duckdb_columns() WHERE column_name = 'company'"
        tables = held.execute(query).fetchall()
        return {
            c for (t,) in tables for (c,) in held.execute(f"SELECT company FROM {t}").fetchall()
        }


@pytest.fixture
def evidence(home, signed, tmp_path):
    return exported(home, signed.assessed, tmp_path / "evidence")


def test_it_names_no_other_company_and_quotes_no_other_run_s_entry(signed, evidence):
    assert companies_in(evidence.find("latest")) - {None} == {OTHER_COMPANY}
    ledger = evidence.ledger.path.read_text()
    assert "Year-end" in ledger and "Acme" not in ledger and "Zenith" not in ledger


def test_it_verifies_unzipped_and_names_what_it_leaves_out(signed, evidence, capsys):
    assert verifies(evidence, "--head", signed.head)
    sha256 = signed.assessed.tables["calibration_books"]["sha256"]
    assert f"calibration_books ({sha256})" in capsys.readouterr().out
    assert main(["show", "latest", "calibration_books", "--home", str(evidence.path)]) == 2
    again = carry_out(plans.rerun(evidence, evidence.find("latest"), "simulate", {}, ORIGIN))
    assert again.tables["risk"] == signed.assessed.tables["risk"]
    assert verifies(evidence)


def test_it_cannot_leave_out_a_table_or_an_entry_of_its_own(signed, evidence, capsys):
    contents = json.loads((evidence.path / "archive.json").read_text())
    contents["omitted"]["risk"] = signed.assessed.tables["risk"]["sha256"]
    (evidence.path / "archive.json").write_text(json.dumps(contents))
    with duckdb.connect(evidence.find("latest").database) as connection:
        connection.execute("DROP TABLE risk")
    lines = evidence.ledger.path.read_text().splitlines(keepends=True)
    evidence.ledger.path.write_text("".join(lines[:-2]))
    assert not verifies(evidence)
    printed = capsys.readouterr().out
    assert "Table risk is missing" in printed and "ends before" in printed


def test_a_home_cannot_hide_an_approval_as_an_archive_would(home, signed, evidence):
    lines, hidden = (each.ledger.path.read_text().splitlines(True) for each in (home, evidence))
    home.ledger.path.write_text("".join([*lines[:-1], hidden[-1]]))
    assert not verifies(home, "--head", signed.head)


def test_a_filer_s_archive_recomputes_without_the_list_of_filers(home, tmp_path, capsys):
    books = written(pl.DataFrame({"company": COMPANIES, "line": "wkcomp"}), tmp_path / "list.csv")
    listed = {"validation.books_file": str(books), "companies": COMPANIES[:1]}
    fitted = calibrated(home, written(industry(), tmp_path / "all.csv"), **listed)
    book = written(industry().filter(company=COMPANIES[1]), tmp_path / "own.csv")
    quick = {"trials": 200, "workers": 1}
    run = carry_out(plans.assessment(home, [book], fitted.id, quick, ORIGIN, pytest.fail))
    evidence = exported(home, run, tmp_path / "evidence")
    assert not list(evidence.path.rglob("list.csv"))
    assert main(["verify", str(tmp_path / "evidence.zip"), "--recompute"]) == 0
    assert "reproduced" in capsys.readouterr().out

    (retained := run.folder / "inputs" / "list.csv").chmod(0o600)
    retained.write_text("company,line\n")
    with pytest.raises(CheckFailed, match="has changed"):
        load(run.id, home.path)


@pytest.fixture
def old_home(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "stored_runs" / "format-2.zip", tmp_path / "old")
    return Home(tmp_path / "old")


def test_an_older_assessment_s_archive_leaves_out_its_report_too(old_home, tmp_path):
    run = old_home.find("latest")
    head = decisions.approve(old_home, run, "Ann", reason="Untested")["hash"]
    evidence = exported(old_home, run, tmp_path / "evidence")
    assert verifies(evidence, "--head", head)
    assert {path.name for path in evidence.path.rglob("*.html")} == {"brief.html"}
    assert "Test fixture" not in evidence.ledger.path.read_text()


def test_an_archive_as_version_0_2_wrote_it_still_verifies(old_home, tmp_path):
    run = old_home.find("approved")
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        for path in (old_home.ledger.path, *run.folder.rglob("*.*")):
            archive.write(path, path.relative_to(old_home.path))
    assert main(["verify", str(tmp_path / "old.zip"), "--head", old_home.ledger.head()]) == 0
