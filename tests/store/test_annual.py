import polars as pl
import pytest

from rrvar.errors import InputError
from rrvar.exhibits.blocks import Table
from rrvar.pipeline import annual
from rrvar.pipeline.attempt import carry_out
from rrvar.pipeline.plans import Plan
from rrvar.report.sections.comparison import section
from rrvar.store import database, decisions
from tests.store.builders import COMPANIES, ORIGIN, QUICK, calibrated, industry, written

CHANGES = QUICK | {"companies": COMPANIES[:1]}


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"


def planned(home, inbox, force=False):
    return annual.recalibration(home, inbox, CHANGES, ORIGIN, force)


def test_a_new_year_is_added_to_the_history_and_compared_with_the_approved_run(home, run, inbox):
    decisions.approve(home, run, reason="Untested")
    written(industry(2007, since=2007), inbox / "2007.csv")
    new = carry_out(planned(home, inbox))
    assert (new.manifest["as_of"], new.manifest["previous"]) == (2007, run.id)
    assert new.tables["cells"]["rows"] == industry(2007).height
    book = industry(2007).filter(company=COMPANIES[0])
    ultimate = {(year, age): u for year, age, u in book["accident_year", "age", "ultimate"].rows()}
    happened = sum(ultimate[y, 2008 - y] - ultimate[y, 2007 - y] for y in range(1998, 2007))
    with database.reading(new.database) as tables:
        assert tables["comparison_outcomes"]["actual"].to_list() == [happened]
        sources = {
            block.source for block in section(tables, None).blocks if isinstance(block, Table)
        }
    assert sources == {f"comparison_{name}" for name in ("capital", "outcomes", "parameters")}
    assert "holds no new statement" in planned(home, inbox).message
    # Approving the earlier run again takes the history back to it.
    decisions.approve(home, run, reason="Untested")
    assert annual.history_run(home).id == run.id


def test_a_history_valued_past_its_newest_accident_year_still_takes_the_next(home, inbox, tmp_path):
    older = industry(2008).filter(pl.col("accident_year") <= 2006)
    calibrated(home, written(older, tmp_path / "older.csv"), as_of=2008, **CHANGES)
    written(industry(2007, since=2007), inbox / "2007.csv")
    assert isinstance(planned(home, inbox), Plan)


def test_an_empty_inbox_is_no_new_year_and_the_ledger_says_so(home, run, inbox):
    assert f"Calibration {run.id}, as of 2006, stands" in planned(home, inbox).message
    assert home.trail().entries[-1]["event"] == "no_new_year"


def test_a_corrected_file_waits_unless_forced_and_then_replaces_its_namesake(home, inbox):
    corrected = written(industry().with_columns(pl.col("paid") - 1), inbox / "industry.csv")
    assert "no later year is in industry.csv" in planned(home, inbox).message
    assert [item.path for item in planned(home, inbox, force=True).inputs] == [corrected]


def test_a_correction_is_listed_with_both_files_in_the_comparison_and_by_approve(
    home, run, inbox, rrvar
):
    decisions.approve(home, run, reason="Untested")
    wrong = (pl.col("company") == COMPANIES[1]) & (pl.col("accident_year") == 2006)
    path = written(industry().with_columns(pl.col("paid") - wrong * 7), inbox / "mended.csv")
    new = carry_out(planned(home, inbox, force=True))
    with database.reading(new.database) as tables:
        (cell,) = tables["comparison_cells"].to_dicts()
        assert section(tables, None).blocks[3].frame["File now"][0].startswith(str(path))
    assert cell["previous_paid"] - cell["paid"] == 7
    assert cell["previous_file"].startswith(run.manifest["inputs"][0]["source"])
    for words, approved in ((["--dry-run"], run), (["--reason", "Untested"], new)):
        assert f"{cell['previous_file']} -> {cell['file']}" in rrvar("approve", new.id, *words)[1]
        assert home.approved_id() == approved.id


def test_next_years_file_under_last_years_name_keeps_the_history(home, inbox):
    written(industry(2007, since=2007), inbox / "industry.csv")
    assert len(planned(home, inbox).inputs) == 2


def test_a_year_that_few_books_have_filed_is_warned_of(home, inbox):
    written(industry(2007, since=2007).filter(company=COMPANIES[0]), inbox / "early.csv")
    assert "only 1, against 10 a year before" in planned(home, inbox).warnings[0].message


def test_an_unreadable_statement_makes_a_failed_run_and_stays_out_of_the_history(home, run, inbox):
    (inbox / "2007.csv").write_text("company,line,accident_year,age,ultimate,paid\n1,a,2007,1,ab,1")
    with pytest.raises(InputError):
        carry_out(planned(home, inbox))
    assert home.runs()[-1].status == "failed"
    assert annual.history_run(home).id == run.id


def test_a_missing_inbox_is_a_failure_not_a_quiet_year(home, tmp_path):
    with pytest.raises(InputError, match="not a folder"):
        planned(home, tmp_path / "unmounted")
