import polars as pl
import pytest

from rrvar.exhibits.formats import money
from rrvar.report.cautions import cautions
from rrvar.report.headline import headline, statements
from tests.report import runs

#: Group 620's commercial auto reserve at 2007, added up from the CAS file.
COMAUTO_RESERVE = 187_640


def test_a_calibration_opens_on_the_industry_and_an_assessment_on_the_user():
    assert headline(runs.industry()).company == "industry"
    assert headline(runs.assessment()).name == runs.ODD_NAME


def test_the_first_screen_gives_the_reserve_and_the_stored_company_total():
    tables = runs.assessment()
    said = statements(headline(tables))
    total = tables["capital"].filter(model="conway", line="all")
    assert money(tables["books"]["reserve"].sum()) in said["The reserve"]
    assert money(total.filter(horizon=1)["standalone"].item()) in said["One year"]
    assert money(total.filter(horizon=10)["standalone"].item()) in said["Ten years"]
    assert "1-in-200" in said["One year"]


def test_another_level_changes_the_words():
    said = statements(headline(runs.assessed(runs.own_books(), level=0.9, models=["bootstrap"])))
    assert "1-in-10 chance" in said["One year"]
    assert "the 90% value at risk" in said["One year"]
    assert "looks no further ahead" in said["One year"]


def test_an_older_calibration_is_a_warning_given_once():
    from_run = [{"code": "calibration_age", "message": "older than the valuation"}, "Another."]
    warnings = headline(runs.assessment(), {"warnings": from_run}).warnings
    (age,) = [text for text in warnings if "older than the valuation" in text]
    assert "2007, 18 years before" in age
    assert "Another." in warnings
    assert not any("older" in text for text in headline(runs.industry()).warnings)


def test_a_refused_line_is_named_beside_the_total_that_leaves_it_out():
    cells = runs.own_books()
    overpaid = pl.when(line=runs.ODD_LINE).then(pl.col("ultimate") + 100).otherwise("paid")
    lead = headline(runs.assessed(cells.with_columns(paid=overpaid), models=["mack"]))
    assert any(f"{runs.ODD_LINE}, with a reserve of −$1.00 million" in w for w in lead.warnings)
    assert lead.reserve == COMAUTO_RESERVE - 1000
    assert "of the reserve that it covers" in statements(lead)["One year"]


def test_a_line_that_stops_before_the_valuation_is_not_taken_for_an_empty_one():
    cells = runs.own_books()
    is_stale = (pl.col("line") == runs.ODD_LINE) & (pl.col("accident_year") + pl.col("age") > 2024)
    cells = cells.filter(~is_stale, pl.col("accident_year") > 2015)
    warnings = headline(runs.assessed(cells, models=["mack"])).warnings
    assert any(text.startswith(f"{runs.ODD_LINE} has no figure") for text in warnings)


@pytest.mark.parametrize(
    ("where", "warned"),
    [
        ({"slice": "comauto"}, pl.col("line") == "comauto"),
        ({"slice": "$10–100 million"}, pl.col("reserve").is_between(10_000, 100_000)),
        ({"slice": "all"}, pl.lit(True)),
        ({"slice": "2007"}, pl.lit(False)),
    ],
)
def test_a_failing_slice_warns_its_own_books_and_no_others(where, warned):
    tables = runs.scored(runs.industry(), "fails", model="mack", horizon=3, **where)
    found = cautions(tables).drop_nulls("fails_at")
    expected = tables["risk"].filter(warned, model="mack", horizon=1)
    key = ["model", "company", "line"]
    assert sorted(found.select(key).rows()) == sorted(expected.select(key).rows())
    assert all("at three years (breached 3.21%" in text for text in found["warning"])


def test_a_one_year_failure_reaches_the_first_screen():
    tables = runs.scored(runs.assessment(), "fails", model="conway", horizon=1, slice="comauto")
    assert any(
        "commercial auto with care" in w and "failed" in w for w in headline(tables).warnings
    )


def test_a_run_off_and_an_aggregate_do_not_borrow_the_record_of_tested_books():
    run_off = runs.own_books().filter(pl.col("accident_year") < 2024, line="comauto")
    tables = runs.scored(runs.assessed(run_off, models=["mack"]), "holds", model="mack")
    assert cautions(tables)["flag"].to_list() == ["history untested"]
    assert any("commercial auto with care" in text for text in headline(tables).warnings)
    aggregates = cautions(runs.industry()).filter(flag="aggregate untested")
    assert set(aggregates["company"]) == {"industry"}


@pytest.mark.parametrize(("verdict", "flags"), [("holds", []), ("fails", ["fails at one year"])])
def test_a_run_off_takes_the_record_of_its_own_slice(verdict, flags):
    run_off = runs.own_books().filter(pl.col("accident_year") < 2024, line="comauto")
    tables = runs.scored(runs.assessed(run_off, models=["conway"]), "holds", model="conway")
    scores = tables["hindsight_scores"]
    own = scores.filter(slice="all").with_columns(
        slice=pl.lit("run-off"), slice_kind=pl.lit("history"), verdict=pl.lit(verdict)
    )
    found = cautions(tables | {"hindsight_scores": pl.concat([scores, own])})
    assert found["flag"].to_list() == flags
    assert all("for books in run-off" in text for text in found["warning"])


def test_a_line_or_size_that_hindsight_never_saw_is_said_to_be_untested():
    tiny = runs.own_books().with_columns(pl.col("ultimate", "paid", "bulk", "premium") / 1000)
    tables = runs.scored(runs.assessed(tiny, models=["mack"]), "holds", model="mack")
    assert sorted(cautions(tables).select("line", "flag").rows()) == [
        (runs.ODD_LINE, "line untested"),
        (runs.ODD_LINE, "size untested"),
        ("comauto", "size untested"),
    ]
