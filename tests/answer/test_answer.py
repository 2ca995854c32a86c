"""The answer of real books, from the file to the tables."""

import polars as pl
import pytest

import rrvar
from rrvar.triangles.panel import CALENDAR_YEAR

AMOUNTS = pl.col("ultimate", "paid", "bulk", "premium")
CAPITAL = ["one_year_capital", "run_off_capital"]
MODELS = {"models": ["conditional", "indicated"], "intake": {"units": "thousands"}}


@pytest.fixture(scope="module")
def own(small_industry):
    known = small_industry.filter(CALENDAR_YEAR <= 2007, pl.col("accident_year") >= 1998)
    return known.filter(~pl.col("is_prior"), company="620")


def assess(cells, calibration, **settings):
    return rrvar.assess(cells, calibration, validation={"own_record": False}, **MODELS, **settings)


@pytest.fixture(scope="module")
def results(own, calibration):
    """The company as it is and with a tiny unbooked line, and one of its books whole and halved."""
    book = own.filter(line="comauto")
    tiny = book.with_columns(AMOUNTS / 1000).with_columns(ultimate=None, bulk=None)

    def named(cells, company, line=None):
        return cells.with_columns(company=pl.lit(company), line=pl.lit(line) if line else "line")

    half = book.with_columns(AMOUNTS / 2)
    parts = [own, named(own, "more"), named(tiny, "more", "tiny"), named(book, "whole", "x")]
    parts += [named(half, "halves", line) for line in "xy"]
    return assess(pl.concat(parts, how="vertical_relaxed"), calibration)


def capital(results, company):
    return results["answer"].filter(company=company, line="all")[CAPITAL].row(0)


def test_a_tiny_unbooked_line_takes_its_own_model_and_hardly_moves_the_capital(results):
    assert capital(results, "more") == pytest.approx(capital(results, "620"), rel=0.01)
    rows = results["answer"].filter(company="more")
    by_line = {line: rest for line, *rest in rows["line", "basis", "model"].rows()}
    assert by_line["comauto"] == ["booked", "conditional"]
    assert (by_line["tiny"], by_line["all"]) == (["estimated", "indicated"], ["mixed", "mixed"])


def test_a_range_that_is_narrow_beside_the_outcomes_is_said_to_be(results):
    books = results["answer"].filter(pl.col("line") != "all")
    spread = pl.col("reasonable_high") - pl.col("reasonable_low")
    narrow = books.filter(2 * spread < pl.col("outcome_high") - pl.col("outcome_low"))
    said = results["cautions"].filter(code="narrow_range")
    assert 0 < narrow.height < books.height
    assert set(said["company", "line"].rows()) == set(narrow["company", "line"].rows())


def test_halving_a_book_saves_no_capital(results):
    for halves, whole in zip(capital(results, "halves"), capital(results, "whole"), strict=True):
        assert halves > 0.95 * whole


def test_the_exported_trials_give_every_row(results):
    trials = results.trials("more", "answer")
    for row in results["answer"].filter(company="more").iter_rows(named=True):
        end = trials.filter(line=row["line"], horizon=99)["change"] + row["reserve"]
        assert end.mean() == pytest.approx(row["expected_cost"], rel=1e-5)
        assert end.quantile(0.995, "midpoint") == pytest.approx(row["assets_needed"], rel=1e-5)


def test_an_override_of_the_method_is_grave_and_a_line_left_out_is_named(own, calibration):
    cautions = assess(own, calibration, trials=200, tail=False, line="comauto")["cautions"]
    grave = cautions.filter(code="override", severity="grave")["message"]
    assert [text.split()[2] for text in grave] == ["tail"]
    assert {"not_simulated", "scope", "untested"} <= set(cautions["code"])
    assert cautions["severity"][0] == "grave"
