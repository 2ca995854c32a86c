"""Every output reads `answer` and `cautions`."""

import openpyxl
import polars as pl
import pytest

from rrvar.exhibits.formats import money
from rrvar.report import write_report
from rrvar.report.artifacts import headline_markdown
from rrvar.report.headline import headline
from rrvar.report.sections import capital, models
from rrvar.report.sections.summary import tiles
from rrvar.report.terminal import terminal_summary
from tests.report import runs


def outputs(tables, folder):
    write_report(folder, tables, {})
    pages = [runs.Page((folder / n).read_text("utf-8")).text for n in ("brief.html", "report.html")]
    book = openpyxl.load_workbook(folder / "results.xlsx", read_only=True)
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    return [*pages, cells, " ".join(terminal_summary(tables).split()), headline_markdown(tables)]


def test_a_calibration_opens_on_the_industry_and_an_assessment_on_the_user():
    assert headline(runs.industry()).company == "industry"
    assert headline(runs.assessment()).name == runs.ODD_NAME


def test_every_output_gives_the_stored_answer_to_its_error_and_the_cautions(one_line, tmp_path):
    answer = one_line["answer"].with_columns(
        one_year_capital=77_777.0,
        one_year_capital_se=900.0,
        run_off_capital=123_456.0,
        run_off_capital_se=8_000.0,
        expected_deficiency=-4_321.0,
        expected_cost_se=12.0,
        verdict=pl.lit("cannot_tell"),
    )
    said = [("all", "grave", "Mind the gap."), ("comauto", "warning", "In dollars, give --units.")]
    for text in outputs(runs.cautioned(one_line | {"answer": answer}, *said), tmp_path):
        assert "one-year capital is $78 million" in text and "capital is $120 million" in text
        assert "expected redundancy of $4.32 million" in text and "77,777" not in text
        assert "These data cannot tell" in text and "Probably" not in text
        assert "Mind the gap." in text and "In dollars, give --units." in text


def test_an_older_run_shows_the_headline_that_it_stored(one_line, tmp_path):
    older = {name: frame for name, frame in one_line.items() if name not in ("answer", "cautions")}
    stored = one_line["capital"].filter(model="conditional", line="all", horizon=1)["standalone"]
    assert ("One-year VaR", money(stored.item())) in [tile[:2] for tile in tiles(headline(older))]
    for text in outputs(older, tmp_path):
        assert "the headline that it stored" in text and "capital is $" not in text


def test_the_table_by_horizon_begins_and_ends_with_the_answer(ten_lines):
    lead = headline(ten_lines)
    shown = capital.section(ten_lines, lead).blocks[0].frame["Capital"]
    ends = lead.total["one_year_capital"], lead.total["run_off_capital"]
    assert (shown[0], shown[-1]) == pytest.approx(ends)


def test_another_level_and_a_one_year_model_change_the_words():
    text = terminal_summary(runs.assessed(runs.own_books(), level=0.9, models=["bootstrap"]))
    assert "1-in-10" in text and "looks one year ahead" in text and "Run-off" not in text


def test_a_message_is_given_once_after_its_lines(ten_lines):
    lines = ten_lines["books"]["line"].to_list()
    every = [(line, "warning", "A.") for line in lines]
    most = [(line, "warning", "B.") for line in lines if line != "othliab"]
    few = [(line, "warning", "C.") for line in ("comauto", "ppauto")]
    assert headline(runs.cautioned(ten_lines, *every, *most, *few)).lesser == [
        "A.",
        "Every line but other liability: B.",
        "Commercial auto and private auto: C.",
    ]


def test_another_model_s_implausible_figure_is_marked():
    tables = runs.assessment()
    note = {"model": "mack", "company": "mine", "line": "comauto", "implausible": "Any words"}
    table = models.section(tables | {"notes": pl.DataFrame(note)}, headline(tables)).blocks[1]
    assert table.frame["Implausible in"].to_list() == [None, "Commercial auto", None]
