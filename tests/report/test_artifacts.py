import io

import polars as pl
import pytest
from markdown_it import MarkdownIt
from matplotlib.image import imread

from rrvar.report import artifacts
from rrvar.report.terminal import terminal_summary
from tests.report import runs

PLAIN_TAGS = {"h1", "h3", "p", "strong", "blockquote", "code", "table", "thead", "tbody", "tr"}


def rendered(markdown):
    page = runs.Page(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown))
    assert {tag for tag, _ in page.tags} <= PLAIN_TAGS | {"th", "td"}
    return page


def test_the_headline_keeps_names_as_text():
    page = rendered(artifacts.headline_markdown(runs.assessment()))
    assert f"Reserve risk: {runs.ODD_NAME}" in page.text
    assert f"{runs.ODD_LINE} 44,151" in page.text


@pytest.mark.parametrize(
    "message", [runs.ODD_NAME, "a `b` ``c`` | d", "_a_ ~~b~~ &lt; ![c](d)", "one\n\n# two", "a_b"]
)
def test_findings_stay_text_even_in_a_run_that_stopped_at_quality(message):
    industry = runs.industry()
    findings = industry["findings"].head(1).with_columns(severity=pl.lit("warning"))
    tables = {"findings": findings.with_columns(message=pl.lit(message))}
    page = rendered(artifacts.findings_markdown(tables))
    assert page.text.count(" ".join(message.split())) == 1


def test_the_verdict_covers_only_the_run_s_own_models():
    text = rendered(
        artifacts.verdict_markdown(runs.assessed(runs.own_books(), models=["mack"]))
    ).text
    assert runs.industry()["validation"].filter(model="mack")["verdict"].item() in text
    assert "conway" not in text


def test_the_chart_is_a_png_with_the_curve_on_it():
    pixels = imread(io.BytesIO(artifacts.capital_chart_png(runs.assessment())), "png")
    assert ((pixels[..., :3] * 255).round() == (0xC2, 0x60, 0x1A)).all(axis=-1).sum() > 200


def test_the_terminal_shows_the_stored_figure_and_no_control_character():
    tables = runs.assessment()
    books = tables["books"].with_columns(company_name=pl.lit("Red\x1b[31m\rName"))
    text = terminal_summary({**tables, "books": books})
    row = next(line for line in text.splitlines() if line.startswith("Commercial auto"))
    assert row.split()[2] == "187,640"
    assert text.replace("\n", "").isprintable()
